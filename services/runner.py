"""Running a scenario to its end, in this process or on Ray."""

import logging
import platform
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from thermofleet.agents.devices import Floats
from thermofleet.agents.engine.stopping import Stopped, stopped_by
from thermofleet.agents.policies import RuleError
from thermofleet.grid.model import GridError
from thermofleet.services.checkpoints import Checkpoints, restore
from thermofleet.services.cluster.join import Address
from thermofleet.services.cluster.session import ray_session, uses_cluster
from thermofleet.services.errors import ActorLost, RunCancelled, RunCutShort, RunError, StaleHistory
from thermofleet.services.loop.history import History
from thermofleet.services.loop.state import Keeper, Keeping
from thermofleet.services.progress import Pace, Progress
from thermofleet.services.results.output import RunOutput
from thermofleet.services.results.spool import Spool, check_room_for_rows
from thermofleet.services.results.summary import Execution, Summary
from thermofleet.services.scenario.planning.capacity import (
    ShardCount,
    bytes_needed,
    check_memory,
    check_shards,
)
from thermofleet.services.scenario.planning.plan import RunPlan, completed, plan_run
from thermofleet.services.scenario.spec import Scenario, checked

if TYPE_CHECKING:
    from thermofleet.services.cluster.actor_pool import ActorPool
    from thermofleet.services.simulation import Running

MAX_LOSSES = 4
"""A run fails at the next loss of actors within ten minutes, or with no tick gained."""
_LOSS_MEMORY_S = 600

OnRows = Callable[[Sequence[str], int, Floats], None]
"""Takes the columns, the number of a block's first row, and the block. A recovery starts anew."""

log = logging.getLogger("thermofleet")


@dataclass(frozen=True)
class PreparedRun:
    scenario: Scenario
    plan: RunPlan
    shards: ShardCount | None
    address: str | None


def prepare(
    scenario: Scenario,
    shards: ShardCount | None = None,
    address: str | None = None,
    *,
    queued: bool = False,
) -> PreparedRun:
    """Make every check that needs no cluster. Raises `ScenarioError`.

    A `queued` run waits for memory, so what is free just now is no reason to refuse it.
    """
    scenario = checked(scenario)
    if shards is not None:
        check_shards(shards)
    if address is not None:
        Address.parse(address)
        shards = shards or "auto"
    plan = plan_run(scenario)
    check_room_for_rows(plan)
    # On a cluster, memory is checked node by node when the shards are placed.
    if not queued and not (shards and uses_cluster(address)):
        check_memory(plan, 1 if shards == "auto" else shards)
    return PreparedRun(scenario, plan, shards, address)


def execute(
    prepared: PreparedRun,
    *,
    on_progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
    pool: "ActorPool | None" = None,
    journal: Path | None = None,
    on_rows: OnRows | None = None,
) -> RunOutput:
    """Raises `RunError`, or `RunCancelled` soon after `cancel` is set.

    `pool` supplies warm actors. With a `journal` file, a run that was cut short resumes.
    """
    report = on_progress or (lambda _progress: None)
    report(Progress(stage="starting"))
    cancel = cancel or threading.Event()
    try:
        run = _Run(prepared, report, cancel, on_rows)
        with ExitStack() as stack:
            if journal or prepared.shards:
                run.history = stack.enter_context(closing(History(journal)))
            if prepared.shards:
                run.pool = pool or stack.enter_context(own_pool(prepared.address))
            with stopped_by(cancel):
                output = run.to_the_end()
    except Stopped:
        raise RunCancelled("the run was cancelled") from None
    except RuleError as error:
        raise RunError(str(error)) from None
    except GridError as error:  # at a checkpoint, from a solver in another process
        raise RunError(error.message) from None
    except MemoryError:
        raise RunError("the machine ran out of memory") from None
    report(Progress(stage="finished", fraction=1.0, simulated_s=prepared.scenario.duration_s))
    return output


@contextmanager
def own_pool(address: str | None) -> Iterator["ActorPool"]:
    """Ray, and actors that last as long as the block."""
    with ray_session(address):
        from thermofleet.services.cluster.actor_pool import ActorPool

        with closing(ActorPool()) as pool:
            yield pool


class _Run:
    """Attempts at one run. Each replays the journal from the last checkpoint, and goes on."""

    def __init__(
        self,
        prepared: PreparedRun,
        report: Callable[[Progress], None],
        cancel: threading.Event,
        on_rows: OnRows | None,
    ) -> None:
        self._on_rows, self._pace = on_rows, Pace()
        self.history: History | None = None
        self.pool: ActorPool | None = None
        self._prepared, self._report, self._cancel = prepared, report, cancel
        self._began = time.perf_counter()
        self._ready: float | None = None
        self._shards = self._furthest_tick = 0
        self._losses_at: list[float] = []
        self._stalled, self._gained = 0, False

    def to_the_end(self) -> RunOutput:
        scenario, memory_bytes = self._prepared.scenario, bytes_needed(self._prepared.plan, None)
        checkpoints = Checkpoints(self.history, scenario, memory_bytes) if self.history else None
        while True:
            try:
                return self._attempt(checkpoints)
            except StaleHistory:
                assert self.history
                self.history.fall_back()
            except ActorLost as loss:
                now = time.monotonic()
                self._losses_at.append(now)
                recent = sum(now - at < _LOSS_MEMORY_S for at in self._losses_at)
                # Slow attempts may each die at one point, such as where memory runs out.
                self._stalled = 0 if self._gained else self._stalled + 1
                if max(recent, self._stalled) > MAX_LOSSES:
                    message = f"its workers died {len(self._losses_at)} times; the last: {loss}"
                    kind = RunError if self._stalled >= MAX_LOSSES else RunCutShort
                    raise kind(message) from loss
                log.warning("replacing a lost actor: %s", loss)

    def _attempt(self, checkpoints: Checkpoints | None) -> RunOutput:
        plan, history = self._prepared.plan, self.history
        self._gained, columns = False, plan.columns
        latest = checkpoints.latest() if checkpoints else None
        with (
            closing(Spool(plan)) as spool,
            self._started(latest.facts["shards"] if latest else 0) as (simulation, parts),
        ):

            def add_rows(rows: Floats) -> None:
                if self._on_rows and len(rows):
                    self._on_rows(columns, spool.rows, rows)
                spool.add(rows)

            self._ready = self._ready or time.perf_counter()
            ticks_done = restore(latest, parts, len(columns), add_rows) if latest else 0
            entries = history.journal.entries() if history else iter(())
            while ticks_done <= plan.clock.ticks:
                self._note(ticks_done)
                ticks_done, rows, entry = simulation.advance(next(entries, None))
                add_rows(rows)
                if entry and history and checkpoints:
                    history.journal.append(entry)
                    self._gained = True
                    if checkpoints.due and ticks_done <= plan.clock.ticks:
                        simulation.settle()
                        checkpoints.write(ticks_done, parts, spool)
            outcome = simulation.finish()
            execution = Execution(
                shards=self._shards,
                exchanges=outcome.exchanges,
                recoveries=len(self._losses_at),
                setup_s=self._ready - self._began,
                loop_s=time.perf_counter() - self._ready,
                versions=_versions(),
            )
            summary = Summary(**outcome.figures, execution=execution)
            return RunOutput(self._prepared.scenario, summary, spool.columns())

    @contextmanager
    def _started(self, kept_shards: int) -> Iterator[tuple["Running", list[Keeping]]]:
        """With as many shards as a checkpoint has, unless the caller has asked for a number."""
        plan, shards = self._prepared.plan, self._prepared.shards
        if shards and self.pool:
            from thermofleet.services.cluster.run_actors import hired_crew

            shards = kept_shards if kept_shards and shards == "auto" else shards
            with hired_crew(self.pool, plan, shards, self._cancel, self._waiting) as crew:
                self._shards = len(crew.actors) - 1
                yield crew, crew.keepers
        else:
            from thermofleet.services.loop.shard_sets import LocalShards
            from thermofleet.services.simulation import Simulation

            plan = completed(plan)
            with (
                closing(LocalShards(plan.populations, kept_shards)) as local,
                closing(Simulation(plan, local)) as simulation,
            ):
                keepers = map(Keeper, [*local.shards, simulation])
                yield simulation, [Keeping(each.give, each.take) for each in keepers]

    def _waiting(self, words: str) -> None:
        self._report(Progress(stage="starting", detail=words))

    def _note(self, ticks_done: int) -> None:
        clock = self._prepared.plan.clock
        tick = self._furthest_tick = max(self._furthest_tick, ticks_done)
        # The first ticks may have waited for the compiler, and would spoil the estimate.
        done = ticks_done / (clock.ticks + 1)
        left_s = self._pace.time_left_s(done, time.monotonic()) if done else None
        self._report(
            Progress(
                stage="running",
                fraction=tick / (clock.ticks + 1),
                simulated_s=clock.time_s(tick),
                time_left_s=left_s,
            )
        )
        if self._cancel.is_set():
            raise RunCancelled("the run was cancelled")


@cache
def _versions() -> dict[str, str]:
    packages = ("thermofleet", "numpy", "scipy", "numba", "ray")
    return {"python": platform.python_version()} | {n: metadata.version(n) for n in packages}
