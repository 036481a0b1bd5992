"""How window lengths follow the times that they are told. No clock is read."""

import numpy as np
import pytest

from thermofleet.services.loop.windows import Windows


def settled_length(round_trip_s, work_s_per_tick):
    windows, rounds = Windows(rows=2), 4
    for _ in range(20):
        ticks = windows.moving
        windows.after_exchange(round_trip_s)
        elapsed_s = rounds * (round_trip_s + work_s_per_tick * ticks)
        windows.after_rounds(np.arange(ticks)[None], ticks, rounds, elapsed_s)
    return windows.moving


@pytest.mark.parametrize("round_trip_s", [0.006, 0.03])
def test_on_a_slow_network_windows_grow_until_work_matches_waiting(round_trip_s):
    work_s_per_tick = 1e-5
    work_s = settled_length(round_trip_s, work_s_per_tick) * work_s_per_tick
    assert round_trip_s <= work_s <= 2 * round_trip_s


def test_costly_work_keeps_windows_short():
    assert settled_length(0.001, 1e-3) < settled_length(0.001, 1e-6) / 10


def test_after_a_long_calm_a_short_forecast_stands_for_a_long_one_unless_it_moves():
    windows = Windows(rows=2)
    while windows.steady < windows.longest:
        windows.after_rounds(np.zeros((1, windows.steady)), windows.steady, 1, 0.001)
    assert windows.look_ahead == windows.longest
    windows.after_rounds(np.zeros((1, windows.longest)), windows.longest, 1, 0.001)
    calm = np.full((1, windows.look_ahead), 0.25)
    assert calm.size == windows.moving < 5000
    np.testing.assert_array_equal(windows.cut(calm, most=5000), np.full((1, 5000), 0.25))
    moving = calm.cumsum(axis=1)
    np.testing.assert_array_equal(windows.cut(moving, most=5000), moving)
