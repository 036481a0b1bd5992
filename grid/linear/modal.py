"""The stepper of a model in modal form, which takes a block of ticks at a time.

A few modes go through the whole block while their numbers are in the nearest cache. Every sum has
the order that `stepper.add_product` gives it, so no value depends on where a block begins.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermofleet.grid.compilation import compiled, part
from thermofleet.grid.linear.discrete import Discrete
from thermofleet.grid.linear.stepper import FLOOR, add_product
from thermofleet.grid.linear.vectors import (
    WIDTH,
    Vector,
    aligned,
    flushed,
    greatest,
    least,
    load,
    repeat,
    store,
    zeros,
)
from thermofleet.grid.model import Floats

Places = NDArray[np.int64]

_BLOCK = 64  # ticks; a multiple of four
SPAN = 16 * _BLOCK
_PANEL = 2 * WIDTH


class Panels(NamedTuple):
    """The states in panels: eight, and then their eight partners. Spare places hold zeros."""

    places: Places
    """Of each of the model's states."""
    poles: Floats
    """(2, places), as in `Discrete`."""
    load_inputs: Floats
    """(loads, places)"""
    port_inputs: Floats
    """(panels, ports, a panel's places)"""
    trail: Floats
    """Room for the state at each tick of a block, and after it."""


def in_panels(model: Discrete, load_inputs: Floats, port_inputs: Floats) -> Panels:
    pair, real = np.arange(model.pairs), np.arange(len(model.outputs) - 2 * model.pairs)
    first = pair // WIDTH * _PANEL + pair % WIDTH
    paired = -(-model.pairs // WIDTH) * _PANEL
    places = np.concatenate([first, first + WIDTH, paired + real])
    size = paired + -(-len(real) // _PANEL) * _PANEL

    def spread(rows: Floats) -> Floats:
        wide = np.zeros((len(rows), size))
        wide[:, places] = rows
        return wide

    by_panel = spread(port_inputs).reshape(len(port_inputs), size // _PANEL, _PANEL).swapaxes(0, 1)
    # The spare vector keeps the rows out of each other's cache sets.
    trail = np.zeros((_BLOCK + 1, size + WIDTH))
    return Panels(
        places, spread(model.poles), spread(load_inputs), aligned(by_panel), aligned(trail)
    )


def in_strips(outputs: Floats) -> Floats:
    """(states, outputs) as (strips, states, eight outputs)."""
    wide = np.pad(outputs, ((0, 0), (0, -outputs.shape[1] % WIDTH)))
    return aligned(wide.reshape(len(wide), wide.shape[1] // WIDTH, WIDTH).swapaxes(0, 1))


@part
def _four(values: Floats, at: int, places: tuple[int, ...], rows: tuple[Vector, ...]) -> Vector:
    return (repeat(values, at + places[0]) * rows[0] + repeat(values, at + places[1]) * rows[1]) + (
        repeat(values, at + places[2]) * rows[2] + repeat(values, at + places[3]) * rows[3]
    )


@part
def _rows(matrix: Floats, at: int, pitch: int) -> tuple[Vector, ...]:
    return (
        load(matrix, at),
        load(matrix, at + pitch),
        load(matrix, at + 2 * pitch),
        load(matrix, at + 3 * pitch),
    )


@part
def _advance_panel(
    panels: Panels, panel: int, ticks: int, from_load: Floats, load_rows: Places, demand_mw: Floats
) -> None:
    _, poles, _, inputs, trail = panels
    size, ports, here = poles.shape[1], inputs.shape[1], panel * _PANEL
    x, y = load(trail, here), load(trail, here + WIDTH)
    for n in range(ticks):
        at = load_rows[n] * size + here
        x, y = (
            load(from_load, at) + load(poles, here) * x + load(poles, size + here) * y,
            load(from_load, at + WIDTH)
            + load(poles, here + WIDTH) * y
            + load(poles, size + here + WIDTH) * x,
        )
        for port in range(0, ports - 3, 4):
            at, four = (panel * ports + port) * _PANEL, (port, port + 1, port + 2, port + 3)
            x = x + _four(demand_mw, n * ports, four, _rows(inputs, at, _PANEL))
            y = y + _four(demand_mw, n * ports, four, _rows(inputs, at + WIDTH, _PANEL))
        for port in range(ports - ports % 4, ports):
            at, mw = (panel * ports + port) * _PANEL, repeat(demand_mw, n * ports + port)
            x, y = x + mw * load(inputs, at), y + mw * load(inputs, at + WIDTH)
        x, y = flushed(x, FLOOR), flushed(y, FLOOR)
        store(trail, (n + 1) * trail.shape[1] + here, x)
        store(trail, (n + 1) * trail.shape[1] + here + WIDTH, y)


@part
def _widen(reach: Floats, trail: Floats, ticks: int) -> None:
    size = reach.shape[1]
    for here in range(0, size, WIDTH):
        low, high = load(reach, here), load(reach, size + here)
        for n in range(ticks):
            x = load(trail, n * trail.shape[1] + here)
            low, high = least(x, low), greatest(x, high)
        store(reach, here, low)
        store(reach, size + here, high)


@part
def _observe_four_ticks(panels: Panels, n: int, strips: Floats, strip: int, seen: Floats) -> None:
    places, trail = panels.places, panels.trail
    states, pitch = len(places), trail.shape[1]
    a = b = c = d = zeros()
    for quarter in range(states // 4):
        i = 4 * quarter
        rows = _rows(strips, (strip * states + i) * WIDTH, WIDTH)
        four = places[i], places[i + 1], places[i + 2], places[i + 3]
        a = a + _four(trail, n * pitch, four, rows)
        b = b + _four(trail, (n + 1) * pitch, four, rows)
        c = c + _four(trail, (n + 2) * pitch, four, rows)
        d = d + _four(trail, (n + 3) * pitch, four, rows)
    for i in range(states - states % 4, states):
        row, at = load(strips, (strip * states + i) * WIDTH), n * pitch + places[i]
        a, b = a + repeat(trail, at) * row, b + repeat(trail, at + pitch) * row
        c, d = c + repeat(trail, at + 2 * pitch) * row, d + repeat(trail, at + 3 * pitch) * row
    store(seen, n * WIDTH, a)
    store(seen, (n + 1) * WIDTH, b)
    store(seen, (n + 2) * WIDTH, c)
    store(seen, (n + 3) * WIDTH, d)


@compiled
def run_modal_ticks(
    state: Floats,
    first_tick: int,
    panels: Panels,
    load_ticks: Places,
    load_mw: Floats,
    demand_mw: Floats,
    strips: Floats,
    deviation_hz: Floats,
    reach: Floats,
) -> None:
    """As `stepper.run_ticks`, with the state in its panels' places.

    `reach` is widened to each state's least and greatest value in each `SPAN` of ticks.
    """
    size, ports, trail = len(state), len(demand_mw), panels.trail
    from_load, load_rows = np.empty((_BLOCK, size)), np.empty(_BLOCK, np.int64)
    demand_by_tick, seen = np.empty((_BLOCK, ports)), np.empty((_BLOCK, WIDTH))
    change = 0
    for first in range(0, demand_mw.shape[1], _BLOCK):
        ticks, row = min(_BLOCK, demand_mw.shape[1] - first), -1
        for n in range(ticks):
            before = change
            while change + 1 < len(load_ticks) and load_ticks[change + 1] <= first_tick + first + n:
                change += 1
            if n == 0 or change != before:
                row += 1
                for i in range(size):
                    from_load[row, i] = 0.0
                add_product(from_load[row], load_mw[change], panels.load_inputs)
            load_rows[n] = row
            for port in range(ports):
                demand_by_tick[n, port] = demand_mw[port, first + n]

        for i in range(size):
            trail[0, i] = state[i]
        for panel in range(size // _PANEL):
            _advance_panel(panels, panel, ticks, from_load, load_rows, demand_by_tick)
        for i in range(size):
            state[i] = trail[ticks, i]
        _widen(reach[first // SPAN], trail, ticks)

        for strip in range(len(strips)):
            for n in range(0, ticks, 4):
                _observe_four_ticks(panels, n, strips, strip, seen)
            for j in range(min(WIDTH, len(deviation_hz) - strip * WIDTH)):
                out = deviation_hz[strip * WIDTH + j, first : first + ticks]
                for n in range(ticks):
                    out[n] = seen[n, j]
