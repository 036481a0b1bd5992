"""A watch gives what every row of every tick would, though it computes few of them."""

import numpy as np
import pytest

from thermofleet.grid.events.frame import RunFrame
from thermofleet.grid.events.kinds import LoadStep
from thermofleet.grid.kinds import Network
from thermofleet.grid.watch import Watch

WINDOW, WINDOWS = 2500, 12


@pytest.mark.parametrize("forecast", ["the same", "another", "none"])
def test_rows_extremes_and_warnings_are_those_of_all_rows(npcc, forecast):
    # The second step is the larger, and comes when buses are no longer being computed.
    events = (LoadStep(at_s=1, mw=500, bus=2), LoadStep(at_s=260, mw=-6000, bus=9))
    grid = Network(agc_mw_per_hz_s=300, watch_machines=["21:1"])
    plan = grid.prepare(RunFrame(0.01, WINDOW * WINDOWS, 0, events, (5, 3)))
    demand_mw = np.random.default_rng(0).normal(size=(2, WINDOW * WINDOWS))
    demand_mw[:, 3000:3200] -= 2000
    plain, watch = plan.start(), Watch(plan, [27], (5, 3))
    everything = plain.advance(demand_mw)
    computed, advance = [], watch.grid.advance
    watch.grid.advance = lambda mw: computed.append(mw) or advance(mw)

    rows = []
    for window in np.hsplit(demand_mw, WINDOWS):
        if forecast != "none":
            port_hz = watch.forecast(window + (forecast == "another"))
        rows.append(watch.advance(window))
        if forecast == "the same":
            np.testing.assert_array_equal(port_hz, rows[-1][watch.ports])

    at = [plan.buses.index(bus) + 1 for bus in (27, 5, 3)]
    np.testing.assert_array_equal(np.hstack(rows), everything[[0, at[0], -1, *at[1:]]])
    np.testing.assert_array_equal(watch.bus_min_hz, everything[1:-1].min(axis=1))
    np.testing.assert_array_equal(watch.bus_max_hz, everything[1:-1].max(axis=1))
    assert watch.grid.warnings == plain.warnings != ()
    assert len(computed) < WINDOWS - 2
