"""Other processes draw what this one would, and this one takes over if they fail."""

import subprocess
import sys
from pathlib import Path

import pytest

from thermofleet.services.processes import usable_cores

PROGRAM = """
import sys
import numpy as np, psutil
from ray_support import where
from thermofleet.report.parts.charts import Chart, Line
from thermofleet.report.parts.painter import ordered, painter_ahead

time_s = np.arange(9000.0)
charts = [Chart(str(n), "Wave", "y", [Line(time_s, np.sin(time_s / n), "sine")]) for n in (9, 3, 1)]
with painter_ahead():
    if sys.argv[1] == "killed":
        psutil.Process().children()[0].kill()
    pictures = [(chart.name, png) for chart, png in ordered(charts)()]
    painters = psutil.Process().children(recursive=True)
drawn_here = "matplotlib" in sys.modules
same = pictures == [(chart.name, png) for chart, png in ordered(charts)()]
left = where(painters, lambda each: each.is_running() and each.status() == "sleeping")
print(same, drawn_here, len(left))
"""


@pytest.mark.skipif(usable_cores() == 1, reason="one core gets no second process")
@pytest.mark.parametrize(("painter", "drawn_here"), [("alive", False), ("killed", True)])
def test_the_picture_is_the_same_and_no_process_is_left(painter, drawn_here):
    command = [sys.executable, "-c", PROGRAM, painter]
    said = subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True)
    assert said.split() == ["True", str(drawn_here), "0"]
