"""The nodes of the Ray cluster that this process is connected to, and who goes where."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from thermofleet.services.errors import RunError
from thermofleet.services.scenario.planning.capacity import (
    BYTES_PER_PROCESS,
    DEVICES_PER_ACTOR,
    MAX_SHARDS,
    bytes_needed,
    cores_worth_using,
    gigabytes,
)
from thermofleet.services.scenario.planning.plan import RunPlan

# A whole CPU would be held for life, and two shards and a grid actor would never fit two cores.
CPU_SLIVER = 0.001
_BYTES_ON_ANY_NODE = 10**9


class Capacity(NamedTuple):
    cores: int
    memory_bytes: int


class Node(NamedTuple):
    id: str
    cores: float
    memory_bytes: float


def working_nodes() -> list[Node]:
    """The live nodes that offer CPUs."""
    import ray

    offers = [(n["NodeID"], n["Resources"]) for n in ray.nodes() if n["Alive"]]
    return [Node(id_, has["CPU"], has.get("memory", 0)) for id_, has in offers if has.get("CPU")]


def capacity_of(nodes: Sequence[Node]) -> Capacity:
    return Capacity(int(sum(n.cores for n in nodes)), int(sum(n.memory_bytes for n in nodes)))


def spread(
    shards: int, shard_bytes: float, nodes: Sequence[Node], busy: Mapping[str, int]
) -> list[str]:
    """A node for each shard, in proportion to cores and as far as memory allows, then the grid's.

    `busy` counts the actors that other runs have on each node.
    """
    load = Counter(busy)
    free_bytes = {node.id: node.memory_bytes for node in nodes}
    chosen = []
    for needed in [shard_bytes + BYTES_PER_PROCESS] * shards + [BYTES_PER_PROCESS]:
        fitting = [node for node in nodes if free_bytes[node.id] >= needed]
        if not fitting:
            raise RunError(
                f"the cluster cannot place this run: each of its {shards} shards needs "
                f"{gigabytes(shard_bytes + BYTES_PER_PROCESS)} of memory, and the "
                f"{len(nodes)} nodes have {gigabytes(sum(n.memory_bytes for n in nodes))} in all, "
                f"the largest {gigabytes(max((n.memory_bytes for n in nodes), default=0))}"
            )
        node = min(fitting, key=lambda node: (load[node.id] + 1) / node.cores)
        load[node.id] += 1
        free_bytes[node.id] -= needed
        chosen.append(node.id)
    return chosen


def fits(shards: int, shard_bytes: float, nodes: Sequence[Node]) -> bool:
    try:
        spread(shards, shard_bytes, nodes, busy={})
    except RunError:
        return False
    return True


def automatic_shards(plan: RunPlan, nodes: Sequence[Node]) -> int:
    """A shard for each million devices, up to the cores, and more if the nodes' memory needs it."""
    cores = max(1, int(sum(node.cores for node in nodes)))
    wanted = min(max(1, cores_worth_using(plan.populations, DEVICES_PER_ACTOR)), cores, MAX_SHARDS)
    run_bytes = bytes_needed(plan, None)
    # Smaller shards pack better into nodes of unequal memory.
    for shards in range(wanted, min(4 * cores, MAX_SHARDS) + 1):
        if fits(shards, run_bytes / shards, nodes):
            return shards
    # The cluster has to grow, by nodes whose size is not known.
    return min(max(wanted, math.ceil(run_bytes / _BYTES_ON_ANY_NODE)), MAX_SHARDS)
