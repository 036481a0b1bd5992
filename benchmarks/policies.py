"""The policies that feel every change of frequency, and a network against a single bus."""

from collections.abc import Iterator
from functools import partial

from studies import fleet, npcc_steps, randomized

from benchmarks.engine import MILLION, against_plain, step_study
from benchmarks.harness import Finding, in_turns, median_run, run_command

POLICIES = {
    "`setpoint`, 5 °C/Hz": {"kind": "setpoint", "gain_c_per_hz": 5},
    "`randomized`, 5 per Hz": randomized(5),
}


def measure() -> Iterator[Finding]:
    for name, policy in POLICIES.items():
        ours_s = median_run(step_study(MILLION, 600, policy=policy)).wall_s
        yield against_plain(600, ours_s, target=150, policy=f"{name}, ")
    hour = npcc_steps(fleet(MILLION), grid={"agc_mw_per_hz_s": 300}, duration_s=3600)
    runs = (partial(run_command, each) for each in (hour, step_study(MILLION, 3600)))
    network_s, bus_s = (run.wall_s for run in in_turns(*runs, repeats=7))
    yield Finding(
        "NPCC, linear, 10⁶ devices, 1 h, whole process",
        f"{network_s / bus_s:.1f} times the single bus ({network_s:.2f} s against {bus_s:.2f} s)",
        "at most 2",
        network_s / bus_s <= 2,
    )
