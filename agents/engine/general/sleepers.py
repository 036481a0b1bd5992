"""Finding the devices that a window may wake, and putting them back to sleep."""

import math

from thermofleet.agents.devices import Floats, Indices
from thermofleet.agents.engine.general import tables
from thermofleet.agents.engine.general.tables import Sleepers, Visits, Work
from thermofleet.agents.engine.marks import append_marked
from thermofleet.agents.numerics.compilation import inlined, lean_kernel
from thermofleet.agents.numerics.intrinsics import (
    MASK_WIDTH,
    mask_below,
    mask_outside,
    prefetch,
)

_AHEAD = 8


@inlined
def _reached(sleepers: Sleepers, first: int, reach_hz: Floats, site: int) -> int:
    """Which of the `MASK_WIDTH` devices from `first` on may be woken by a site's ω."""
    quiet, block = sleepers.quiet_hz, first // MASK_WIDTH
    least_hz, most_hz = reach_hz[site, 0], reach_hz[site, 1]
    if not len(quiet) or (quiet[block, 0] < least_hz and most_hz < quiet[block, 1]):
        return 0
    mask = mask_outside(sleepers.low_hz, sleepers.high_hz, first, least_hz, most_hz)
    if not mask:  # the bounds were those of some earlier sleep
        low_hz, high_hz = -math.inf, math.inf
        for index in range(first, first + MASK_WIDTH):
            low_hz = max(low_hz, sleepers.low_hz[index])
            high_hz = min(high_hz, sleepers.high_hz[index])
        quiet[block, 0], quiet[block, 1] = low_hz, high_hz
    return mask


@lean_kernel
def select(
    sleepers: Sleepers,
    bounds: Indices,
    before: int,
    reach_hz: Floats,
    earlier_hz: Floats,
    out: Indices,
) -> int:
    """List those that are due or that ω may wake, less those listed for an `earlier_hz`, if any."""
    found = 0
    for site in range(len(bounds) - 1):
        begin, end = int(bounds[site]), int(bounds[site + 1])
        for first in range(begin - begin % MASK_WIDTH, end, MASK_WIDTH):
            mask = _reached(sleepers, first, reach_hz, site)
            if not len(earlier_hz):
                mask |= mask_below(sleepers.due, first, before)
            elif mask:
                mask &= ~mask_below(sleepers.due, first, before)
                mask &= ~_reached(sleepers, first, earlier_hz, site)
            if first < begin:
                mask &= -1 << (begin - first)
            found = append_marked(mask, first, end, out, found)
    return found


@inlined
def send_for(sleepers: Sleepers, indices: Indices, n: int) -> None:
    """Begin to fetch the device whose visit comes a few after the `n`-th."""
    index = int(indices[min(n + _AHEAD, len(indices) - 1)])
    prefetch(sleepers.states, index)
    prefetch(sleepers.states, index + 1)  # a state may lie across two cache lines
    prefetch(sleepers.memory, index * sleepers.memory.shape[1])
    prefetch(sleepers.due, index)
    prefetch(sleepers.low_hz, index)
    prefetch(sleepers.high_hz, index)


@inlined
def take(sleepers: Sleepers, work: Work, index: int, outcomes: Floats, row: int) -> None:
    """Make an outcome the device's state."""
    state = sleepers.states[index]
    state.temperature_c, state.mass_c = (
        outcomes[row, tables.TEMPERATURE],
        outcomes[row, tables.MASS],
    )
    state.anchor, state.since = int(outcomes[row, tables.ANCHOR]), int(outcomes[row, tables.SINCE])
    state.on, state.awake = outcomes[row, tables.ON] != 0.0, int(outcomes[row, tables.AWAKE])
    state.switches = int(outcomes[row, tables.SWITCHES])
    sleepers.due[index] = int(outcomes[row, tables.DUE])
    for n in range(sleepers.memory.shape[1]):
        sleepers.memory[index, n] = outcomes[row, tables.MEMORY + n]
    if len(sleepers.quiet_hz):
        low_hz, high_hz = outcomes[row, tables.LOW_HZ], outcomes[row, tables.HIGH_HZ]
        sleepers.low_hz[index], sleepers.high_hz[index] = low_hz, high_hz
        quiet, block = sleepers.quiet_hz, index // MASK_WIDTH
        quiet[block, 0], quiet[block, 1] = (
            max(quiet[block, 0], low_hz),
            min(quiet[block, 1], high_hz),
        )
    work.extremes[0] = max(work.extremes[0], outcomes[row, tables.EXCESS])
    work.extremes[1] = min(work.extremes[1], outcomes[row, tables.LEAST_ON])
    work.extremes[2] = min(work.extremes[2], outcomes[row, tables.LEAST_OFF])
    work.counts[tables.ALL_DRAWN] += int(outcomes[row, tables.DRAWN])
    work.counts[tables.ALL_TOO_COLD] += int(outcomes[row, tables.TOO_COLD])


@lean_kernel
def take_all(sleepers: Sleepers, work: Work, visits: Visits) -> None:
    for n in range(len(visits.indices)):
        send_for(sleepers, visits.indices, n)
        take(sleepers, work, int(visits.indices[n]), visits.outcomes, n)
