"""The first use of a policy or a grid compiles its kernels: saying so, and starting on it early."""

import gc
import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cache
from typing import Any

import numpy as np

from thermofleet.agents.policies import Conventional
from thermofleet.grid.model import announce
from thermofleet.services.loop.shard_sets import LocalShards, usable_cores
from thermofleet.services.scenario.planning.plan import RunPlan, completed, plan_run
from thermofleet.services.scenario.spec import Scenario
from thermofleet.services.simulation import Simulation

COMPILING = "Compiling, for this first run only"

_START = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import _serve; _serve()"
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


def rehearse(policy: dict[str, Any]) -> None:
    """Load or compile the kernels of a policy, by a run too small to matter."""
    data = {
        "duration_s": 3,
        "grid": {"kind": "single_bus", "preset": "npcc"},
        "fleets": [{"count": 100, "total_mw": 2500, "policy": policy}],
        "events": [{"kind": "load_step", "at_s": 0, "mw": 1000}],
    }
    plan = completed(plan_run(Scenario.from_dict(data)))
    with closing(LocalShards(plan.populations)) as shards:
        simulation = Simulation(plan, shards)
        while simulation.advance().ticks_done <= plan.clock.ticks:
            pass
        simulation.finish()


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
    cores, helpers = usable_cores(), []
    with ExitStack() as stack:
        for policy in list(wanted.values())[: cores if cores > 1 else 0]:
            with suppress(OSError):
                helper = subprocess.Popen(
                    [sys.executable, "-c", _START, json.dumps(policy), *sys.path],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                )
                helpers.append(stack.enter_context(helper))
                stack.callback(helper.kill)
        say_so = cache(lambda: announce(COMPILING))
        with on_compiling(say_so):
            yield
        if any(helper.stdout and helper.stdout.read(1) for helper in helpers):
            say_so()
            while any(helper.poll() is None for helper in helpers) and not cancel.wait(_POLL_S):
                pass


def _serve() -> None:
    """Writes a byte if it has to compile. A failure is left to the run itself, which reports it."""
    gc.set_threshold(200_000)
    with on_compiling(lambda: print(flush=True)):
        rehearse(json.loads(sys.argv[1]))
    os._exit(0)
