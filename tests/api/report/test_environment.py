"""Templates that were kept on disk give the page that new ones do."""

import subprocess
import sys

PROGRAM = """
import jinja2
from thermofleet.report.parts.environment import TEMPLATES
from thermofleet.report.parts.page import Table

compiled, compile_ = [], jinja2.Environment.compile
jinja2.Environment.compile = lambda *given: compiled.append(1) or compile_(*given)
print(TEMPLATES.get_template("parts.html").module.table(Table((), [("<b>", "1")])), len(compiled))
"""


def test_a_template_is_compiled_once_and_again_if_its_file_is_damaged(tmp_path, monkeypatch):
    def rendered():
        said = subprocess.check_output([sys.executable, "-c", PROGRAM], text=True)
        return tuple(said.rsplit(maxsplit=1))

    monkeypatch.setenv("THERMOFLEET_CACHE", str(tmp_path))
    page, compiled = rendered()
    assert ("&lt;b&gt;" in page, compiled) == (True, "1")
    assert rendered() == (page, "0")
    (kept,) = tmp_path.glob("templates/*")
    kept.write_bytes(kept.read_bytes()[:-9])
    assert rendered() == (page, "1")
