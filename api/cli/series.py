"""Several runs of one command, one after another."""

import threading
from collections.abc import Sequence
from typing import Protocol, TypeVar

from thermofleet.cli.progress import tracking
from thermofleet.python.local import run_each
from thermofleet.python.result import Result
from thermofleet.services.cluster.session import head_start
from thermofleet.services.compiling import compiling_ahead, rehearse_grid
from thermofleet.services.runner import prepare
from thermofleet.services.scenario.planning.capacity import ShardCount
from thermofleet.services.scenario.spec import Scenario


class Labelled(Protocol):
    @property
    def label(self) -> str: ...

    @property
    def scenario(self) -> Scenario: ...


Case = TypeVar("Case", bound=Labelled)


def run_in_turn(
    cases: Sequence[Case], shards: ShardCount | None, address: str | None, cancel: threading.Event
) -> list[tuple[Case, Result]]:
    """Check every case, then run them in turn on one Ray, if any."""
    scenarios = [case.scenario for case in cases]
    with head_start(shards, address):
        with compiling_ahead(scenarios, cancel):
            runs = [prepare(each, shards=shards, address=address) for each in scenarios]
            rehearse_grid(runs[0].plan)
        with tracking([case.label for case in cases]) as callbacks:
            return list(zip(cases, run_each(runs, callbacks, cancel), strict=True))
