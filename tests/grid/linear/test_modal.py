"""The blocked stepper against one tick at a time in NumPy, with sums in the same order."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from thermofleet.grid.linear.discrete import Discrete
from thermofleet.grid.linear.running import ModalRun, Wiring


def added(total, vector, matrix):
    terms = vector[:, None] * matrix
    fours = len(terms) // 4 * 4
    for i in range(0, fours, 4):
        total = total + ((terms[i] + terms[i + 1]) + (terms[i + 2] + terms[i + 3]))
    for term in terms[fours:]:
        total = total + term
    return total


def plainly(model, wiring, load, demand_mw):
    size, pairs = len(model.outputs), model.pairs
    partner = np.r_[pairs : 2 * pairs, :pairs, 2 * pairs : size]
    state, rows = np.zeros(size), []
    for tick, mw in enumerate(demand_mw.T):
        rows.append(added(np.zeros(model.outputs.shape[1]), state, model.outputs))
        load_mw = load[1][np.searchsorted(load[0], tick, side="right") - 1]
        following = added(np.zeros(size), load_mw, model.inputs[wiring.loads])
        following = following + model.poles[0] * state + model.poles[1] * state[partner]
        state = added(following, mw, model.inputs[wiring.ports])
    return np.transpose(rows)


@settings(max_examples=40)
@given(
    st.sampled_from([0, 1, 8, 11]),
    st.sampled_from([0, 3, 16, 17]),
    st.sampled_from([0, 1, 4, 7]),
    st.sampled_from([1, 8, 13]),
    st.lists(st.sampled_from([1, 3, 64, 65, 130]), min_size=1, max_size=3),
    st.integers(0, 99),
)
def test_every_bit_is_the_plain_steppers_and_within_the_bounds(
    pairs, reals, ports, outputs, windows, seed
):
    rng, size = np.random.default_rng(seed), 2 * pairs + reals
    pair = rng.uniform(0.5, 0.999, pairs) * np.exp(1j * rng.uniform(0, 1, pairs))
    own = np.r_[pair.real, pair.real, rng.uniform(0, 1, reals)]
    poles = np.array([own, np.r_[-pair.imag, pair.imag, np.zeros(reals)]])
    matrices = rng.normal(size=(9, size)), rng.normal(size=(size, outputs))
    model = Discrete(np.zeros((0, size)), poles, pairs, *matrices)
    wiring = Wiring(loads=[8, 0, 2, 3, 5], ports=list(range(ports)), forecast=[0])
    load = np.array([0, 1, 2, 64, 100]), rng.normal(size=(5, 5))
    demand_mw = rng.normal(size=(ports, sum(windows)))
    expected, run = plainly(model, wiring, load, demand_mw), ModalRun(model, wiring)

    state, tick = np.zeros(run.size), 0
    for ticks in windows:
        part = slice(tick, tick + ticks)
        last, reach = run.run_for((outputs - 1,), state.copy(), tick, load, demand_mw[:, part])
        everything = run.run(state, tick, load, demand_mw[:, part], forecast=False)
        np.testing.assert_array_equal(everything, expected[:, part])
        np.testing.assert_array_equal(last, everything[-1:])
        least, greatest = run.bounds_hz(reach)
        assert (least <= everything.min(axis=1)).all()
        assert (everything.max(axis=1) <= greatest).all()
        tick += ticks
