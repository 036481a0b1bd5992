"""A run that starts from a checkpoint has the same bytes, and replays only what came after it."""

import threading
from contextlib import closing

import pytest
from studies import CONVENTIONAL, as_bytes, fleet, npcc_steps, randomized, simulate, single_bus_step

from thermofleet.services import checkpoints, simulation
from thermofleet.services.errors import RunCancelled
from thermofleet.services.loop import state, windows
from thermofleet.services.loop.history import History, discard_history
from thermofleet.services.loop.journal import Journal
from thermofleet.services.results import spool
from thermofleet.services.runner import execute, prepare
from thermofleet.services.scenario.spec import Scenario

QUICK = {"thermal_rate_per_s": [0.01, 0.05], "total_mw": 300}
TUNED = (
    fleet(700, {"kind": "threshold", "delay_s": 0.1}, min_off_s=1, **QUICK),
    fleet(300, randomized(5), **QUICK),
    fleet(300, {"kind": "setpoint", "gain_c_per_hz": 20}, **QUICK),
    fleet(300, randomized(5) | {"law": "one_rate"}, **QUICK),
    fleet(9, CONVENTIONAL, **QUICK),
)
RULED = (
    fleet(200, {"kind": "relay", "trip_hz": [0.01, 0.05], "off_s": [1, 5]}, **QUICK),
    fleet(90, ambient_c={"points": [[0, 18], [30, 30]]}, warm_up_s=60, watch_devices=2, **QUICK),
)
STAGES = [{"below_hz": 59.98, "delay_s": delay_s, "mw": 50} for delay_s in (0.2, 6)]
EVENTS = [
    {"kind": "random_imbalance", "std_mw": 100, "correlation_s": 2},
    {"kind": "load_ramp", "at_s": 1, "mw": 900, "duration_s": 12},
    {"kind": "generation_loss", "at_s": 4, "mw": 300, "inertia_mw_s_per_hz": 999},
]
LIMITED = {"kind": "single_bus", "preset": "npcc", "load_shedding": STAGES}
DATA = single_bus_step(*TUNED, duration_s=20, events=EVENTS)


@pytest.fixture(autouse=True)
def a_checkpoint_every_window(monkeypatch):
    monkeypatch.setattr(simulation, "_SLICE_S", 0)
    monkeypatch.setattr(windows, "_LONGEST", 128)
    monkeypatch.setattr(checkpoints, "EVERY_S", 0)
    monkeypatch.setattr(checkpoints, "_WORK_FOR_EACH", 0)
    monkeypatch.setattr(state, "PIECE_BYTES", 1000)


def run(data, journal, until=1.0):
    """The output, unless it is stopped, and the share that was done when it went on."""
    cancel, fractions = threading.Event(), []

    def note(progress):
        if progress.stage == "running":
            fractions.append(progress.fraction)
            if progress.fraction > until:
                cancel.set()

    try:
        prepared = prepare(Scenario.from_dict(data))
        return execute(prepared, journal=journal, on_progress=note, cancel=cancel), fractions[0]
    except RunCancelled:
        return None, fractions[0]


@pytest.mark.parametrize(
    "data",
    [
        DATA,
        DATA | {"grid": LIMITED, "fleets": RULED},
        npcc_steps(*TUNED[:3], duration_s=10, grid={"load_shedding": STAGES}),
        npcc_steps(TUNED[3], duration_s=10),
    ],
    ids=["tuned", "rules", "network that sheds", "network"],
)
def test_a_run_goes_on_from_its_checkpoints(tmp_path, data):
    for done, until in [(0, 0.2), (0.2, 0.6), (0.6, 1)]:
        output, began_at = run(data, tmp_path / "journal", until)
        assert began_at >= done
    assert as_bytes(output) == as_bytes(simulate(data))


def test_the_nonlinear_solver_goes_on_after_its_trips(tmp_path):
    grid = {"solver": "nonlinear", "agc_mw_per_hz_s": 300}
    events = [
        {"kind": "load_step", "at_s": 0.02, "mw": 300, "bus": 2},
        {"kind": "generator_trip", "at_s": 0.05, "bus": 21},
        {"kind": "line_trip", "at_s": 0.1, "from_bus": 1, "to_bus": 2},
        {"kind": "generator_trip", "at_s": 0.4, "bus": 22},
    ]
    data = npcc_steps(TUNED[0], duration_s=0.5, grid=grid, events=events)
    run(data, tmp_path / "journal", 0.55)
    output, began_at = run(data, tmp_path / "journal")
    assert began_at > 0.55
    assert as_bytes(output) == as_bytes(simulate(data))


def test_rows_that_lie_in_a_file_are_kept_too(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "IN_MEMORY_BYTES", 0)
    monkeypatch.setattr(checkpoints, "PIECE_BYTES", 5000)
    run(DATA, tmp_path / "journal", 0.5)
    assert as_bytes(run(DATA, tmp_path / "journal")[0]) == as_bytes(simulate(DATA))


def test_a_large_run_waits_longer_for_its_first_checkpoint(tmp_path, monkeypatch):
    """Or one that ended soon after it would have spent much of its time on it."""
    monkeypatch.setattr(checkpoints, "_WORK_FOR_EACH", 25)
    with closing(History(tmp_path / "journal")) as history:
        scenario = Scenario.from_dict(DATA)
        due = [checkpoints.Checkpoints(history, scenario, size).due for size in (0, 4 * 10**9)]
    assert due == [True, False]


def test_only_two_eras_are_kept(tmp_path):
    run(DATA, tmp_path / "journal", 0.8)
    assert len(list(tmp_path.glob("*.checkpoint"))) == len(list(tmp_path.glob("*.since"))) == 2
    assert not (tmp_path / "journal").stat().st_size
    discard_history(tmp_path / "journal")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("damaged", [1, 2])
@pytest.mark.parametrize(
    "damage",
    [lambda content: content[:-5], lambda content: content[:9000] + b"xy" + content[9002:]],
    ids=["torn", "flipped"],
)
def test_a_damaged_checkpoint_falls_back_to_an_earlier_one(tmp_path, damage, damaged):
    run(DATA, tmp_path / "journal", 0.8)
    files = sorted(tmp_path.glob("*.checkpoint"), key=lambda file: -int(file.name.split(".")[1]))
    for file in files[:damaged]:
        file.write_bytes(damage(file.read_bytes()))
    output, began_at = run(DATA, tmp_path / "journal")
    assert 0.7 < began_at <= 0.8 if damaged == 1 else began_at == 0
    assert as_bytes(output) == as_bytes(simulate(DATA))


def test_another_runs_checkpoint_is_not_believed(tmp_path):
    run(DATA, tmp_path / "journal", 0.5)
    other = DATA | {"seed": 1}
    assert as_bytes(run(other, tmp_path / "journal")[0]) == as_bytes(simulate(other))


def test_a_run_goes_on_when_there_is_no_room_for_a_checkpoint(tmp_path, monkeypatch):
    def full(_self):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Journal, "sync", full)
    assert as_bytes(run(DATA, tmp_path / "journal")[0]) == as_bytes(simulate(DATA))
    assert [file.name for file in tmp_path.iterdir()] == ["journal"]
