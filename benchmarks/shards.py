"""Runs on Ray beside runs in one process."""

import time
from collections.abc import Iterator
from functools import partial
from unittest.mock import patch

from studies import fleet, randomized, simulate

from benchmarks.engine import MILLION, one_hour, step_study
from benchmarks.harness import Finding, before_and_now, in_turns, median_run, run_command
from thermofleet import Scenario
from thermofleet.services.loop.shard_sets import LocalShards
from thermofleet.services.runner import execute, own_pool, prepare


def warm_runs(data: dict, shards: int, pool, repeats: int = 3):
    """The median execution on actors that have run before, as a service or a sweep has them."""
    prepared = prepare(Scenario.from_dict(data), shards)
    execute(prepare(Scenario.from_dict(step_study(1000, 5)), shards), pool=pool)
    runs = [execute(prepared, pool=pool).summary.execution for _ in range(repeats)]
    return sorted(runs, key=lambda run: run.setup_s + run.loop_s)[repeats // 2]


def one_core(data: dict) -> float:
    """Set-up and loop, less what a process pays once for imports and cached kernels."""
    runs = [median_run(each, cores=1).execution for each in (data, step_study(1000, 5))]
    large_s, small_s = (run["setup_s"] + run["loop_s"] for run in runs)
    return large_s - small_s


def on_a_slow_network(round_trip_s: float = 0.01) -> Finding:
    """A randomized fleet senses every change of ω, so that no window is quiet."""
    data = step_study(MILLION, 3600)
    data["fleets"].append(fleet(10**5, randomized(5), total_mw=100))

    def delayed(*arguments, ask=LocalShards.ask):
        time.sleep(round_trip_s)
        return ask(*arguments)

    near = simulate(data).summary.execution
    with patch.object(LocalShards, "ask", delayed):
        far = simulate(data).summary.execution
    return Finding(
        f"10⁶ threshold and 10⁵ randomized devices, 3,600 s, {round_trip_s * 1e3:g} ms added "
        "to each exchange",
        f"loop {far.loop_s / near.loop_s:.2f} times as long ({far.loop_s:.2f} s, "
        f"{near.loop_s:.2f} s); {far.exchanges} exchanges against {near.exchanges}",
    )


def small_start() -> Finding:
    before, now = before_and_now(step_study(1000, 10), "--shards", "2")
    ratio = now.wall_s / before.wall_s
    return Finding(
        "1,000 devices, 10 s, 2 shards, whole process",
        f"{ratio:.2f} of the release's time ({now.wall_s:.2f} s against {before.wall_s:.2f} s)",
        "at most 2/3",
        ratio <= 2 / 3,
    )


def large_start(work: str, large: dict) -> Finding:
    run = partial(run_command, large)
    alone, shared = in_turns(partial(run, cores=1), partial(run, "--shards", "2"))
    alone_s, shared_s = alone.wall_s, shared.wall_s
    return Finding(
        f"{work}, whole process with Ray's start",
        f"{alone_s / shared_s:.2f} times one core ({shared_s:.2f} s against {alone_s:.2f} s)",
        "at least 1.1",
        alone_s / shared_s >= 1.1,
    )


def measure() -> Iterator[Finding]:
    yield small_start()
    work = "10⁶ devices, 3,600 s, 2 shards"
    hour = median_run(step_study(MILLION, 3600), "--shards", "2").execution
    share = hour["exchanges"] / 360_000
    yield Finding(
        work, f"{hour['exchanges']} exchanges, {share:.3%} of ticks", "at most 5%", share <= 0.05
    )
    local_s = one_hour().execution["loop_s"]
    ratio = hour["loop_s"] / local_s
    measured = (
        f"loop {ratio:.2f} times the in-process loop ({hour['loop_s']:.2f} s, {local_s:.2f} s)"
    )
    yield Finding(work, measured, "at most 10", ratio <= 10)
    yield on_a_slow_network()

    work, large = "5·10⁷ devices, 60 s, 2 shards", step_study(50 * MILLION, 60)
    one_s = one_core(large)
    with own_pool(None) as pool:
        two = warm_runs(large, 2, pool)
    two_s = two.setup_s + two.loop_s
    measured = f"{one_s / two_s:.2f} times one core ({two_s:.2f} s against {one_s:.2f} s)"
    yield Finding(
        f"{work}, set-up and loop on running actors", measured, "at least 1.5", one_s / two_s >= 1.5
    )
    yield large_start(work, large)
