"""A group of devices that follow a compiled rule."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermofleet.agents.devices import NEVER, Floats, Integers, Share
from thermofleet.agents.engine import stopping
from thermofleet.agents.engine.general import kernels, tables
from thermofleet.agents.engine.general.program import layout_of, new_frame, program_of
from thermofleet.agents.engine.general.sleepers import select, take_all
from thermofleet.agents.engine.general.tables import Sleepers, Visits, Window, Work
from thermofleet.agents.engine.general.waking import block_extremes
from thermofleet.agents.engine.group import Group, Wear
from thermofleet.agents.numerics.intrinsics import MASK_WIDTH
from thermofleet.agents.policies.rules.machine_code import address_of
from thermofleet.agents.policies.rules.plain import PlainRule, set_clock, situation
from thermofleet.agents.policies.rules.toolkit import RuleError
from thermofleet.agents.population import Population

_SURELY_BRIEF = 2**26  # devices × ticks
_SKEW = 200  # Arrays that begin alike within a page push each other out of the processor's cache.


class _Pass(NamedTuple):
    window: Window
    visits: Visits
    changes: Integers


class RuleGroup(Group):
    """A proposal works on copies, so memory and draws repeat exactly when its ticks are taken."""

    changing = ("tick", "totals", "_sleepers", "_work")

    def __init__(self, population: Population, share: Share, channels: int) -> None:
        """The devices have yet to `start`, or to be given their `states` and `totals`."""
        self._rule = rule = population.policy.rule
        self._layout = layout = layout_of(population, rule)
        self._program = program_of(
            population, share.members, rule, layout, address_of(rule, layout)
        )
        self._kernels = kernels.kernels_for(population.physics)
        self._devices, self._around = population.devices(share.members), population.surroundings
        self._bounds, self._channels = share.bounds, channels
        self._cancel = stopping.cancellation.get()
        size = len(share.members)
        blocks = size // MASK_WIDTH + 1
        hearing = blocks if population.policy.reads_frequency else 0
        self.states = np.zeros(size, tables.STATE)
        self.memory = np.tile(np.array(list(rule.memory.values()), float), (size, 1))
        self.totals = np.zeros((len(share.bounds) - 1, 4), np.int64)
        self._sleepers = Sleepers(
            self.states,
            self.memory,
            due=np.zeros(blocks * MASK_WIDTH, np.int32),
            low_hz=np.full(hearing * MASK_WIDTH, -np.inf),
            high_hz=np.full(hearing * MASK_WIDTH + _SKEW, np.inf)[_SKEW:],
            quiet_hz=np.tile([-np.inf, np.inf], (hearing, 1)),
        )
        # Pages of these take memory only once they are used.
        self._indices = np.empty(size, np.int32)
        self._same_hz = np.empty((size if hearing else 0, 2), np.float32)
        rows = max(size // 8, min(size, 2**14), 1)
        self._outcomes = np.empty((rows, tables.MEMORY + len(rule.memory)))
        slots = new_frame(population, layout)
        self._work = Work(
            frame=slots,
            temperatures_c=np.empty(tables.MOST_TURNS),
            counts=np.zeros(6, np.int64),
            extremes=np.array([0.0, np.inf, np.inf]),
            failed_frame=slots.copy(),
            traced_ticks=np.empty(0, np.int64),
            traces=np.empty((2, 0, 0)),
        )
        self.tick = 0
        self._proposal: _Pass | None = None

    def start(self, how: int) -> None:
        self._kernels.set_up(
            self._devices, self._around, how, self._bounds, self.states, self.totals
        )

    def propose(self, sensed: Floats) -> Integers:
        """A device whose rule raises stands still from then on: the guess may be wrong."""
        last = self._proposal
        if not (last and self._answers(last, sensed)):
            # A revision moves a device twice, the first time to take back what it did.
            revisable = last and last.window.omega_hz.shape == sensed.shape
            few = last and 2 * self._work.counts[tables.FRAGILE] <= len(last.visits.indices)
            last = self._proposal = self._pass(sensed, last if revisable and few else None, False)
        return self._running_totals(last.changes)

    def commit(self, sensed: Floats) -> Integers:
        last, self._proposal, counts = self._proposal, None, self._work.counts
        kept_all = last and len(last.visits.indices) <= len(self._outcomes)
        if last and kept_all and self._answers(last, sensed) and not counts[tables.FAILURES]:
            take_all(self._sleepers, self._work, last.visits)
        else:
            last = self._pass(sensed, None, keep=True)
            if counts[tables.FAILURES]:
                self._raise_failure()
        on = self._running_totals(last.changes)
        self.totals[:, : self._channels] = on[:, :, -1]
        self.tick += sensed.shape[1]
        return on

    def wear(self) -> Wear:
        switches, most, now_c, drawn, too_cold = self._inspect(np.empty(0))
        excess_c, shortest_on, shortest_off = self._work.extremes.tolist()
        counts = self._work.counts.tolist()
        water = drawn + counts[tables.ALL_DRAWN], too_cold + counts[tables.ALL_TOO_COLD]
        return Wear(switches, most, max(excess_c, now_c), shortest_on, shortest_off, *water)

    def trace(self, sensed: Floats, at: Integers) -> tuple[Floats, NDArray[np.bool_]]:
        """Take the ticks, and give each device's real temperature and its state at some of them.

        `at` has their offsets into the window, rising.
        """
        self._proposal = None
        usual, traces = self._work, np.empty((2, len(self.states), len(at)))
        self._work = usual._replace(traced_ticks=self.tick + at.astype(np.int64), traces=traces)
        try:
            self.commit(sensed)
        finally:
            self._work = usual
        return traces[0], traces[1] > 0.0

    def phases(self) -> Floats:
        phases = np.empty(len(self.states))
        self._inspect(phases)
        return phases

    def _inspect(self, phases: Floats) -> tuple[int, int, float, int, int]:
        tick = float(max(self.tick - 1, 0))
        return self._kernels.inspect(self._devices, self._around, self.states, tick, phases)

    def _answers(self, last: _Pass, sensed: Floats) -> bool:
        guess = last.window.omega_hz
        return guess.shape == sensed.shape and (
            not len(self._same_hz) or np.array_equal(guess, sensed)
        )

    def _pass(self, sensed: Floats, last: _Pass | None, keep: bool) -> _Pass:
        """Visit all that may wake; after a `last` pass, only those to which the change matters."""
        sensed = np.ascontiguousarray(sensed)
        (sites, ticks), counts = sensed.shape, self._work.counts
        window = Window(self.tick, sensed, *block_extremes(sensed))
        reach_hz = np.column_stack([window.least_hz[:, -1], window.most_hz[:, -1]])
        if last:
            earlier, (indices, earlier_hz, *_), changes = last
            reach_hz[:, 0] = np.minimum(reach_hz[:, 0], earlier_hz[:, 0])
            reach_hz[:, 1] = np.maximum(reach_hz[:, 1], earlier_hz[:, 1])
        else:
            earlier, indices, earlier_hz = window, self._indices[:0], reach_hz[:0]
            changes = np.zeros((sites, self._channels, ticks), np.int64)
            counts[tables.FAILURES], counts[tables.FAILED_TICK] = 0, NEVER
        counts[tables.FRAGILE] = 0
        before = NEVER if len(self._work.traced_ticks) else self.tick + ticks
        room = self._indices[len(indices) :]
        found = len(indices) + select(
            self._sleepers, self._bounds, before, reach_hz, earlier_hz, room
        )
        visits = Visits(self._indices[:found], reach_hz, self._same_hz, self._outcomes)
        fleet = (
            self._devices,
            self._around,
            self._program,
            self._sleepers,
            self._bounds,
            self._work,
        )
        move = partial(
            self._kernels.move, *fleet, visits, window, earlier, len(indices), changes, keep
        )
        if self._rule.has_loops or found * ticks > _SURELY_BRIEF:
            stopping.stoppably(move, self._cancel)
        else:
            move()
        return _Pass(window, visits, changes)

    def _running_totals(self, changes: Integers) -> Integers:
        on: Integers = changes.cumsum(axis=2) + self.totals[:, : self._channels, None]
        return on

    def _raise_failure(self) -> None:
        """Take the turn again in plain Python, which can say what went wrong, and where."""
        slots, index = self._work.failed_frame, int(self._work.counts[tables.FAILED_DEVICE])
        set_clock(slots)
        plain = PlainRule(self._rule, self._layout, quiet=True)
        number = int(self._devices.members[index])
        failed = f"the rule of {self._rule.kind!r} failed for {situation(number, slots)}"
        try:
            with np.errstate(divide="raise", invalid="raise"):
                plain.ask(slots)
        except Exception as error:
            raise RuleError(f"{failed}. {plain.account_of(error)}") from None
        raise RuleError(f"{failed}, though only in compiled code")
