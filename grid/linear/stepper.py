"""The compiled steppers of linear grids, with a full matrix or with sparse ones.

Each number is a sum taken in one fixed order, whatever the number of ticks or outputs in a call.
Inner loops run across separate sums, so they vectorise without fastmath, which would reorder them.
"""

import numpy as np
from numpy.typing import NDArray

from thermofleet.grid.compilation import compiled, inlined
from thermofleet.grid.linear.sparse import POLE, RESIDUE, Addresses, Complexes, Step, Triangle
from thermofleet.grid.model import Floats

# A decaying state would otherwise stick among the subnormal numbers, where arithmetic is slow.
FLOOR = 1e-150
_PER_POLE, _TWICE_RESIDUE = 1 / POLE, 2 * RESIDUE


@inlined
def add_product(total: Floats, vector: Floats, matrix: Floats) -> None:
    """`total += vector @ matrix`, four rows at a time to save loads and stores."""
    rows, columns = matrix.shape
    for block in range(rows // 4):
        i = 4 * block
        v0, v1, v2, v3 = vector[i], vector[i + 1], vector[i + 2], vector[i + 3]
        for j in range(columns):
            total[j] += (v0 * matrix[i, j] + v1 * matrix[i + 1, j]) + (
                v2 * matrix[i + 2, j] + v3 * matrix[i + 3, j]
            )
    for i in range(rows - rows % 4, rows):
        v0 = vector[i]
        for j in range(columns):
            total[j] += v0 * matrix[i, j]


@compiled
def run_ticks(
    state: Floats,
    first_tick: int,
    transition: Floats,
    load_ticks: NDArray[np.int64],
    load_mw: Floats,
    load_inputs: Floats,
    demand_mw: Floats,
    port_inputs: Floats,
    outputs: Floats,
    deviation_hz: Floats,
) -> None:
    """Advance `state` by a tick for each column of `demand_mw`, and fill `deviation_hz`.

    The matrices are those of `Discrete`, and the load is a table from `LoadReader`.
    """
    states = len(state)
    following, from_load = np.empty(states), np.empty(states)
    demand_now, deviation_now = np.empty(len(port_inputs)), np.empty(outputs.shape[1])
    change = 0
    while change + 1 < len(load_ticks) and load_ticks[change + 1] <= first_tick:
        change += 1
    for n in range(demand_mw.shape[1]):
        for j in range(len(deviation_now)):
            deviation_now[j] = 0.0
        add_product(deviation_now, state, outputs)
        for j in range(len(deviation_now)):
            deviation_hz[j, n] = deviation_now[j]

        if change < len(load_ticks) and load_ticks[change] <= first_tick + n:
            for i in range(states):
                from_load[i] = 0.0
            add_product(from_load, load_mw[change], load_inputs)
            change += 1

        for i in range(states):
            following[i] = from_load[i]
        add_product(following, state, transition)

        for j in range(len(demand_now)):
            demand_now[j] = demand_mw[j, n]
        add_product(following, demand_now, port_inputs)
        for i in range(states):
            state[i] = 0.0 if abs(following[i]) < FLOOR else following[i]


@inlined
def _substitute(values: Complexes, triangle: Triangle) -> None:
    """A triangular solve as one flat list of updates: its columns are too short to loop on."""
    rows, columns, entries = triangle
    for k in range(len(entries)):
        values[rows[k]] -= entries[k] * values[columns[k]]


@inlined
def _take_step(state: Floats, step: Step, held: Complexes, values: Complexes) -> None:
    _, states, rows, gains, lower, per_pivot, upper, columns = step
    for i in range(len(held)):
        values[i] = held[i]
    for i in range(len(states)):
        values[rows[i]] += gains[i] * state[states[i]]
    _substitute(values, lower)
    for i in range(len(values)):
        values[i] *= per_pivot[i]
    _substitute(values, upper)
    for i in range(len(states)):
        following = (_TWICE_RESIDUE * values[columns[i]]).real
        state[states[i]] = 0.0 if abs(following) < FLOOR else following


@compiled
def run_sparse_ticks(
    state: Floats,
    step: Step,
    forcing: Floats,
    input_rows: Addresses,
    input_columns: Addresses,
    input_gains: Floats,
    inputs_mw: Floats,
    read: Addresses,
    outputs: Floats,
    deviation_hz: Floats,
) -> None:
    """Advance `state` by a tick for each row of `inputs_mw`, and fill `deviation_hz`."""
    held, values = np.empty(len(forcing), np.complex128), np.empty(len(forcing), np.complex128)
    speeds, deviation_now = np.empty(len(read)), np.empty(outputs.shape[1])
    for n in range(len(inputs_mw)):
        for i in range(len(read)):
            speeds[i] = state[read[i]]
        deviation_now[:] = 0.0
        add_product(deviation_now, speeds, outputs)
        for j in range(len(deviation_now)):
            deviation_hz[j, n] = deviation_now[j]

        for i in range(len(held)):
            held[i] = forcing[i] * _PER_POLE
        for k in range(len(input_gains)):
            held[input_rows[k]] += input_gains[k] * inputs_mw[n, input_columns[k]] * _PER_POLE
        for _ in range(step.per_tick):
            _take_step(state, step, held, values)
