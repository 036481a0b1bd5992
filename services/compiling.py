"""The first use of a policy or a grid compiles its kernels: saying so, and starting on it early."""

import gc
import json
import os
import select
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cache
from typing import Any

import numpy as np

from thermofleet.agents.engine.choice import group_for
from thermofleet.agents.policies import Conventional
from thermofleet.agents.sites import share_of
from thermofleet.grid.model import announce
from thermofleet.services.processes import helper_process, usable_cores
from thermofleet.services.scenario.planning.plan import RunPlan, completed, plan_run
from thermofleet.services.scenario.spec import Scenario

COMPILING = "Compiling, for this first run only"

_POLL_S = 0.05


@contextmanager
def on_compiling(notice: Callable[[], None]) -> Iterator[None]:
    """Call `notice` when a kernel is first compiled within the block, and not found on disk."""
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        heard = False

        def on_start(self, _: Any) -> None:
            if not self.heard:
                self.heard = True
                notice()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def rehearse(policy: dict[str, Any]) -> RunPlan:
    """Load or compile the kernels of a policy, on a few devices. Gives their plan."""
    data = {
        "duration_s": 1,
        "grid": {"kind": "single_bus", "preset": "npcc"},
        "fleets": [{"count": 100, "total_mw": 2500, "policy": policy}],
    }
    plan = plan_run(Scenario.from_dict(data))
    group = group_for(plan.populations[0], share_of(plan.populations[0], 0, 1), 1)
    for omega_hz in (-0.1, -0.1001):  # the second revises the first
        group.propose(sensed := np.full((1, 1000), omega_hz))
    group.commit(sensed)
    group.wear()
    group.phases()
    return completed(plan)


def rehearse_grid(plan: RunPlan) -> None:
    """Load or compile the stepper of a linear grid."""
    if plan.grid.forecast_ticks is None:  # a nonlinear one would start ANDES
        with closing(plan.grid.start()) as grid:
            grid.forecast(np.zeros((len(plan.ports), 1)))


@contextmanager
def compiling_ahead(scenarios: Sequence[Scenario], cancel: threading.Event) -> Iterator[None]:
    """Compile the scenarios' built-in policies on other cores. The block's end waits for that."""
    policies = [fleet.policy for each in scenarios for fleet in each.fleets]
    wanted = {
        (policy.kind, getattr(policy, "law", None)): policy.model_dump(mode="json")
        for policy in policies
        if policy.is_built_in and not isinstance(policy, Conventional)  # it has the threshold's
    }
    with ExitStack() as stack:
        said = None
        if wanted and usable_cores() > 1:
            with suppress(OSError):
                listed = json.dumps(list(wanted.values()))
                said = stack.enter_context(helper_process(_serve, listed, subprocess.PIPE)).stdout
        say_so = cache(lambda: announce(COMPILING))
        with on_compiling(say_so):
            yield
        while said is not None and not cancel.is_set():
            if select.select([said], [], [], _POLL_S)[0]:
                if not os.read(said.fileno(), 1):
                    break
                say_so()


class _NotOnDisk(Exception):
    pass


def _give_up() -> None:
    raise _NotOnDisk


def _serve() -> None:
    """Writes a byte if it has to compile. A failure is left to the run itself, which reports it."""
    from numba.core.registry import cpu_target

    gc.disable()
    policies = json.loads(sys.argv[1])
    try:
        with on_compiling(_give_up):
            for policy in policies:
                rehearse(policy)
    except _NotOnDisk:
        print(flush=True)
        cpu_target.target_context.refresh()  # imports the compiler, once for all copies
        hands, hand = min(len(policies), usable_cores()) if sys.platform == "linux" else 1, 0
        while hand + 1 < hands and not os.fork():
            hand += 1
        for policy in policies[hand::hands]:
            rehearse(policy)
    os._exit(0)
