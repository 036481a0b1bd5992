"""The Ray actors: shards own the devices, and one grid actor drives them."""

import uuid
from collections.abc import Sequence
from typing import Any, NamedTuple

import ray

from thermofleet.agents.population import Population
from thermofleet.agents.shard import Shard
from thermofleet.services.compiling import rehearse, rehearse_grid
from thermofleet.services.loop.shard_sets import ShardSet
from thermofleet.services.loop.state import Keeper
from thermofleet.services.scenario.planning.plan import RunPlan, completed
from thermofleet.services.simulation import Outcome, Simulation, Slice

Handle = Any
Seats = Sequence[tuple[int, Handle]]
"""Shard numbers and their actors."""

FAN_OUT = 4


class Load(NamedTuple):
    populations: Sequence[Population]
    shards: int


def import_ahead() -> None:
    """Do what every actor would do before its first run, short of loading a kernel."""
    from numba.core.registry import cpu_target
    from numba.core.runtime import rtsys

    rtsys.initialize(cpu_target.target_context)


class Actor:
    _keeper: Keeper | None = None

    def give(self, first: bool) -> bytes:
        assert self._keeper
        return self._keeper.give(first)

    def take(self, piece: bytes) -> bool:
        assert self._keeper
        return self._keeper.take(piece)

    def ping(self) -> None:
        """An answer shows that the actor has been placed, and lives."""

    def warm(self) -> None:
        """Load the usual kernels."""
        rehearse_grid(rehearse({"kind": "threshold"}))


class RayShards(ShardSet):
    """Shard actors in a tree, so that nobody sends or adds up more than `FAN_OUT` messages."""

    def __init__(self, run: str, load: Load, actors: Seats, own: int | None = None) -> None:
        """`own` is the number of a shard to build here. `run` tells this loading from others."""
        self._run = run
        size = max(1, -(-len(actors) // FAN_OUT))
        branches = [actors[first : first + size] for first in range(0, len(actors), size)]
        self._heads = [branch[0][1] for branch in branches]
        loading = [head.load.remote(run, load, index, rest) for (index, head), *rest in branches]
        self.own = [] if own is None else [Shard(load.populations, own, load.shards)]
        ray.get(loading)

    def ask(self, method: str, *arguments: Any) -> list[Any]:
        asked = [head.ask.remote(self._run, method, *arguments) for head in self._heads]
        return [getattr(shard, method)(*arguments) for shard in self.own] + ray.get(asked)


class ShardActor(Actor):
    """Holds one shard, and answers for the actors below it too."""

    _branches: dict[str, RayShards]

    def load(self, run: str, load: Load, index: int, below: Seats) -> None:
        self.unload()
        self._branches[run] = RayShards(run, load, below, own=index)
        self._keeper = Keeper(*self._branches[run].own)

    def ask(self, run: str, method: str, *arguments: Any) -> Any:
        """`run` keeps a late question of a dead grid actor from reaching its successor's shard."""
        return getattr(self._branches[run], method)(*arguments)

    def unload(self) -> None:
        self._branches, self._keeper = {}, None


class GridActor(Actor):
    _simulation: Simulation | None = None

    def load(self, plan: RunPlan, shards: Sequence[Handle]) -> None:
        plan = completed(plan)
        load = Load(plan.populations, len(shards))
        self._simulation = Simulation(
            plan, RayShards(uuid.uuid4().hex, load, list(enumerate(shards)))
        )
        self._keeper = Keeper(self._simulation)

    def settle(self) -> None:
        assert self._simulation
        self._simulation.settle()

    def advance(self, history: bytes | None) -> Slice:
        assert self._simulation
        return self._simulation.advance(history)

    def finish(self) -> Outcome:
        assert self._simulation
        return self._simulation.finish()

    def unload(self) -> None:
        if self._simulation:
            self._simulation.close()
        self._simulation = self._keeper = None
