"""Which part of the engine moves a fleet's devices. Kernels are imported only when needed."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

import numpy as np

from thermofleet.agents.devices import Share
from thermofleet.agents.engine.group import Group
from thermofleet.agents.policies import Conventional, Randomized, RuleError, Setpoint, Threshold
from thermofleet.agents.policies.base import Recorded
from thermofleet.agents.population import Population, whole_ticks

if TYPE_CHECKING:
    from thermofleet.agents.engine.general.group import RuleGroup
    from thermofleet.agents.engine.tuned.group import TunedGroup

_kept_starts: ContextVar[dict[Any, Any] | None] = ContextVar("kept_starts", default=None)


def has_tuned_kernels(population: Population) -> bool:
    """They are the fast path of the paper's schemes, and tests hold them equal to the rules."""
    policy = population.policy
    tuned = isinstance(policy, Conventional | Threshold | Setpoint | Randomized)
    every_tick = whole_ticks(policy.every_s or 0.0, population.tick_s) <= 1
    return tuned and policy.is_built_in and every_tick and population.first_order_and_steady


def check_policy(population: Population) -> None:
    """Compile the fleet's rule. Raises `RuleError` if it cannot run on these devices."""
    if has_tuned_kernels(population):
        return
    from thermofleet.agents.engine.general.program import layout_of
    from thermofleet.agents.policies.rules.diagnosis import not_compiled
    from thermofleet.agents.policies.rules.machine_code import address_of

    policy = population.policy
    rule, visible = policy.rule, population.physics.visible
    if isinstance(policy, Recorded) and not rule.own:
        raise RuleError(rule.problem)
    if policy.is_built_in and "span_c" in rule.words and "span_c" not in visible:
        raise RuleError(
            f"the {policy.kind} law assumes that a device has one temperature, which decays at one "
            "rate, and this fleet's model does not"
        )
    if rule.chatter and not rule.problem:
        raise RuleError(not_compiled(rule, rule.chatter))
    address_of(rule, layout_of(population, rule))


def group_for(population: Population, share: Share, channels: int) -> Group:
    if has_tuned_kernels(population):
        return _tuned_group(population, share, channels)
    return general_group(population, share, channels)


def tracing_group(population: Population, share: Share) -> "RuleGroup":
    """One that has `trace`, whatever the policy."""
    return general_group(population, share, 1)


def general_group(population: Population, share: Share, channels: int) -> "RuleGroup":
    from thermofleet.agents.engine.general.group import RuleGroup

    group = RuleGroup(population, share, channels)
    if not (isinstance(population.policy, Randomized) and population.first_order_and_steady):
        _start(group, population, share)
        return group
    # Randomized devices keep no band, so they have a stationary law and a mean of their own.
    chains = _tuned_group(population, share, channels)
    sign = -1.0 if population.fleet.mode == "heating" else 1.0
    group.totals[:] = chains.totals
    group.states["temperature_c"] = sign * chains.states["temperature_c"]
    group.states["since"], group.states["on"] = chains.states["since"], chains.states["word"] & 1
    first_rings = chains.due[: len(group.states)]
    group.memory[:, list(Randomized.memory).index("ring_s")] = (
        first_rings - 0.5
    ) * population.tick_s
    return group


@contextmanager
def sharing_starts(kept: dict[Any, Any]) -> Iterator[None]:
    """Within the block, devices warm up once however often they are built, under any policies.

    All that use one `kept` must agree on each fleet's parameters and surroundings.
    """
    token = _kept_starts.set(kept if _kept_starts.get() is None else _kept_starts.get())
    try:
        yield
    finally:
        _kept_starts.reset(token)


def _start(group: "RuleGroup", population: Population, share: Share) -> None:
    kept, members = _kept_starts.get(), share.members
    if kept is None:
        group.start(population.start)
        return
    which = members if isinstance(members, range) else hashlib.sha256(members.tobytes()).digest()
    key = (population.key, which, share.bounds.tobytes())
    if key in kept:
        group.states[:], group.totals[:] = kept[key]
    else:
        group.start(population.start)
        kept[key] = group.states.copy(), group.totals.copy()


def _tuned_group(population: Population, share: Share, channels: int) -> "TunedGroup":
    policy, start = population.policy, population.start
    placed = (population.devices(share.members), share.bounds, channels, start)
    if isinstance(policy, Setpoint):
        from thermofleet.agents.engine.tuned.setpoint import ShiftingThermostats

        return ShiftingThermostats(*placed, policy.gain_c_per_hz)
    if isinstance(policy, Randomized) and policy.law == "one_rate" and policy.gain_per_hz:
        from thermofleet.agents.engine.tuned.one_rate import PushedChains

        return PushedChains(*placed, policy.variance_c2, policy.gain_per_hz)
    if isinstance(policy, Randomized):
        from thermofleet.agents.engine.tuned.randomized import MarkovChains

        return MarkovChains(*placed, policy.variance_c2, policy.gain_per_hz)
    from thermofleet.agents.engine.tuned.threshold import Thermostats

    if isinstance(policy, Threshold):
        return Thermostats(*placed, population.thresholds_hz(share.members))
    return Thermostats(*placed, np.array([np.inf]))
