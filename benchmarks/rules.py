"""Users' rules on the general engine, beside the tuned kernels and a dense Numba stepper."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.dense import dense, s_per_tick
from benchmarks.engine import MILLION, step_study
from benchmarks.harness import Finding, Measured, in_turns, run_command

RULES = ("--policies", str(Path(__file__).with_name("own_rules.py")))


def own(kind: str, devices: int, duration_s: float) -> Measured:
    return run_command(step_study(devices, duration_s, policy={"kind": kind}), *RULES)


def within(work: str, ours_s: float, rival: str, theirs_s: float, most: int) -> Finding:
    measured = f"{ours_s / theirs_s:.2g} times {rival} ({ours_s:.2f} s against {theirs_s:.2f} s)"
    return Finding(work, measured, f"at most {most}", ours_s <= most * theirs_s)


def measure() -> Iterator[Finding]:
    for kind in ("paper", "unpromised", "filtered"):
        own(kind, 100, 1)  # compiles it
    built_in = partial(run_command, step_study(MILLION, 3600))
    hour, tuned = in_turns(partial(own, "paper", MILLION, 3600), built_in, repeats=5)
    work = "A user's threshold rule, 10⁶ devices, 3,600 s, whole process"
    yield within(work, hour.wall_s, "the built-in", tuned.wall_s, 3)
    few, many = (own("paper", n * MILLION, 60).peak_bytes for n in (1, 3))
    per_device = (many - few) / (2 * MILLION)
    yield Finding(
        "Each further device", f"{per_device:.0f} bytes", "at most 150", per_device <= 150
    )

    dense_s = s_per_tick(MILLION, -0.005, dense, 1000)
    work = "The same rule without wake_at, 10⁶ devices, 600 s, whole process"
    yield within(work, own("unpromised", MILLION, 600).wall_s, "dense Numba", 60_000 * dense_s, 4)
    work = "A rule that filters ω on every tick, 10⁶ devices, 10 s, loop"
    loop_s = own("filtered", MILLION, 10).execution["loop_s"]
    yield Finding(work, within(work, loop_s, "dense Numba", 1000 * dense_s, 4).measured)
