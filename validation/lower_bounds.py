"""Install the oldest release of every dependency that pyproject.toml allows, and use the product.

Ray is the oldest that thermofleet starts itself. `validation.clusters` joins older ones.
"""

import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import httpx
from packaging.requirements import Requirement

import thermofleet as tf
from thermofleet.services.cluster.guard import GUARDED_RAY
from validation._installing import installed
from validation._serving import serving

CHECKOUT = Path(__file__).parents[1]
RULE = '''
import thermofleet as tf

class Pause(tf.Policy, kind="pause"):
    """Stay OFF while frequency is low."""

    def decide(self, device, now):
        return now.deviation_hz > -0.02 and tf.thermostat(device, device.lower_c, device.upper_c)
'''


def oldest() -> Iterator[str]:
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    for needed in map(Requirement, project["dependencies"]):
        (bound,) = (each.version for each in needed.specifier if each.operator == ">=")
        extras = f"[{','.join(sorted(needed.extras))}]" if needed.extras else ""
        yield f"{needed.name}{extras}=={GUARDED_RAY if needed.name == 'ray' else bound}"


def bare_python(folder: Path) -> list[str]:
    """The command, in an environment that has the oldest releases, this checkout and no more."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "venv"], check=True)
    (site,) = folder.glob("venv/lib/*/site-packages")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation"]
    # A copy, since pip builds in place.
    litter = shutil.ignore_patterns(".*", "out", "build", "*.egg-info", "__pycache__")
    source = shutil.copytree(CHECKOUT, folder / "source", ignore=litter)
    subprocess.run([*pip, "--no-compile", "--target", site, source], check=True)
    (site / "oldest.pth").write_text(f"{installed(*oldest())}\n")
    return [str(folder / "venv/bin/python"), "-m", "thermofleet"]


def scenario(policy: str, **changes: object) -> dict:
    return {
        "duration_s": 10,
        "grid": {"kind": "single_bus", "preset": "npcc"},
        "fleets": [{"count": 1000, "total_mw": 2500, "policy": {"kind": policy}}],
        "events": [{"kind": "load_step", "at_s": 1, "mw": 1000}],
    } | changes


def checks(command: list[str]) -> Iterator[tuple[str, bool]]:
    def succeeds(*words: str) -> bool:
        return not subprocess.run([*command, *words], stdout=subprocess.DEVNULL).returncode

    def lowest_hz(policy: str, *flags: str, **changes: object) -> float:
        Path("scenario.json").write_text(json.dumps(scenario(policy, **changes)))
        if not succeeds("run", "scenario.json", "--out", policy, *flags):
            return math.nan
        return json.loads(Path(policy, "summary.json").read_text())["min_deviation_hz"]

    threshold = tf.Scenario.from_dict(scenario("threshold"))
    is_expected = partial(math.isclose, tf.run(threshold).summary.min_deviation_hz)
    yield "help", succeeds("--help") and succeeds("run", "--help")
    yield "a run with its report", is_expected(lowest_hz("threshold"))
    # So many governors that the bus is stepped in its modes.
    governors = [{"gain_mw_per_hz": 900, "time_constant_s": lag_s} for lag_s in range(1, 15)]
    grid = {"kind": "single_bus", "preset": "npcc", "governors": governors}
    in_modes = tf.run(tf.Scenario.from_dict(scenario("threshold", grid=grid))).summary
    for kernels in ("new", "kept"):
        found_hz = lowest_hz("threshold", grid=grid)
        yield (
            f"a grid in modes, on {kernels} kernels",
            math.isclose(found_hz, in_modes.min_deviation_hz),
        )
    Path("record.csv").write_text("time_s,frequency_hz\n0,50\n5,49.9\n10,50\n")
    recorded = {"grid": {"kind": "recorded", "file": "record.csv"}, "events": []}
    Path("recorded.json").write_text(json.dumps(scenario("threshold") | recorded))
    yield "a run on a recorded frequency", succeeds("run", "recorded.json", "--out", "recorded")
    Path("pause.py").write_text(RULE)
    # The fleet draws more than the step, so it stops the fall at its trip level.
    yield "a user's rule", -0.021 < lowest_hz("pause", "--policies", "pause.py") <= -0.02
    with serving(command) as url, tf.Client(url) as client:
        handle = client.submit(threshold, shards=1)
        yield "a run on a server", is_expected(handle.result(900).summary.min_deviation_hz)
        pages = ("", "docs", "openapi.json", "metrics", "v1/schema", f"v1/runs/{handle.id}/report")
        answers = (httpx.get(f"{url}/{page}", timeout=300, trust_env=False) for page in pages)
        yield "the server's pages", all(answer.is_success for answer in answers)


def main() -> int:
    print(", ".join(oldest()), "\n\n| Check | Works |\n|---|---|", flush=True)
    missed = 0
    with tempfile.TemporaryDirectory() as folder:
        command = bare_python(Path(folder))
        os.chdir(folder)
        for check, works in checks(command):
            print(f"| {check} | {'yes' if works else 'NO'} |", flush=True)
            missed += not works
    return missed


if __name__ == "__main__":
    sys.exit(main())
