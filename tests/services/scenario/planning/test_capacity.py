import pytest
from studies import fleet, single_bus_step

from thermofleet import Scenario
from thermofleet.services.scenario.planning.capacity import threads_worth_using
from thermofleet.services.scenario.planning.plan import plan_run

RELAY = {"kind": "relay", "trip_hz": 0.1, "off_s": 5}


@pytest.mark.parametrize(
    ("policy", "tick_s", "shared"),
    [(RELAY, 0.01, False), (RELAY, 1, True), ({"kind": "threshold"}, 1, False)],
)
def test_a_modest_fleet_is_shared_out_only_under_a_rule_with_long_ticks(policy, tick_s, shared):
    data = single_bus_step(fleet(50_000, policy), tick_s=tick_s)
    assert (threads_worth_using(plan_run(Scenario.from_dict(data)).populations) > 1) == shared
