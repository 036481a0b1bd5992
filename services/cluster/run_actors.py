"""The actors of one run, as the caller sees them."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import ray
from ray import exceptions

from thermofleet.agents.policies import RuleError
from thermofleet.grid.model import announce
from thermofleet.services.cluster.actor_pool import ActorPool, Hired
from thermofleet.services.errors import ActorLost, RunCancelled, RunCutShort, RunError, StaleHistory
from thermofleet.services.loop.state import Keeping
from thermofleet.services.scenario.planning.capacity import ShardCount, bytes_needed
from thermofleet.services.scenario.planning.plan import RunPlan
from thermofleet.services.simulation import Outcome, Slice

PLACEMENT_TIMEOUT_S = 60.0
_POLL_S = 0.1
_QUIET_S = 30.0
_HIRING_ROUNDS = 3
_BUSY_TIMEOUT_S = 900.0  # a warm actor may still be compiling
_NO_ROOM = "found no node with a free CPU, or Ray could not start a process for them"
_STILL_BUSY = "are still busy with earlier work"
_LOSSES = (
    exceptions.RayActorError,
    exceptions.ActorUnschedulableError,
    exceptions.NodeDiedError,
    exceptions.ObjectLostError,
    exceptions.OutOfMemoryError,
    exceptions.WorkerCrashedError,
)

OnWait = Callable[[str], None]
"""Takes a sentence that says what the run waits for, and for how long."""


class Crew:
    def __init__(self, pool: ActorPool, cancel: threading.Event, on_wait: OnWait) -> None:
        self.actors: list[Hired] = []
        self._pool = pool
        self._cancel = cancel
        self._on_wait = on_wait

    def load(self, plan: RunPlan, shards: ShardCount) -> None:
        self._hire(plan, shards)
        *shard_handles, grid = (actor.handle for actor in self.actors)
        self._call(grid.load, plan, shard_handles)

    def advance(self, history: bytes | None = None) -> Slice:
        answer: Slice = self._call(self.actors[-1].handle.advance, history)
        return answer

    def settle(self) -> None:
        self._call(self.actors[-1].handle.settle)

    @property
    def keepers(self) -> list[Keeping]:
        """Each shard's, and then the grid actor's."""
        return [
            Keeping(partial(self._call, actor.handle.give), partial(self._call, actor.handle.take))
            for actor in self.actors
        ]

    def finish(self) -> Outcome:
        answer: Outcome = self._call(self.actors[-1].handle.finish)
        return answer

    def _hire(self, plan: RunPlan, shards: ShardCount) -> None:
        """Take actors until all of them answer: one may have died while it was idle."""
        for rounds_left in reversed(range(_HIRING_ROUNDS)):
            count, nodes = self._pool.growth.room_for(
                plan, shards, PLACEMENT_TIMEOUT_S, self._cancel, self._on_wait
            )
            self.actors = self._pool.take(count, bytes_needed(plan, None) / count, nodes)
            pings = [actor.handle.ping.remote() for actor in self.actors]
            self._wait_until_placed()
            self._wait(pings, _BUSY_TIMEOUT_S, _STILL_BUSY)
            errors = [_error_of(ping) for ping in pings]
            if not any(errors):
                return
            answered, self.actors = list(zip(self.actors, errors, strict=True)), []
            self._pool.dismiss(actor for actor, error in answered if error)
            self._pool.give_back(actor for actor, error in answered if not error)
            if not rounds_left:
                raise _explained(next(error for error in errors if error))

    def _wait_until_placed(self) -> None:
        """Where others hold every CPU, the waiting actors are themselves the autoscaler's cue."""
        placed = [actor.placed for actor in self.actors]
        try:
            self._wait(placed, min(_QUIET_S, PLACEMENT_TIMEOUT_S), _NO_ROOM)
        except RunCutShort:
            patience_s = self._pool.growth.wait_s or PLACEMENT_TIMEOUT_S
            self._on_wait(f"Waiting up to {patience_s:g} s for a free CPU to start this run on")
            self._wait(placed, patience_s, _NO_ROOM)

    def _wait(self, pings: list[Any], patience_s: float, obstacle: str) -> None:
        """Many actors start slowly, so give up only when none has answered for a while."""
        since = time.monotonic()
        while pings:
            answered, pings = ray.wait(pings, num_returns=len(pings), timeout=_POLL_S)
            if answered:
                since = time.monotonic()
            self._check(since, patience_s, f"{len(pings)} of its actors {obstacle}")

    def _call(self, method: Any, *arguments: Any) -> Any:
        call = method.remote(*arguments)
        while not ray.wait([call], timeout=_POLL_S)[0]:
            self._check()
        try:
            return ray.get(call)
        except exceptions.RayError as error:
            raise _explained(error) from error

    def _check(self, since: float = 0.0, patience_s: float = math.inf, obstacle: str = "") -> None:
        if self._cancel.is_set():
            raise RunCancelled("the run was cancelled")
        if time.monotonic() - since > patience_s:
            raise RunCutShort(
                f"the cluster could not place this run in {patience_s:g} s: {obstacle}"
            )


def _error_of(call: Any) -> BaseException | None:
    try:
        ray.get(call)
    except exceptions.RayError as error:
        return error
    return None


def _explained(error: BaseException) -> Exception:
    while isinstance(error, exceptions.RayTaskError):
        error = error.cause
    if isinstance(error, _LOSSES):
        # Ray follows its first line with tab-indented identifiers, and then the cause.
        lines = [line for line in str(error).splitlines() if line and line[0] != "\t"]
        return ActorLost(" ".join(lines)[:500])
    if isinstance(error, RunError):
        return type(error)(str(error))
    if isinstance(error, RuleError):
        return RunError(str(error))
    return RunError(f"a Ray actor failed: {type(error).__name__}: {error}")


@contextmanager
def hired_crew(
    pool: ActorPool,
    plan: RunPlan,
    shards: ShardCount,
    cancel: threading.Event,
    on_wait: OnWait = announce,
) -> Iterator[Crew]:
    crew = Crew(pool, cancel, on_wait)
    release = pool.dismiss  # an actor that may be in mid-call is of no use to the next run
    try:
        crew.load(plan, shards)
        yield crew
        release = pool.give_back
    except (ActorLost, StaleHistory):
        release = pool.give_back
        raise
    except ConnectionError as error:
        raise RunCutShort(f"the connection to the Ray cluster was lost: {error}") from error
    finally:
        release(crew.actors)
