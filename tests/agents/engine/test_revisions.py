"""A window that was revised many times, and by ever less, ends as one that was taken at once."""

import numpy as np
import pytest

from thermofleet.agents.fleet import Fleet
from thermofleet.agents.population import Population
from thermofleet.agents.shard import Shard

POLICIES = [
    {"kind": "setpoint", "gain_c_per_hz": 5},
    {"kind": "setpoint", "gain_c_per_hz": 300},
    {"kind": "randomized", "gain_per_hz": 5},
    {"kind": "randomized", "gain_per_hz": 1, "law": "one_rate"},
    {"kind": "threshold"},
]


@pytest.mark.parametrize("policy", POLICIES, ids=str)
@pytest.mark.parametrize(
    "fields", [{}, {"thermal_rate_per_s": [0.002, 0.05], "min_off_s": [0, 1], "buses": [1, 2, 3]}]
)
def test_every_revision_and_the_commit_equal_a_fresh_pass(policy, fields):
    fleet = Fleet(count=20_000, total_mw=1, policy=policy, **fields)
    populations = [Population.of(fleet, 0, seed=3, tick_s=0.01)]
    revised, fresh, direct = (Shard(populations, 0, 1) for _ in range(3))
    rng, sites = np.random.default_rng(0), len(populations[0].buses)
    for window in range(10):
        omega = -0.002 * window + 3e-4 * rng.standard_normal((sites, 300)).cumsum(axis=1)
        for error in (3e-3, 1e-4, 2e-5, 5e-6, 1e-6, 2e-7, 1e-8, 1e-9, 0):
            guess = omega + error * rng.standard_normal((sites, 1)) * np.arange(300).clip(90) / 300
            guess[:, :90] = omega[:, :90]
            fresh.exchange(None, guess[:, :1])  # a window of another length is no revision
            np.testing.assert_array_equal(
                revised.exchange(None, guess), fresh.exchange(None, guess)
            )
        taken = omega if window % 3 else omega[:, :200]
        np.testing.assert_array_equal(revised.exchange(taken, None), direct.exchange(taken, None))
        fresh.exchange(taken, None)
        assert revised.wear(None) == direct.wear(None)
    assert direct.wear(None)[0].switches > 1000
