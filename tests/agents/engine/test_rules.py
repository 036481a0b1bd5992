"""The general engine gives what asking a rule on every turn gives, however it is driven."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from own_rules import Filtered, Lottery, Pause, Stairs
from plain_stepper import PlainRules, closed_loop
from studies import fleet, simulate, single_bus_step

from thermofleet import Scenario
from thermofleet.agents.devices import Share
from thermofleet.agents.engine.choice import general_group, group_for, has_tuned_kernels
from thermofleet.agents.engine.group import Wear
from thermofleet.agents.fleet import Fleet
from thermofleet.agents.population import Population
from thermofleet.agents.series import Steps
from thermofleet.agents.shard import Shard
from thermofleet.services.scenario.planning.populations import populations_of

HEATERS = {"mode": "heating", "ambient_c": [0, 8], "lower_c": [18, 19], "upper_c": [21, 22]}


def fleets(policies, counts):
    return st.builds(
        lambda kind, **fields: Fleet(total_mw=1, **kind, **fields),
        kind=st.sampled_from([{}, HEATERS]),
        count=st.sampled_from(counts),
        thermal_rate_per_s=st.sampled_from([[0.02, 0.3], 0.11, [3, 30], [2e-4, 1e-3]]),
        start=st.sampled_from(["stationary", "uniform", "synchronized"]),
        min_on_s=st.sampled_from([0, 0, 0.07, [0, 0.9]]),
        min_off_s=st.sampled_from([0, 0, 0.2, [0.1, 2.5]]),
        policy=policies,
    )


@st.composite
def frequencies(draw):
    """Holds, ramps and noise, with jumps of sign and values exactly on a level."""
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    level = st.sampled_from([0.0, 0.05, -0.05, -0.1, 0.26, -0.5]) | st.floats(-0.3, 0.3)
    pieces = []
    for _ in range(draw(st.integers(2, 5))):
        ticks, begin = draw(st.sampled_from([150, 33, 1, 2, 300])), draw(level)
        end, noise = draw(st.just(begin) | level), draw(st.sampled_from([0, 0, 0.002, 0.1]))
        pieces.append(np.linspace(begin, end, ticks) + noise * rng.standard_normal(ticks))
    return np.concatenate(pieces)


def drive(parts, omega, rng):
    """ON counts from windows of random length, after wrong guesses and mostly the right one."""
    sensed, counts = omega[None], []
    while sensed.size:
        window, sensed = np.hsplit(sensed, [rng.choice([1, 7, 100, 1000])])
        for error in (0.1, 0.003, 1e-5, 0.0)[rng.integers(3) : rng.choice([3, 4, 4])]:
            guess = window + error * rng.standard_normal(window.shape)
            proposed = sum(part(None, guess) for part in parts)
        committed = sum(part(window.copy(), None) for part in parts)
        if error == 0:
            np.testing.assert_array_equal(proposed, committed)
        counts.append(committed[0, 0])
    return np.concatenate(counts)


def own_policies(rule):
    every_s, delay_s = st.sampled_from([None, None, 0.03, 0.5]), st.sampled_from([0.0, 0.013, 0.4])
    return st.builds(rule, promises=st.booleans(), every_s=every_s, delay_s=delay_s)


@pytest.mark.parametrize("rule", [Pause, Lottery, Stairs, Filtered])
@settings(max_examples=50)
@given(st.data(), frequencies(), st.sampled_from([1, 2, 5]), st.integers(0, 1000))
def test_counts_and_wear_equal_the_plain_steppers(rule, data, omega, shards, seed):
    population = Population.of(data.draw(fleets(own_policies(rule), [12, 1, 70])), 0, seed, 0.01)
    signal = Steps.of(np.array([0, 0.4, 1.95]), np.array([1.0, 0.2, 2.0]), 0.01)
    population = replace(population, conditions=replace(population.conditions, signal=signal))
    plain = PlainRules(population, lambda s: 1.0 if s < 0.4 else 0.2 if s < 1.95 else 2.0)
    first_states = plain.on
    states, temperatures = plain.history(omega)

    parts = [Shard([population], index, shards) for index in range(shards)]
    counts = drive([part.exchange for part in parts], omega, np.random.default_rng(seed))

    np.testing.assert_array_equal(counts, states.sum(axis=1))
    wear = Wear.of_all(part.wear(None)[0] for part in parts)
    switches = np.diff(states, axis=0, prepend=first_states[None]).sum(axis=0)
    assert (wear.switches, wear.most_switches) == (switches.sum(), switches.max())
    excess_c = max(0, (temperatures - plain.upper).max(), (plain.lower - temperatures).max())
    assert wear.comfort_excess_c == pytest.approx(excess_c, abs=1e-9)


@settings(max_examples=12)
@given(
    st.sampled_from([Pause, Lottery, Stairs, Filtered]).flatmap(own_policies),
    st.sampled_from([0, 0.3]),
)
def test_a_closed_loop_with_delays_equals_the_plain_steppers(policy, min_off_s):
    fridges = fleet(40, policy, thermal_rate_per_s=[0.02, 0.1], min_off_s=min_off_s)
    data = single_bus_step(fridges, duration_s=6, mw=3000)
    output, scenario = simulate(data), Scenario.from_dict(data)
    plain = PlainRules(populations_of(scenario)[0][0])
    mean_mw = output.summary.fleets[0].mean_demand_mw
    omega, counts = closed_loop(scenario, [plain], [2500 / 40], mean_mw)
    assert omega.min() < -0.05
    np.testing.assert_array_equal(np.rint(output.timeseries["on_fraction"] * 40), counts[:, 0])
    np.testing.assert_allclose(output.timeseries["deviation_hz"], omega, atol=1e-9)


built_in = st.sampled_from(
    [
        {"kind": "threshold"},
        {"kind": "threshold", "threshold_hz": 0.05, "guard_c": [0.1, 0.49]},
        {"kind": "setpoint", "gain_c_per_hz": 0.7},
        {"kind": "setpoint", "gain_c_per_hz": 307.0},
        {"kind": "randomized", "gain_per_hz": 3.0},
        {"kind": "randomized", "gain_per_hz": 0.8, "law": "one_rate"},
        {"kind": "randomized", "gain_per_hz": 90.0, "law": "one_rate"},
        {"kind": "conventional"},
    ]
)


@settings(max_examples=200)
@given(fleets(built_in, [65, 1, 700]), frequencies(), st.integers(0, 1000))
def test_tuned_kernels_equal_their_rules(fleet, omega, seed):
    population, share = Population.of(fleet, 0, seed, 0.01), Share.of(range(fleet.count))
    assert has_tuned_kernels(population)
    tuned, rule = group_for(population, share, 1), general_group(population, share, 1)
    np.testing.assert_array_equal(tuned.totals, rule.totals)

    def exchange(settled, proposed):
        return rule.propose(proposed) if settled is None else rule.commit(settled)

    counts = drive([exchange], omega, np.random.default_rng(seed))
    np.testing.assert_array_equal(counts, tuned.commit(population.policy.sense(omega)[None])[0, 0])
    assert rule.wear() == pytest.approx(tuned.wear(), abs=1e-9)
    np.testing.assert_allclose(rule.phases(), tuned.phases(), atol=1e-6)


@pytest.mark.parametrize("policy", [Pause(), Lottery(promises=True)], ids=["pause", "lottery"])
def test_sites_hear_their_own_frequency_in_a_group_too_large_to_keep_its_proposals(policy):
    population = Population.of(
        Fleet(count=40_000, total_mw=1, policy=policy, thermal_rate_per_s=0.1), 0, 1, 0.01
    )
    sites = [range(0, 100), range(0), range(100, 130), range(130, 40_000)]
    omega = np.outer([-0.3, 0.0, 0.1, -0.1], np.sin(np.arange(120) / 15))
    together = general_group(population, Share.of(*sites), 1)
    answers = []
    for window in np.hsplit(omega, [3, 100]):
        for scale in (0.0, 0.99, 1.0):
            together.propose(scale * window)
        answers.append(together.commit(window))
    for site, counts in enumerate(np.dstack(answers)):
        alone = general_group(population, Share.of(sites[site]), 1).commit(omega[site, None])
        np.testing.assert_array_equal(counts, alone[0])
