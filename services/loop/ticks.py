"""The tick loop, which every kind of run shares.

On each tick devices read ω, and their demand moves the next tick's ω. To take many ticks in one
exchange, the loop guesses what devices will sense over a window, asks the shards what they would
do, and lets the grid forecast from that. As far as the forecast equals the guess, the guess was the
truth: the first tick is always right, and each right tick makes the next forecast tick right. The
forecast is then the new guess. So the result is that of exchanging on every tick, to the bit.
"""

import time
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from thermofleet.agents.devices import Floats, Integers
from thermofleet.agents.engine.group import Wear
from thermofleet.grid.watch import Watch
from thermofleet.services.errors import RunError, StaleHistory
from thermofleet.services.loop.coupling import Coupling
from thermofleet.services.loop.windows import MOST_ROUNDS, Windows, ticks_in_common
from thermofleet.services.scenario.planning.plan import RunPlan


class Shards(Protocol):
    """All shards as one: `Shard`'s methods, with the answers added up."""

    def totals(self) -> Integers: ...

    def exchange(self, settled: Floats | None, proposed: Floats | None) -> Integers: ...

    def wear(self, settled: Floats | None) -> list[Wear]: ...


class Stretch(NamedTuple):
    """Ticks that have been taken. Each array has one column a tick."""

    first_tick: int
    sensed: Floats
    on: Integers
    deviation_hz: Floats
    """The system's ω, then each watched bus's and machine's."""


class TickLoop:
    changing = ("tick", "exchanges", "coupling", "watch", "_last_demand_mw")

    def __init__(self, plan: RunPlan, shards: Shards) -> None:
        self._shards = shards
        began = time.perf_counter()
        totals, round_trip_s = shards.totals(), time.perf_counter() - began
        self.coupling = Coupling(plan, totals)
        self.tick = 0
        self.exchanges = 0
        self._end = plan.clock.ticks + 1
        self._tick_s = plan.clock.tick_s
        self._windows = Windows(rows=1 + self.coupling.sites + len(plan.grid.buses))
        self._windows.after_exchange(round_trip_s)  # on a busy fleet, no later one is as quick
        self._forecast_ticks = plan.grid.forecast_ticks or self._end
        known = self.coupling.ticks_known_ahead
        self._known_ticks = known if known and plan.grid.reacts else self._end
        self._last_demand_mw = self.coupling.port_demand_mw(self.coupling.on_at_start)
        # Agreed ticks travel to the shards with the next question, which saves an exchange.
        self._settled: Floats | None = None
        self.watch = Watch(plan.grid, plan.watch_buses, plan.ports)

    @property
    def finished(self) -> bool:
        return self.tick == self._end

    def step(self) -> Stretch:
        """Take at least one tick."""
        began = time.perf_counter()
        most = min(self._end - self.tick, self._forecast_ticks)
        if self._known_ticks >= min(most, self._windows.moving):
            ticks = min(most, self._known_ticks, self._windows.steady)
            stretch = self._follow(self._guess(ticks))
            self._windows.after_one_pass(ticks, time.perf_counter() - began)
            return stretch

        guess = self._windows.cut(self._guess(min(most, self._windows.look_ahead)), most)
        ticks = guess.shape[1]
        # A long window rests on ω staying in a band. If it leaves, short windows take over.
        rounds_allowed = MOST_ROUNDS if ticks <= self._windows.moving else 1
        rounds = agreed = 0
        on: Integers = np.empty(0, np.int64)
        while agreed < ticks and rounds < rounds_allowed:
            before, on = on, self._exchange(self._settled, guess)
            if np.array_equal(on, before):  # from which the guess was forecast
                answer = guess
            else:
                answer = self._sensed_under(self.coupling.port_demand_mw(on))
            agreed, guess, rounds = ticks_in_common(guess, answer), answer, rounds + 1
        self._settled = guess[:, :agreed]
        self._windows.after_rounds(self._settled, ticks, rounds, time.perf_counter() - began)
        return self._take(self._settled, on[:, :, :agreed])

    def replay(self, sensed: Floats) -> Iterator[Stretch]:
        """Take ticks again from their history, which needs no guessing."""
        if len(sensed) != self.coupling.sites or not 0 < sensed.shape[1] <= self._end - self.tick:
            raise StaleHistory("the journal is of a run with another shape")
        for first in range(0, sensed.shape[1], self._windows.longest):
            yield self._follow(sensed[:, first : first + self._windows.longest], verify=True)

    def settle(self) -> None:
        """Bring the shards up to the loop's tick."""
        if self._settled is not None:
            self._exchange(self._settled, None)

    def wear(self) -> list[Wear]:
        settled, self._settled = self._settled, None
        self.exchanges += 1
        return self._shards.wear(settled)

    def close(self) -> None:
        self.watch.grid.close()

    def _follow(self, sensed: Floats, verify: bool = False) -> Stretch:
        """Take ticks on which what devices sense is known already."""
        both = sensed if self._settled is None else np.hstack([self._settled, sensed])
        return self._take(sensed, self._exchange(both, None)[:, :, -sensed.shape[1] :], verify)

    def _guess(self, ticks: int) -> Floats:
        return self._sensed_under(np.repeat(self._last_demand_mw, ticks, axis=1))

    def _sensed_under(self, demand_mw: Floats) -> Floats:
        # An overflow is reported by `_take`, if the loop really gets to it; NaN would never agree.
        port_hz = self.watch.forecast(demand_mw)
        return self.coupling.sensed(
            port_hz if np.isfinite(port_hz).all() else np.nan_to_num(port_hz)
        )

    def _exchange(self, settled: Floats | None, proposed: Floats | None) -> Integers:
        self.exchanges += 1
        self._settled = None
        began = time.perf_counter()
        on = self._shards.exchange(settled, proposed)
        self._windows.after_exchange(time.perf_counter() - began)
        return on

    def _take(self, sensed: Floats, on: Integers, verify: bool = False) -> Stretch:
        demand_mw = self.coupling.port_demand_mw(on)
        deviation_hz = self.watch.advance(demand_mw)
        finite = np.isfinite(deviation_hz).all(axis=0)
        if not finite.all():
            at_s = (self.tick + finite.argmin()) * self._tick_s
            raise RunError(f"the grid's frequency overflowed at {at_s:g} s")
        port_hz = deviation_hz[self.watch.ports]
        if verify and not np.array_equal(self.coupling.sensed(port_hz), sensed):
            raise StaleHistory("the journal is of another run")
        self.coupling.remember(port_hz)
        self._last_demand_mw = demand_mw[:, -1:]
        stretch = Stretch(self.tick, sensed, on, deviation_hz)
        self.tick += sensed.shape[1]
        return stretch
