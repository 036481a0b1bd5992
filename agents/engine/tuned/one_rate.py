"""Randomized devices with a second clock, whose rings push them the way that helps the grid."""

from typing import NamedTuple

import numpy as np

from thermofleet.agents.devices import Devices, Floats, Indices, Integers, States
from thermofleet.agents.engine.marks import append_marked
from thermofleet.agents.engine.tuned import randomized, tiles
from thermofleet.agents.engine.tuned.group import TunedGroup
from thermofleet.agents.engine.tuned.randomized import ALPHA, CLOCK
from thermofleet.agents.engine.tuned.tiles import DUE, ON
from thermofleet.agents.numerics.compilation import inlined, kernel
from thermofleet.agents.numerics.draws import turn_draw
from thermofleet.agents.numerics.exp_log import decay, log
from thermofleet.agents.numerics.intrinsics import (
    MASK_WIDTH,
    mask_below,
    mask_outside,
    trailing_zeros,
)
from thermofleet.agents.policies.randomized import LEAST_BOUND_HZ

_TURN, _SCRATCH, _PUSH, _BOUND = tiles.SPARE[0], tiles.SPARE[3], tiles.SPARE[4], tiles.GUARD
"""`DUE` is the first clock's next ring, and `_TURN` the next tick on which anything happens."""


class _Pushes(NamedTuple):
    """The rule's memory of its second clock."""

    after: Floats
    """It rings on the first tick beyond this."""
    bound_hz: Floats


@kernel
def _select(
    due: Indices,
    before: int,
    pushes: _Pushes,
    last_tick: float,
    bounds: Indices,
    peaks_hz: Floats,
    out: Indices,
) -> int:
    after, bound_hz, found = pushes.after, pushes.bound_hz, 0
    for site in range(len(peaks_hz)):
        for block in range(bounds[site], bounds[site + 1], MASK_WIDTH):
            mask = mask_below(due, block, before)
            mask |= mask_outside(after, after, block, np.inf, last_tick)
            mask |= mask_outside(bound_hz, bound_hz, block, np.inf, peaks_hz[site])
            found = append_marked(mask, block, bounds[site + 1], out, found)
    return found


@inlined
def _first_reaching(sizes_hz: Floats, begin: int, end: int, bound_hz: float) -> int:
    for block in range(begin, end, MASK_WIDTH):
        reached = mask_outside(sizes_hz, sizes_hz, block, bound_hz, -1.0)
        if reached:
            return min(block + trailing_zeros(reached), end)
    return end


@inlined
def _find_turns(tile: Floats, size: int, tick: int, sizes_hz: Floats, peak_hz: float) -> None:
    """Each device's first turn after `_TURN`. `_SCRATCH` is below it if it lies in the window."""
    ticks = len(sizes_hz) - MASK_WIDTH
    for i in range(size):
        turn = int(min(tile[DUE + i], np.floor(tile[_PUSH + i]) + 1.0, tick + ticks)) - tick
        if tile[_BOUND + i] <= peak_hz:
            turn = _first_reaching(
                sizes_hz, int(tile[_TURN + i]) + 1 - tick, turn, tile[_BOUND + i]
            )
        tile[_TURN + i], tile[_SCRATCH + i] = tick + turn, -1.0 if turn < ticks else np.inf


@inlined
def _decide(tile: Floats, i: int, gain_per_hz_tick: float) -> None:
    """The rule's turn. `_SCRATCH` turns from ω into whether to switch."""
    key, turn, omega_hz = tiles.key(tile, i), tile[_TURN + i], tile[_SCRATCH + i]
    push, bound_hz, was_on = tile[_PUSH + i], tile[_BOUND + i], tile[ON + i] > 0.0
    size_hz, rings, rang = abs(omega_hz), turn == tile[DUE + i], turn > push
    on = turn_draw(key, int(turn), 0) < tile[ALPHA + i] if rings else was_on
    drawn = 2 * int(rings)
    quiet_since = decay(gain_per_hz_tick * size_hz * max(turn - push, 0.0))
    passes = turn_draw(key, int(turn), drawn) >= (1.0 - size_hz / bound_hz) * quiet_since
    on = omega_hz > 0.0 if rang & passes else on
    tile[_SCRATCH + i] = 1.0 if (on != was_on) & (turn >= tiles.unlocked_at(tile, i)) else 0.0

    anew, new_bound_hz = rang | (size_hz >= bound_hz), max(2.0 * size_hz, LEAST_BOUND_HZ)
    wait = -log(1.0 - turn_draw(key, int(turn), drawn + int(rang)))
    tile[_PUSH + i] = turn + wait / (gain_per_hz_tick * new_bound_hz) if anew else push
    tile[_BOUND + i] = new_bound_hz if anew else bound_hz


@kernel
def _take_turns(
    tile: Floats,
    size: int,
    tick: int,
    omega_hz: Floats,
    gain_per_hz_tick: float,
    changes: Integers,
    sign: int,
) -> None:
    for i in range(size):
        tile[_SCRATCH + i] = omega_hz[int(tile[_TURN + i]) - tick]
    for i in range(size):
        _decide(tile, i, gain_per_hz_tick)
    for i in range(size):
        tiles.tally(changes, tile, i, int(tile[_TURN + i]) - tick, sign * int(tile[_SCRATCH + i]))
    for i in range(size):
        tiles.switch(tile, i, tile[_TURN + i], tile[_SCRATCH + i] > 0.0)
    for i in range(size):
        wait = randomized.ticks_to_next_ring(tiles.key(tile, i), tile[DUE + i], tile[CLOCK + i])
        tile[DUE + i] += wait if tile[DUE + i] == tile[_TURN + i] else 0.0


@kernel
def _move(
    devices: Devices,
    variance_c2: float,
    gain_per_hz_tick: float,
    states: States,
    due: Indices,
    pushes: _Pushes,
    extremes: Floats,
    indices: Indices,
    cuts: Integers,
    tick: int,
    sensed: Floats,
    changes: Integers,
    sign: int,
    keep: bool,
) -> None:
    tile, sizes_hz = tiles.new_tile(), np.zeros(sensed.shape[1] + MASK_WIDTH)
    site, peak_hz = -1, 0.0
    for its_site, first, last in tiles.batches(cuts):
        if its_site != site:
            site, peak_hz = its_site, 0.0
            for n in range(sensed.shape[1]):
                sizes_hz[n] = abs(sensed[site, n])
                peak_hz = max(peak_hz, sizes_hz[n])
        batch, size = indices[first:last], last - first
        tiles.load(tile, devices, states, batch)
        randomized.tune_clocks(tile, size, variance_c2)
        for i in range(size):
            tile[DUE + i], tile[_TURN + i] = due[batch[i]], tick - 1
            tile[_PUSH + i], tile[_BOUND + i] = pushes.after[batch[i]], pushes.bound_hz[batch[i]]
        while size:
            _find_turns(tile, size, tick, sizes_hz, peak_hz)
            size = tiles.bring_forward(tile, size, _SCRATCH, _TURN)
            _take_turns(tile, size, tick, sensed[site], gain_per_hz_tick, changes[site], sign)
        if keep:
            tiles.store(tile, len(batch), states, due, extremes)
            for i in range(len(batch)):
                index = int(tile[tiles.INDEX + i])
                pushes.after[index], pushes.bound_hz[index] = tile[_PUSH + i], tile[_BOUND + i]


class PushedChains(TunedGroup):
    """A device feels ω only if its second clock rings, or ω reaches that clock's bound."""

    changing = (*TunedGroup.changing, "_pushes")

    def __init__(
        self,
        devices: Devices,
        bounds: Indices,
        channels: int,
        start: int,
        variance_c2: float,
        gain_per_hz: float,
    ) -> None:
        super().__init__(devices, bounds, channels)
        self._law = variance_c2, gain_per_hz * devices.tick_s
        self._pushes = _Pushes(np.full(len(self.due), np.inf), np.zeros(len(self.due)))
        self._visited = 0
        randomized.start_chains(self, start, variance_c2)

    def candidates(self, sensed: Floats) -> Indices:
        indices = self._stirred(np.abs(sensed), rings_before=self.tick + sensed.shape[1])
        self._visited = len(indices)
        return indices

    def affected(self, old: Floats, new: Floats) -> Indices | None:
        indices = self._stirred(np.maximum(np.abs(old), np.abs(new)), rings_before=0)
        return indices if 2 * len(indices) < self._visited else None  # each is moved twice

    def move(
        self, indices: Indices, sensed: Floats, changes: Integers, sign: int, keep: bool
    ) -> None:
        _move(
            self.devices,
            *self._law,
            self.states,
            self.due,
            self._pushes,
            self.extremes,
            indices,
            self.cuts(indices),
            self.tick,
            sensed,
            changes,
            sign,
            keep,
        )

    def _stirred(self, sizes_hz: Floats, rings_before: int) -> Indices:
        last_tick, peaks_hz = self.tick + sizes_hz.shape[1] - 1.0, sizes_hz.max(axis=1)
        found = _select(
            self.due, rings_before, self._pushes, last_tick, self.bounds, peaks_hz, self.selection
        )
        return self.selection[:found]
