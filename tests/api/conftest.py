import os
import subprocess
import sys

import psutil
import pytest
from ray_support import descendants, kill, survivors

import thermofleet as tf


@pytest.fixture(scope="session")
def scenario_data():
    def make(**changes):
        return {
            "name": "small",
            "duration_s": 5,
            "grid": {"kind": "single_bus", "preset": "npcc"},
            "fleets": [{"count": 2000, "total_mw": 2500, "policy": {"kind": "threshold"}}],
            "events": [{"kind": "load_step", "at_s": 1, "mw": 1000}],
            **changes,
        }

    return make


@pytest.fixture(scope="session")
def long_data(scenario_data):
    """A run that no test waits out."""
    fleet = {"count": 100_000, "total_mw": 2500, "policy": {"kind": "threshold"}}
    return scenario_data(duration_s=10**7, fleets=[fleet])


@pytest.fixture(scope="session")
def small_result(scenario_data):
    return tf.run(tf.Scenario.from_dict(scenario_data()))


class Job:
    """Python in a process group of its own, as a shell would start it."""

    def __init__(self, arguments, cwd):
        self.process = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=cwd,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )
        self.family = [psutil.Process(self.process.pid)]

    def wait_for(self, text):
        seen = ""
        for line in self.process.stdout:
            seen += line
            if text in line:
                self.family += descendants(self.family[0])
                return
        pytest.fail(f"it ended without printing {text!r}:\n{seen}")

    def signal_group(self, number):
        os.killpg(self.process.pid, number)

    def finish(self):
        output, _ = self.process.communicate(timeout=60)
        return self.process.returncode, output

    def survivors(self):
        return survivors(self.family, timeout_s=5)


@pytest.fixture
def start_python(tmp_path):
    jobs = []

    def start(*arguments):
        jobs.append(Job(arguments, tmp_path))
        return jobs[-1]

    yield start
    for job in jobs:
        kill(job.family)
