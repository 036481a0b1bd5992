"""Devices that redraw their state whenever a Poisson clock rings."""

import numpy as np

from thermofleet.agents.devices import LONG_AGO, Devices, Floats, Indices, Integers, States
from thermofleet.agents.engine.tuned import starts, tiles
from thermofleet.agents.engine.tuned.group import TunedGroup
from thermofleet.agents.engine.tuned.revising import PLACE, SLACK, UNTIL, Notes, RevisingGroup, note
from thermofleet.agents.engine.tuned.starts import DUTY
from thermofleet.agents.engine.tuned.tiles import (
    AMBIENT,
    COLD,
    DUE,
    ON,
    RATE,
    SINCE,
    TEMPERATURE,
)
from thermofleet.agents.numerics import draws
from thermofleet.agents.numerics.compilation import inlined, kernel

ALPHA, CLOCK, _CHANCE = tiles.SPARE[1:4]


@kernel
def tune_clocks(tile: Floats, size: int, variance_c2: float) -> None:
    """Find each device's natural duty, and its clock's rate S·dt."""
    tiles.find_cycles(tile, size, False)
    for i in range(size):
        on_ticks, off_ticks = tile[tiles.ON_TICKS + i], tile[tiles.OFF_TICKS + i]
        alpha = on_ticks / (on_ticks + off_ticks)
        span_c = tile[AMBIENT + i] - tile[COLD + i]
        spread = span_c * span_c * alpha * (1.0 - alpha) / variance_c2 - 1.0
        tile[ALPHA + i] = alpha
        tile[CLOCK + i] = tile[RATE + i] * max(spread, 1e-9)


@inlined
def _ticks_to_ring(key: int, draw: int, clock: float) -> float:
    ticks: float = 1.0 + np.floor(draws.exponential(key, draw) / clock)
    return ticks


@inlined
def ticks_to_next_ring(key: int, ring: float, clock: float) -> float:
    return _ticks_to_ring(key, draws.TICK_DRAWS + 2 * int(ring) + 1, clock)


@inlined
def _start_stationary(tile: Floats, i: int, mean_on: float, mean_off: float) -> None:
    key, alpha = tiles.key(tile, i), tile[ALPHA + i]
    shape = tile[CLOCK + i] / tile[RATE + i]
    depth = draws.beta(key, alpha * shape, (1.0 - alpha) * shape)
    tile[TEMPERATURE + i] = tile[AMBIENT + i] - depth * (tile[AMBIENT + i] - tile[COLD + i])
    # The colder a device, the likelier it is ON. With lock-outs only the duty is known exactly.
    locked = tile[tiles.MIN_ON + i] + tile[tiles.MIN_OFF + i] > 0.0
    chance = tile[DUTY + i] if locked else depth
    on = draws.uniform(key, draws.START_STATE_DRAW) < chance
    age = (mean_on if on else mean_off) * draws.uniform(key, draws.START_AGE_DRAW)
    tile[ON + i] = 1.0 if on else 0.0
    tile[SINCE + i] = max(-np.floor(age), LONG_AGO)


@kernel
def _set_up(
    devices: Devices,
    bounds: Indices,
    start: int,
    variance_c2: float,
    states: States,
    due: Indices,
    extremes: Floats,
    totals: Integers,
) -> None:
    tile = tiles.new_tile()
    for site, first, last in tiles.batches(bounds):
        size = last - first
        tiles.load_parameters(tile, devices, tiles.consecutive(first, size))
        starts.start_thermostats(tile, size, devices, start)
        tune_clocks(tile, size, variance_c2)
        for i in range(size):
            alpha, clock = tile[ALPHA + i], tile[CLOCK + i]
            mean_on = tile[tiles.MIN_ON + i] + 1.0 / (clock * (1.0 - alpha))
            mean_off = tile[tiles.MIN_OFF + i] + 1.0 / (clock * alpha)
            tile[DUTY + i] = mean_on / (mean_on + mean_off)
            tile[DUE + i] = _ticks_to_ring(tiles.key(tile, i), draws.FIRST_RING_DRAW, clock)
            if start == starts.STATIONARY:
                _start_stationary(tile, i, mean_on, mean_off)
        starts.add_to_totals(tile, size, devices, totals[site])
        tiles.store(tile, size, states, due, extremes)


def start_chains(group: TunedGroup, start: int, variance_c2: float) -> None:
    """Start every device, due when its clock first rings."""
    kept = group.states, group.due, group.extremes, group.totals
    _set_up(group.devices, group.bounds, start, variance_c2, *kept)


@kernel
def _ring_all(
    tile: Floats, size: int, tick: int, duty_shift: Floats, changes: Integers, sign: int
) -> None:
    """Ring every clock once. Between the steps, `_CHANCE` turns into whether to switch."""
    for i in range(size):
        tile[_CHANCE + i] = tile[ALPHA + i] + duty_shift[int(tile[DUE + i]) - tick]
    for i in range(size):
        ring = tile[DUE + i]
        draw = draws.uniform(tiles.key(tile, i), draws.TICK_DRAWS + 2 * int(ring))
        lead = tile[_CHANCE + i] - draw
        tile[SLACK + i] = min(tile[SLACK + i], abs(lead))
        unlocked = ring >= tiles.unlocked_at(tile, i)
        tile[_CHANCE + i] = 1.0 if unlocked & ((lead > 0.0) != (tile[ON + i] > 0.0)) else 0.0
    for i in range(size):
        tiles.tally(changes, tile, i, int(tile[DUE + i]) - tick, sign * int(tile[_CHANCE + i]))
    for i in range(size):
        tiles.switch(tile, i, tile[DUE + i], tile[_CHANCE + i] > 0.0)
    for i in range(size):
        tile[DUE + i] += ticks_to_next_ring(tiles.key(tile, i), tile[DUE + i], tile[CLOCK + i])


@kernel
def _move(
    devices: Devices,
    variance_c2: float,
    states: States,
    due: Indices,
    extremes: Floats,
    indices: Indices,
    cuts: Integers,
    tick: int,
    duty_shift: Floats,
    changes: Integers,
    sign: int,
    keep: bool,
    notes: Notes,
) -> None:
    tile = tiles.new_tile()
    for site, first, last in tiles.batches(cuts):
        batch = indices[first:last]
        tiles.load(tile, devices, states, batch)
        tune_clocks(tile, len(batch), variance_c2)
        size = len(batch)
        for i in range(size):
            tile[DUE + i], tile[UNTIL + i] = due[batch[i]], tick + duty_shift.shape[1]
            tile[SLACK + i], tile[PLACE + i] = np.inf, first + i
        while size:
            _ring_all(tile, size, tick, duty_shift[site], changes[site], sign)
            size = tiles.bring_forward(tile, size, DUE, UNTIL)
        if keep:
            tiles.store(tile, len(batch), states, due, extremes)
        else:
            note(tile, len(batch), extremes, notes)


class MarkovChains(RevisingGroup):
    """They feel `gain·ω`, the shift of their target duty. The clocks do not depend on it."""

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
        self._variance_c2, self._gain_per_hz = variance_c2, gain_per_hz
        start_chains(self, start, variance_c2)

    def felt(self, omega_hz: Floats) -> Floats:
        # Beyond ±1 the target duty is clipped whatever a device's own duty is.
        return (self._gain_per_hz * omega_hz).clip(-1.0, 1.0)

    def move(
        self, indices: Indices, sensed: Floats, changes: Integers, sign: int, keep: bool
    ) -> None:
        _move(
            self.devices,
            self._variance_c2,
            self.states,
            self.due,
            self.extremes,
            indices,
            self.cuts(indices),
            self.tick,
            sensed,
            changes,
            sign,
            keep,
            self.notes,
        )
