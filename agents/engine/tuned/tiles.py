"""A tile: a few hundred devices unpacked into columns, on which vector loops work.

A column is an offset into one flat array, so that the compiler can see that none overlap.
"""

import numpy as np

from thermofleet.agents.devices import NEVER, Devices, Floats, Indices, Integers, States
from thermofleet.agents.models.first_order import cycle, temperature_after, ticks_to_reach
from thermofleet.agents.numerics.compilation import inlined, kernel
from thermofleet.agents.numerics.draws import PARAMETER_DRAWS, device_key, uniform
from thermofleet.agents.numerics.intrinsics import bits_of, float_from_bits

TILE = 256
PITCH = TILE + 8  # keeps columns out of each other's cache sets
COLUMNS = 24
AMBIENT, COLD, UPPER, LOWER, RATE, GUARD, MIN_ON, MIN_OFF = range(0, 8 * PITCH, PITCH)
INDEX, WEIGHT, TEMPERATURE, SINCE, ON, SWITCHES, DUE = range(8 * PITCH, 15 * PITCH, PITCH)
EXCESS, SHORTEST_ON, SHORTEST_OFF, KEY = range(15 * PITCH, 19 * PITCH, PITCH)
SPARE = range(19 * PITCH, COLUMNS * PITCH, PITCH)
"""Columns that each kernel uses as it likes."""
TOP, BOTTOM, ON_TICKS, OFF_TICKS = SPARE[1:]

WORST_EXCESS, LEAST_ON, LEAST_OFF = range(3)
"""The entries of a group's `extremes` array."""


@inlined
def new_tile() -> Floats:
    return np.zeros(COLUMNS * PITCH)


@inlined
def consecutive(first: int, size: int) -> Indices:
    return np.arange(first, first + size, dtype=np.int32)


@inlined
def batches(cuts: Indices | Integers) -> list[tuple[int, int, int]]:
    """The site, beginning and end of each tile's worth of devices. No tile spans two sites."""
    return [
        (site, first, min(first + TILE, int(cuts[site + 1])))
        for site in range(len(cuts) - 1)
        for first in range(int(cuts[site]), int(cuts[site + 1]), TILE)
    ]


@inlined
def key(tile: Floats, i: int) -> int:
    return bits_of(tile[KEY + i])


@inlined
def _draw(tile: Floats, i: int, devices: Devices, parameter: int) -> None:
    spread = devices.width[parameter] * uniform(key(tile, i), PARAMETER_DRAWS[parameter])
    tile[parameter * PITCH + i] = devices.low[parameter] + spread


@kernel
def load_parameters(tile: Floats, devices: Devices, indices: Indices) -> None:
    """Without lock-outs, MIN_ON and MIN_OFF keep the zeros of a new tile."""
    size = len(indices)
    for i in range(size):
        tile[INDEX + i], tile[WEIGHT + i] = indices[i], 1.0
    if len(devices.numbers):
        for i in range(size):
            tile[KEY + i] = float_from_bits(device_key(devices.key, devices.numbers[indices[i]]))
    else:
        for i in range(size):
            device = devices.first + devices.stride * indices[i]
            tile[KEY + i] = float_from_bits(device_key(devices.key, device))
    if len(devices.weights):
        for i in range(size):
            tile[WEIGHT + i] = devices.weights[indices[i]]
            for parameter in range(8):
                tile[parameter * PITCH + i] = devices.listed[indices[i], parameter]
    else:
        for i in range(size):
            for parameter in range(6):
                _draw(tile, i, devices, parameter)
        if devices.locks_out:
            for i in range(size):
                for parameter in range(6, 8):
                    _draw(tile, i, devices, parameter)
    if devices.locks_out:
        for i in range(size):
            tile[MIN_ON + i] = np.ceil(tile[MIN_ON + i] * devices.ticks_per_s)
            tile[MIN_OFF + i] = np.ceil(tile[MIN_OFF + i] * devices.ticks_per_s)
    for i in range(size):
        tile[COLD + i] = tile[AMBIENT + i] - tile[COLD + i]
        tile[RATE + i] *= devices.tick_s
        tile[EXCESS + i] = 0.0
        tile[SHORTEST_ON + i] = np.inf
        tile[SHORTEST_OFF + i] = np.inf


@kernel
def load(tile: Floats, devices: Devices, states: States, indices: Indices) -> None:
    for i in range(len(indices)):
        state = states[indices[i]]
        tile[TEMPERATURE + i] = state.temperature_c
        tile[SINCE + i] = state.since
        tile[ON + i] = state.word & 1
        tile[SWITCHES + i] = state.word >> 1
    load_parameters(tile, devices, indices)


@inlined
def pack(tile: Floats, i: int, states: States, index: int) -> None:
    state = states[index]
    state.temperature_c = tile[TEMPERATURE + i]
    state.since = int(tile[SINCE + i])
    state.word = int(2.0 * tile[SWITCHES + i] + tile[ON + i])


@kernel
def store(tile: Floats, size: int, states: States, due: Indices, extremes: Floats) -> None:
    excess_c, least_on, least_off = extremes
    for i in range(size):
        index = int(tile[INDEX + i])
        pack(tile, i, states, index)
        due[index] = int(min(tile[DUE + i], NEVER))
        excess_c = max(excess_c, tile[EXCESS + i])
        least_on = min(least_on, tile[SHORTEST_ON + i])
        least_off = min(least_off, tile[SHORTEST_OFF + i])
    extremes[WORST_EXCESS], extremes[LEAST_ON], extremes[LEAST_OFF] = excess_c, least_on, least_off


@inlined
def _swap(tile: Floats, i: int, j: int) -> None:
    for column in range(0, COLUMNS * PITCH, PITCH):
        tile[column + i], tile[column + j] = tile[column + j], tile[column + i]


@kernel
def bring_forward(tile: Floats, size: int, column: int, limit_column: int) -> int:
    """Move the devices whose `column` is below their `limit_column` to the front."""
    kept = 0
    while kept < size:
        if tile[column + kept] < tile[limit_column + kept]:
            kept += 1
        else:
            size -= 1
            if tile[column + size] < tile[limit_column + size]:
                _swap(tile, kept, size)
                kept += 1
    return kept


@inlined
def target_c(tile: Floats, i: int) -> float:
    cold_c: float = tile[COLD + i]
    ambient_c: float = tile[AMBIENT + i]
    return cold_c if tile[ON + i] else ambient_c


@inlined
def anchor(tile: Floats, i: int) -> float:
    """The tick at which the stored temperature held."""
    since: float = tile[SINCE + i]
    return max(since, 0.0)


@inlined
def temperature_at(tile: Floats, i: int, tick: float) -> float:
    elapsed = tick - anchor(tile, i)
    return temperature_after(tile[TEMPERATURE + i], target_c(tile, i), tile[RATE + i], elapsed)


@inlined
def outside_band_c(tile: Floats, i: int, temperature_c: float) -> float:
    excess_c: float = max(temperature_c - tile[UPPER + i], tile[LOWER + i] - temperature_c)
    return excess_c


@inlined
def unlocked_at(tile: Floats, i: int) -> float:
    """The first tick at which the device may switch again."""
    min_on, min_off = tile[MIN_ON + i], tile[MIN_OFF + i]
    hold = min_on if tile[ON + i] else min_off
    tick: float = tile[SINCE + i] + max(hold, min(tile[SWITCHES + i], 1.0))
    return tick


@kernel
def find_cycles(tile: Floats, size: int, with_lock_outs: bool) -> None:
    """Fill TOP, BOTTOM, ON_TICKS and OFF_TICKS."""
    if with_lock_outs:
        for i in range(size):
            tile[TOP + i], tile[BOTTOM + i], tile[ON_TICKS + i], tile[OFF_TICKS + i] = cycle(
                tile[AMBIENT + i],
                tile[COLD + i],
                tile[UPPER + i],
                tile[LOWER + i],
                tile[RATE + i],
                tile[MIN_ON + i],
                tile[MIN_OFF + i],
            )
        return
    for i in range(size):
        upper_c, lower_c, rate = tile[UPPER + i], tile[LOWER + i], tile[RATE + i]
        tile[TOP + i], tile[BOTTOM + i] = upper_c, lower_c
        tile[ON_TICKS + i] = max(0.0, ticks_to_reach(upper_c, tile[COLD + i], rate, lower_c))
        tile[OFF_TICKS + i] = max(0.0, ticks_to_reach(lower_c, tile[AMBIENT + i], rate, upper_c))


@inlined
def switch(tile: Floats, i: int, tick: float, wanted: bool) -> None:
    """Flip the device at `tick` if `wanted`. Written without branches, for vector loops."""
    on, since, switches = tile[ON + i], tile[SINCE + i], tile[SWITCHES + i]
    before_c = tile[TEMPERATURE + i]
    now_c = temperature_at(tile, i, tick)
    excess_c = outside_band_c(tile, i, now_c)
    # Only a stretch that began within the run has a known length.
    held = tick - since if wanted & (switches > 0.0) else np.inf
    tile[SHORTEST_ON + i] = min(tile[SHORTEST_ON + i], held if on else np.inf)
    tile[SHORTEST_OFF + i] = min(tile[SHORTEST_OFF + i], np.inf if on else held)
    tile[EXCESS + i] = max(tile[EXCESS + i], excess_c if wanted else 0.0)
    tile[TEMPERATURE + i] = now_c if wanted else before_c
    tile[SINCE + i] = tick if wanted else since
    tile[ON + i] = 1.0 - on if wanted else on
    tile[SWITCHES + i] = switches + (1.0 if wanted else 0.0)


@inlined
def tally(changes: Integers, tile: Floats, i: int, offset: int, sign: int) -> None:
    """Count the switch that the device is about to make, `offset` ticks into the window."""
    step = sign * (1 - 2 * int(tile[ON + i]))
    changes[0, offset] += step
    if changes.shape[0] > 1:
        changes[1, offset] += step * int(tile[WEIGHT + i])
