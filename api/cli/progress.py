"""Progress on standard error: bars on a terminal, occasional lines in a log."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from thermofleet.cli.terminal import complain, plain, stderr
from thermofleet.services.progress import Progress

if TYPE_CHECKING:
    from rich import progress as bars

LOG_EVERY_S = 5
LABEL_WIDTH = 30

OnProgress = Callable[[Progress], None]


@contextmanager
def tracking(labels: Sequence[str]) -> Iterator[list[OnProgress]]:
    """Yield a progress callback for each label."""
    if not stderr.is_interactive:
        yield [_log(label) for label in labels]
        return
    from rich import progress as bars

    display = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(bar_width=24),
        bars.TaskProgressColumn(),
        bars.TextColumn("{task.fields[state]}", markup=False),
        bars.TimeRemainingColumn(elapsed_when_finished=True),
        console=stderr,
        redirect_stdout=False,
    )
    callbacks = [_bar(display, label) for label in labels]
    with display:
        yield callbacks


def _state(progress: Progress) -> str:
    running = progress.stage == "running" and progress.simulated_s
    return progress.detail or (f"{progress.simulated_s:,.1f} s" if running else progress.stage)


def _bar(display: "bars.Progress", label: str) -> OnProgress:
    name = plain(label.replace("\n", " ")[:LABEL_WIDTH], stderr)
    task = display.add_task(name, total=1, start=False, state="queued")

    def update(progress: Progress) -> None:
        display.start_task(task)
        display.update(task, completed=progress.fraction, state=_state(progress))

    return update


def _log(label: str) -> OnProgress:
    last_stage, last_s = "", 0.0

    def update(progress: Progress) -> None:
        nonlocal last_stage, last_s
        now_s = time.monotonic()
        stage = progress.detail or progress.stage
        if stage != last_stage or now_s - last_s >= LOG_EVERY_S:
            last_stage, last_s = stage, now_s
            left = f", about {progress.time_left_s:,.0f} s left" if progress.time_left_s else ""
            complain(f"{label}: {stage}, {progress.fraction:.0%}{left}", label="")

    return update
