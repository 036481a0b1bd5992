"""Running a scenario as a user would, and measuring the whole process."""

import json
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
import venv
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

from studies import fleet, single_bus_step

OUT = Path("out/benchmarks")
RELEASE = "97b10f7"
"""The commit that "before" stands for."""
# The peak that `wait4` reports would include this process's, from before the child's `exec`.
_COMMAND = """
from thermofleet.cli import main
try:
    main()
finally:
    print(open("/proc/self/status").read())
"""


@dataclass(frozen=True)
class Finding:
    work: str
    measured: str
    target: str = ""
    met: bool | None = None


@dataclass(frozen=True)
class Measured:
    wall_s: float
    cpu_s: float
    peak_bytes: int
    summary: dict

    @property
    def execution(self) -> dict:
        return self.summary["execution"]


def command(
    *arguments: object,
    python: Path | None = None,
    cores: int | None = None,
    settings: Mapping[str, str] | None = None,
) -> Measured:
    """`thermofleet`, from the interpreter's start to its end. `settings` are the environment's."""
    # Warm caches include Python's bytecode.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}

    def confine() -> None:
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])

    began, began_cpu_s = time.perf_counter(), _children_cpu_s()
    done = subprocess.run(
        [python or sys.executable, "-c", _COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=environment | dict(settings or {}),
        preexec_fn=confine if cores else None,
    )
    wall_s = time.perf_counter() - began
    if done.returncode:
        raise RuntimeError(done.stderr)
    peak_bytes = 1024 * int(re.search(r"VmHWM:\s*(\d+)", done.stdout)[1])
    return Measured(wall_s, _children_cpu_s() - began_cpu_s, peak_bytes, {})


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_command(scenario: dict, *flags: str, **options) -> Measured:
    """`thermofleet run`, up to the saved report. The options are those of `command`."""
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "scenario.json"), Path(folder, "out")
        path.write_text(json.dumps(scenario))
        measured = command("run", path, "--out", out, "--no-resume", *flags, **options)
        return replace(measured, summary=json.loads((out / "summary.json").read_text()))


def median_run(scenario: dict, *flags: str, **options) -> Measured:
    return _median(run_command(scenario, *flags, **options) for _ in range(3))


def in_turns(*runs: Callable[[], Measured], repeats: int = 3) -> list[Measured]:
    """The median of each. They take turns, since a machine's speed drifts."""
    turns = [[run() for run in runs] for _ in range(repeats)]
    return [_median(each) for each in zip(*turns, strict=True)]


def before_and_now(scenario: dict, *flags: str) -> list[Measured]:
    """The release, and this code."""
    run = partial(run_command, scenario, *flags)
    return in_turns(partial(run, python=released_python()), run)


def _median(runs: Iterable[Measured]) -> Measured:
    ordered = sorted(runs, key=lambda run: run.wall_s)
    return ordered[len(ordered) // 2]


@cache
def released_python() -> Path:
    """An interpreter that has the release in place of this code, and our other packages."""
    home = (OUT / f"release-{RELEASE}").absolute()
    python, warmed = home / "bin" / "python", home / "warmed"
    if warmed.exists():
        return python
    venv.create(home, clear=True, symlinks=True)
    packages = next(home.glob("lib/*/site-packages"))
    borrowed = [entry for entry in sys.path if entry.endswith("-packages")]
    (packages / "borrowed.pth").write_text("\n".join(borrowed))
    (package := packages / "thermofleet").mkdir()
    for tree in ([f"{RELEASE}:api"], [RELEASE, "agents", "examples", "grid", "services"]):
        archive = subprocess.check_output(["git", "archive", *tree], cwd=Path(__file__).parents[1])
        subprocess.run(["tar", "-x", "-C", package], input=archive, check=True)
    run_command(single_bus_step(fleet(1000), duration_s=10), python=python)
    warmed.touch()
    return python
