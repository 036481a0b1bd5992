"""What a run needs of a machine."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from thermofleet.agents.engine.choice import has_tuned_kernels
from thermofleet.agents.policies import Randomized, Setpoint
from thermofleet.agents.population import Population
from thermofleet.agents.shard import has_twins
from thermofleet.agents.sites import count_sites
from thermofleet.services.errors import ScenarioError
from thermofleet.services.scenario.planning.memory import available_bytes

if TYPE_CHECKING:  # it brings Numba, which a REST client has no use for
    from thermofleet.services.scenario.planning.plan import RunPlan

ShardCount = int | Literal["auto"]

MAX_SHARDS = 4096
SHARDS_RULE = f"must be a whole number from 1 to {MAX_SHARDS}, or auto"
# With fewer, sharing the work out costs more than it saves.
DEVICES_PER_ACTOR, DEVICES_PER_THREAD = 1_000_000, 500_000
_USUAL_TICK_S, _MOST_LONGER = 0.01, 20
BYTES_PER_DEVICE = 40
BYTES_PER_NOTE = 28  # what setpoint and randomized devices keep beyond their state
BYTES_PER_RULE_DEVICE, BYTES_PER_TWIN = 68, 36
BUSY_WORK = 4  # a randomized device, or one on the general engine, is the work of so many others
BYTES_PER_PROCESS = 250_000_000


def gigabytes(size_bytes: float) -> str:
    return f"{size_bytes / 1e9:,.1f} GB"


def cores_worth_using(populations: Sequence[Population], devices_each: int) -> int:
    def work(population: Population) -> int:
        busy = isinstance(population.policy, Randomized) or not has_tuned_kernels(population)
        return population.count * (BUSY_WORK if busy else 1)

    return sum(map(work, populations)) // devices_each


def threads_worth_using(populations: Sequence[Population]) -> int:
    """With longer ticks, a rule has more to do for each device between two exchanges."""
    ruled = [population for population in populations if not has_tuned_kernels(population)]
    longer = min(ruled[0].tick_s / _USUAL_TICK_S, _MOST_LONGER) if ruled else 1
    return max(
        cores_worth_using(populations, DEVICES_PER_THREAD),
        cores_worth_using(ruled, int(DEVICES_PER_THREAD / longer)),
    )


def _bytes_a_device(population: Population) -> int:
    numbered = 4 * (len(population.buses) > 1)
    if has_tuned_kernels(population):
        noted = isinstance(population.policy, Randomized | Setpoint)
        return BYTES_PER_DEVICE + numbered + BYTES_PER_NOTE * noted
    memory = 8 * len(population.policy.rule.memory)
    return BYTES_PER_RULE_DEVICE + numbered + memory + BYTES_PER_TWIN * has_twins(population)


def bytes_needed(plan: "RunPlan", shards: int | None) -> int:
    """Memory for the devices, the delayed readings and the actors' processes."""
    longest_delay = max((population.delay_ticks for population in plan.populations), default=0)
    delay_bytes = 3 * 8 * longest_delay * count_sites(plan.populations)
    processes = shards + 1 if shards else 0
    # Every process holds each table whole, and a shard a second copy of its own rows.
    tables = [population.table for population in plan.populations if population.table]
    rows_bytes = (
        len(t.weights) * 8 * (3 + len(t.parameters) + len(t.policy_columns)) for t in tables
    )
    table_bytes = sum(rows_bytes) * (processes + 2)
    device_bytes = sum(p.count * _bytes_a_device(p) for p in plan.populations)
    return device_bytes + table_bytes + delay_bytes + processes * BYTES_PER_PROCESS


def check_shards(shards: object) -> None:
    if shards == "auto":
        return
    if isinstance(shards, bool) or not isinstance(shards, int) or not 1 <= shards <= MAX_SHARDS:
        raise ScenarioError.at("shards", SHARDS_RULE)


def check_memory(plan: "RunPlan", shards: int | None, at_hand: int | None = None) -> None:
    at_hand = available_bytes() if at_hand is None else at_hand
    needed = bytes_needed(plan, shards)
    if needed <= at_hand:
        return
    amounts = f"about {gigabytes(needed)} of memory, and {gigabytes(at_hand)} is available"
    if bytes_needed(plan, None) <= at_hand:
        raise ScenarioError.at("shards", f"with {shards} shards the run needs {amounts}")
    counts = [population.count for population in plan.populations]
    raise ScenarioError.at(
        f"fleets[{counts.index(max(counts))}].count",
        f"{plan.devices:,} devices need {amounts}; use fewer, or a larger cluster",
    )
