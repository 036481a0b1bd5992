"""Kernels are compiled once, and loaded without the compiler."""

import subprocess
import sys

import pytest

PROGRAM = """
import sys
from numba.core import event
from thermofleet.agents.numerics.compilation import inlined, kernel

@inlined
def scaled(value, factor):
    return value * factor

@kernel
def total(value):
    return scaled(value, 2) + scaled(value, 3)

with event.install_recorder("numba:compile") as recorder:
    answer = total(1.5)
names = [each.data["dispatcher"].__name__ for _, each in recorder.buffer if each.is_start]
print(answer, *names, "numba.np.linalg" in sys.modules)
"""


def test_one_of_several_processes_compiles_and_the_others_load(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kept"))
    (script := tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, script]
    processes = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(3)]
    said = sorted(process.communicate()[0].strip() for process in processes)
    assert said == ["7.5 False", "7.5 False", "7.5 total scaled True"]


RULES = """
import sys
import numpy as np
import thermofleet as tf

class Plain(tf.Policy, kind="plain"):
    def decide(self, device, now):
        return now.time_s < 0.5

class Needy(tf.Policy, kind="needy"):
    def decide(self, device, now):
        limits_s = {"on": 0.5, "off": 0.2}  # the hash of a text needs Numba's secrets
        return now.time_s < np.linalg.norm(np.array([limits_s["on"], 0.0]))

fleet = {"count": 10, "total_mw": 1, "policy": {"kind": sys.argv[1]}}
data = {"duration_s": 1, "grid": {"kind": "single_bus", "preset": "npcc"}, "fleets": [fleet]}
on = tf.run(tf.Scenario.from_dict(data, policies=[Plain, Needy])).timeseries["on_fraction"]
print(on[1], on[-1], "numba.np.linalg" in sys.modules)
"""


@pytest.mark.parametrize(("kind", "needs_library"), [("plain", False), ("needy", True)])
def test_a_kept_rule_brings_numbas_library_only_if_it_calls_it(tmp_path, kind, needs_library):
    (script := tmp_path / "rules.py").write_text(RULES)
    _, said = (subprocess.check_output([sys.executable, script, kind], text=True) for _ in range(2))
    assert said.split() == ["1.0", "0.0", str(needs_library)]


INTERRUPTED = """
import signal
import thermofleet as tf
from llvmlite.binding import ExecutionEngine

def find(engine, pointer, find=ExecutionEngine._find_module_ptr):
    if interrupts < 20:
        signal.raise_signal(signal.SIGINT)
    return find(engine, pointer)

interrupts, result = 0, None
scenario = tf.example("single-bus-step").replace({"fleets[0].count": 10, "duration_s": 2})
if INTERRUPT:
    ExecutionEngine._find_module_ptr = find
while result is None:
    try:
        result = tf.run(scenario)
    except KeyboardInterrupt:
        interrupts += 1
print(result.summary.min_deviation_hz, interrupts > 0)
"""


def test_ctrl_c_while_a_kernel_loads_is_only_an_interrupt():
    calm, interrupted = (
        subprocess.check_output([sys.executable, "-c", f"INTERRUPT = {on}{INTERRUPTED}"]).split()
        for on in (False, True)
    )
    assert interrupted == [calm[0], b"True"]
