"""The grid's side of a run: the tick loop and what is kept of it. A grid actor holds one."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol

import numpy as np

from thermofleet.agents.devices import Floats
from thermofleet.grid.model import GridError
from thermofleet.services.errors import RunError
from thermofleet.services.loop.journal import pack, unpack
from thermofleet.services.loop.ticks import Shards, Stretch, TickLoop
from thermofleet.services.results.frequency import WithoutResponse
from thermofleet.services.results.rows import Recorder
from thermofleet.services.results.summariser import Summariser
from thermofleet.services.results.watched import WatchedDevices
from thermofleet.services.scenario.planning.columns import WITHOUT_RESPONSE
from thermofleet.services.scenario.planning.plan import RunPlan

_SLICE_S = 0.2


class Slice(NamedTuple):
    """The output of a moment's work."""

    ticks_done: int
    rows: Floats
    history: bytes
    """The journal's entry for these ticks."""


class Outcome(NamedTuple):
    figures: dict[str, Any]
    exchanges: int


class Running(Protocol):
    """A simulation, in this process or in a grid actor."""

    def advance(self, history: bytes | None = None) -> Slice: ...

    def settle(self) -> None: ...

    def finish(self) -> Outcome: ...


@contextmanager
def _as_run_error() -> Iterator[None]:
    try:
        yield
    except GridError as error:
        raise RunError(error.message) from None


class Simulation:
    changing = ("_loop", "_unaided", "_watched", "_summariser")

    def __init__(self, plan: RunPlan, shards: Shards) -> None:
        with _as_run_error():
            self._loop = TickLoop(plan, shards)
            try:
                self._unaided = WithoutResponse(plan) if plan.without_response else None
            except BaseException:
                self._loop.close()
                raise
        self._clock, self._watched = plan.clock, WatchedDevices(plan)
        self._signals = {
            name: plan.populations[n].signal for n, name in plan.signal_columns.items()
        }
        self._recorder = Recorder(plan)
        self._summariser = Summariser(plan, self._loop.coupling)

    def advance(self, history: bytes | None = None) -> Slice:
        """Take the ticks of a journal's entry, or else new ones for a moment."""
        stretches = self._for_a_moment() if history is None else self._loop.replay(unpack(history))
        with _as_run_error():
            rows, sensed = zip(*((self._keep(s), s.sensed) for s in stretches), strict=True)
        return Slice(self._loop.tick, np.vstack(rows), b"" if history else pack(np.hstack(sensed)))

    def _for_a_moment(self) -> Iterator[Stretch]:
        """Short enough for the caller to report progress and notice a cancellation."""
        deadline = time.monotonic() + _SLICE_S
        yield self._loop.step()
        while not self._loop.finished and time.monotonic() < deadline:
            yield self._loop.step()

    def settle(self) -> None:
        """Make ready for a checkpoint."""
        self._loop.settle()

    def finish(self) -> Outcome:
        figures = self._summariser.figures(self._loop.wear(), self._loop.watch, self._unaided)
        return Outcome(figures, self._loop.exchanges)

    def close(self) -> None:
        self._loop.close()
        if self._unaided:
            self._unaided.close()

    def _keep(self, stretch: Stretch) -> Floats:
        first_tick, ticks = stretch.first_tick, stretch.sensed.shape[1]
        total, fleets = self._loop.coupling.demand(stretch.on)
        self._summariser.add(stretch, total, fleets)
        kept = self._clock.recorded(first_tick, ticks)
        others = self._watched.advance(stretch.sensed, kept)
        for name, signal in self._signals.items():
            others[name] = signal.at(first_tick + kept.astype(float))
        if self._unaided:
            others[WITHOUT_RESPONSE] = self._unaided.advance(first_tick, ticks)[kept]
        return self._recorder.rows(first_tick, kept, stretch.deviation_hz, [total, *fleets], others)
