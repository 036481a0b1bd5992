"""Playing signals to fleets, several at once, and logging what they shed."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from thermofleet.agents.engine.choice import sharing_starts
from thermofleet.agents.engine.stopping import Stopped, stopped_by
from thermofleet.agents.policies import RuleError
from thermofleet.grid.recorded.replay import ReplayPlan
from thermofleet.services.errors import RunCancelled, RunError
from thermofleet.services.loop.shard_sets import LocalShards
from thermofleet.services.loop.ticks import TickLoop
from thermofleet.services.processes import usable_cores
from thermofleet.services.qualification.signals import NOMINAL_HZ, Floats, Response, Signal
from thermofleet.services.scenario.clock import Clock
from thermofleet.services.scenario.planning.capacity import bytes_needed
from thermofleet.services.scenario.planning.memory import available_bytes
from thermofleet.services.scenario.planning.plan import RunPlan

_POLL_S = 0.05


class Bench:
    """A plan's fleets, cut off from its grid. Each signal is played once, from the same start.

    The baseline is the same devices, with the same draws, at nominal frequency.
    """

    def __init__(self, plan: RunPlan, longest_s: float, cancel: threading.Event) -> None:
        self._plan, self._tick_s = plan, plan.clock.tick_s
        self._cancel, self._abandoned = cancel, threading.Event()
        self._nominal = Signal.of_steps([(0, NOMINAL_HZ)], longest_s)
        self._starts: dict[Any, Any] = {}  # a warm-up can cost far more than a test
        self._demand_mw: dict[Signal, Floats] = {}

    @property
    def baseline_mw(self) -> Floats:
        return self._demand_mw[self._nominal]

    def response(self, signal: Signal) -> Response:
        """To a signal that has been played."""
        demand_mw = self._demand_mw[signal]
        return Response(self.baseline_mw[: len(demand_mw)] - demand_mw)

    def play(self, signals: Iterable[Signal], on_played: Callable[[float], None]) -> None:
        """`on_played` is told the share that is done. Raises `RunError`."""
        new = [s for s in dict.fromkeys([self._nominal, *signals]) if s not in self._demand_mw]
        new.sort(key=lambda signal: -signal.duration_s)
        whole_s, done_s = sum(signal.duration_s for signal in new), 0.0
        copies = available_bytes() // (2 * bytes_needed(self._plan, None))
        # The kernels release the interpreter lock.
        with ThreadPoolExecutor(max(1, min(usable_cores(), copies)), "thermofleet-test") as threads:
            try:
                playing = {threads.submit(self._demand_under, signal): signal for signal in new}
                while playing:
                    if self._cancel.is_set():
                        raise RunCancelled("the qualification was cancelled")
                    for finished in wait(playing, _POLL_S, FIRST_COMPLETED).done:
                        signal = playing.pop(finished)
                        self._demand_mw[signal] = finished.result()
                        done_s += signal.duration_s
                        on_played(done_s / whole_s)
            except BaseException as error:
                self._abandoned.set()
                threads.shutdown(cancel_futures=True)
                if isinstance(error, RuleError):
                    raise RunError(f"under a test's signal: {error}") from None
                raise

    def _demand_under(self, signal: Signal) -> Floats:
        logged = np.floor(signal.time_s / self._tick_s + 1e-6).astype(np.int64)
        time_s, deviation_hz = signal.corners()
        grid = ReplayPlan(
            time_s=time_s,
            deviation_hz=deviation_hz,
            tick_s=self._tick_s,
            recording=None,
            onset_s=0.0,
            nominal_hz=NOMINAL_HZ,
            notes=(),
        )
        clock = Clock(self._tick_s, int(logged[-1]), logged[-1] * self._tick_s, 1)
        plan = replace(self._plan, grid=grid, clock=clock)
        parts = []
        with (
            stopped_by(self._abandoned),
            sharing_starts(self._starts),
            closing(LocalShards(plan.populations)) as shards,
            closing(TickLoop(plan, shards)) as loop,
        ):
            while not loop.finished:
                if self._abandoned.is_set():
                    raise Stopped
                stretch = loop.step()
                first, end = np.searchsorted(logged, [stretch.first_tick, loop.tick])
                on = stretch.on[:, :, logged[first:end] - stretch.first_tick]
                parts.append(loop.coupling.demand(on)[0].mw)
        return np.concatenate(parts)
