"""Small runs, first runs and the release's own studies, against the release."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.engine import MILLION, deep_excursion, step_study
from benchmarks.harness import (
    Finding,
    Measured,
    before_and_now,
    command,
    in_turns,
    released_python,
    run_command,
)


def share_of_before(work: str, before: Measured, now: Measured, most: float) -> Finding:
    share = now.wall_s / before.wall_s
    return Finding(
        work,
        f"{share:.2f} of the release's time ({now.wall_s:.2f} s against {before.wall_s:.2f} s)",
        f"at most {most:g}",
        share <= most,
    )


def paper_on_a_new_install(python: Path | None) -> Measured:
    """With no kernel, no linearisation and none of ANDES's generated code."""
    with tempfile.TemporaryDirectory() as folder:
        empty = {name: f"{folder}/{name}" for name in ("NUMBA_CACHE_DIR", "THERMOFLEET_CACHE")}
        arguments = ("paper", "--shards", 2, "--out", Path(folder, "out"))
        return command(*arguments, python=python, settings=empty)


def measure() -> Iterator[Finding]:
    small = partial(run_command, step_study(1000, 10))
    released = partial(small, python=released_python())
    before, now, bare = in_turns(released, small, partial(small, "--no-report"), repeats=15)
    yield share_of_before("1,000 devices, 10 s", before, now, 0.5)
    yield share_of_before("The same with `--no-report`", before, bare, 0.5)
    for work, scenario in {
        "10⁶ devices, 600 s": step_study(MILLION, 600),
        "10⁶ devices, 1 h": step_study(MILLION, 3600),
        "10⁶ devices, ω held at −0.5 Hz for 300 s": deep_excursion(),
    }.items():
        yield share_of_before(work, *before_and_now(scenario), 1.1)
    pythons = released_python(), None
    before, now = in_turns(*(partial(paper_on_a_new_install, each) for each in pythons))
    yield share_of_before("`thermofleet paper --shards 2` on a new install", before, now, 0.5)
