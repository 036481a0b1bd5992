"""What checkpoints cost a long run, at their usual spacing, and what they save after a kill."""

import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

from benchmarks.engine import step_study
from benchmarks.harness import Finding
from thermofleet import RunCancelled, Scenario
from thermofleet.services.checkpoints import Checkpoints
from thermofleet.services.runner import execute, prepare

DEVICES = 10**8


def cost(shards: int | None) -> Finding:
    """The run is stopped just after its first checkpoint, where their share is the largest."""
    prepared = prepare(Scenario.from_dict(step_study(DEVICES, 3 * 86_400)), shards)
    cancel, marks = threading.Event(), {}

    def timed(*arguments, write=Checkpoints.write):
        marks["due"] = time.perf_counter()
        write(*arguments)
        marks["written"] = time.perf_counter()
        cancel.set()

    def until_running(progress):
        if progress.stage == "running":
            marks["resumed"], marks["simulated_s"] = time.perf_counter(), progress.simulated_s
            cancel.set()

    with tempfile.TemporaryDirectory() as folder:
        journal, began = Path(folder, "journal"), time.perf_counter()
        with patch.object(Checkpoints, "write", timed), suppress(RunCancelled):
            execute(prepared, journal=journal, cancel=cancel)
        size_bytes = sum(file.stat().st_size for file in Path(folder).glob("*.checkpoint"))
        cancel.clear()
        again = time.perf_counter()
        with suppress(RunCancelled):
            execute(prepared, journal=journal, cancel=cancel, on_progress=until_running)
    work_s, writing_s = marks["due"] - began, marks["written"] - marks["due"]
    return Finding(
        f"A checkpoint of 10⁸ devices, {f'on {shards} shards' if shards else 'in one process'}",
        f"{writing_s / work_s:.1%} of the time ({writing_s:.1f} s after {work_s:.0f} s, "
        f"{size_bytes / 1e9:.1f} GB); a new start is back at {marks['simulated_s']:,.0f} s "
        f"in {marks['resumed'] - again:.0f} s",
        "at most 5%",
        writing_s / work_s <= 0.05,
    )


def measure() -> Iterator[Finding]:
    yield from map(cost, (None, 2))
