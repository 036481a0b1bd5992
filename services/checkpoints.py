"""Writing a run's checkpoints now and then, and starting from one."""

import hashlib
import logging
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import cached_property
from pathlib import Path

import numpy as np

from thermofleet.agents.devices import Floats
from thermofleet.agents.numerics.source_digest import simulation_digest
from thermofleet.services.errors import RunCutShort, StaleHistory
from thermofleet.services.loop.history import Checkpoint, History
from thermofleet.services.loop.state import PIECE_BYTES, Keeping
from thermofleet.services.results.spool import Spool
from thermofleet.services.scenario.named_files import named_files
from thermofleet.services.scenario.spec import Scenario

EVERY_S = 120.0
_WORK_FOR_EACH = 25
"""A run works so many times as long as its last checkpoint took, before it writes the next."""
_FIRST_BYTES_PER_S = 4e8  # of the run's memory, half of which is state

log = logging.getLogger("thermofleet")


class Checkpoints:
    def __init__(self, history: History, scenario: Scenario, memory_bytes: int) -> None:
        self._history, self._scenario = history, scenario
        self._stamps = list(map(_stamp, named_files(scenario).values()))
        self._space_after(memory_bytes / _FIRST_BYTES_PER_S)

    @cached_property
    def _run(self) -> str:
        """All that a checkpoint depends on: unlike a journal, it cannot be checked by replaying."""
        text = f"{simulation_digest()} {self._stamps} {self._scenario.to_json()}"
        return hashlib.sha256(text.encode()).hexdigest()

    def latest(self) -> Checkpoint | None:
        return self._history.latest(self._run) if self._history.has_checkpoints else None

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._due_s

    def write(self, ticks_done: int, parts: Sequence[Keeping], spool: Spool) -> None:
        """`parts` are the shards, and then the grid's side. A run can do without a checkpoint."""

        def pieces() -> Iterator[bytes]:
            for part in reversed(parts):
                piece = part.give(True)
                while piece:
                    yield piece
                    piece = part.give(False)
            yield from spool.blocks(PIECE_BYTES)

        began = time.monotonic()
        facts = {"ticks_done": ticks_done, "shards": len(parts) - 1, "rows": spool.rows}
        try:
            with closing(_one_ahead(pieces())) as fetched:
                self._history.begin_era(self._run, facts, fetched)
        except (RunCutShort, OSError) as error:
            log.warning("going on without a new checkpoint: %s", error)
        self._space_after(time.monotonic() - began)

    def _space_after(self, writing_s: float) -> None:
        self._due_s = time.monotonic() + max(EVERY_S, _WORK_FOR_EACH * writing_s)


def _one_ahead(pieces: Iterator[bytes]) -> Generator[bytes, None, None]:
    """Each is fetched while the one before is written."""
    with ThreadPoolExecutor(1, "thermofleet-checkpoint") as thread:
        coming = thread.submit(next, pieces, None)
        while (piece := coming.result()) is not None:
            coming = thread.submit(next, pieces, None)
            yield piece


def restore(
    checkpoint: Checkpoint,
    parts: Sequence[Keeping],
    columns: int,
    add_rows: Callable[[Floats], None],
) -> int:
    """Fill parts that are new, and give the number of ticks done. Raises `StaleHistory`."""
    facts, pieces = checkpoint
    if facts["shards"] != len(parts) - 1:
        raise StaleHistory("the checkpoint is of another number of shards")
    for part in reversed(parts):
        while not part.take(next(pieces)):
            pass
    rows = 0
    while rows < facts["rows"]:
        add_rows(block := np.frombuffer(next(pieces)).reshape(-1, columns))
        rows += len(block)
    return int(facts["ticks_done"])


def _stamp(path: str) -> tuple[int, int] | None:
    try:
        status = Path(path).stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
