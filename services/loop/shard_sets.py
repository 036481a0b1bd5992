"""Several shards, asked at once and answering as one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from typing import Any

import numpy as np

from thermofleet.agents.devices import Floats, Integers
from thermofleet.agents.engine.group import Wear
from thermofleet.agents.population import Population
from thermofleet.agents.shard import Shard
from thermofleet.services.processes import usable_cores
from thermofleet.services.scenario.planning.capacity import threads_worth_using


class ShardSet(ABC):
    @abstractmethod
    def ask(self, method: str, *arguments: Any) -> list[Any]:
        """Every shard's answer."""

    def totals(self) -> Integers:
        return _added(self.ask("totals"))

    def exchange(self, settled: Floats | None, proposed: Floats | None) -> Integers:
        return _added(self.ask("exchange", settled, proposed))

    def wear(self, settled: Floats | None) -> list[Wear]:
        return [Wear.of_all(fleet) for fleet in zip(*self.ask("wear", settled), strict=True)]


def _added(answers: list[Integers]) -> Integers:
    if len(answers) == 1:
        return answers[0]
    total = np.array(answers[0])
    for answer in answers[1:]:
        total += answer
    return total


class LocalShards(ShardSet):
    """Shards in this process, one a thread. The kernels release the interpreter lock."""

    def __init__(self, populations: Sequence[Population], count: int = 0) -> None:
        count = count or max(1, min(usable_cores(), threads_worth_using(populations)))
        self._threads = ThreadPoolExecutor(count, "thermofleet-shard")
        self._shards = self._each([partial(Shard, populations, n, count) for n in range(count)])

    def ask(self, method: str, *arguments: Any) -> list[Any]:
        return self._each([partial(getattr(shard, method), *arguments) for shard in self._shards])

    @property
    def shards(self) -> list[Shard]:
        return self._shards

    def close(self) -> None:
        self._threads.shutdown()
        self._shards.clear()

    def _each(self, calls: list[Callable[[], Any]]) -> list[Any]:
        futures = [self._threads.submit(copy_context().run, call) for call in calls[1:]]
        return [calls[0](), *(future.result() for future in futures)]
