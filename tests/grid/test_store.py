"""The names of cache entries."""

from thermofleet.grid import store
from thermofleet.grid.network import entries


def test_an_entry_made_by_other_source_is_not_reused(tmp_path, monkeypatch):
    model = tmp_path / "network" / "andes" / "models" / "tgov1.py"
    model.parent.mkdir(parents=True)
    monkeypatch.setattr(store, "__file__", str(tmp_path / "store.py"))
    monkeypatch.setattr(entries, "source_digest", store.source_digest.__wrapped__)
    names = []
    for source in ("R = 1", "R = 2", "R = 1"):
        model.write_text(source)
        names.append(entries.entry_name("linear", "a case"))
    assert names[0] == names[2] != names[1]
