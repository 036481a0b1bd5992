"""A real `thermofleet serve` process on a free loopback port."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil
from ray_support import assert_ended, commanded, descendants
from studies import fleet, single_bus_step

ENDED = ("succeeded", "failed", "cancelled")
IN_ORDER = ("--short-run-s", "0")  # Then a run can be kept waiting behind another.
SMALL = single_bus_step(fleet(10_000), duration_s=10)
ENDLESS = single_bus_step(fleet(100_000), duration_s=10**7)
PAUSE = '''\
import thermofleet as tf

class Pause(tf.Policy, kind="pause", memory={"until_s": 0.0}):
    """Stay OFF for a while after frequency has dropped."""

    trip_hz: tf.Spread = 0.02

    def decide(self, device, now):
        if now.deviation_hz <= -self.trip_hz:
            device.until_s = now.time_s + 60
        wanted = tf.thermostat(device, device.lower_c, device.upper_c)
        return now.time_s >= device.until_s and wanted
'''


def error_of(response, status, code):
    """The error, once its status, code and shape are checked."""
    assert response.status_code == status, response.text
    (error,) = response.json().values()
    assert response.json() == {"error": error}
    assert sorted(error) == ["code", "message", "problems"]
    assert error["code"] == code
    assert error["message"]
    return error


def wait_until(condition, timeout_s=120):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"not so after {timeout_s} s"
        time.sleep(0.03)
    return value


@dataclass(frozen=True)
class Server:
    url: str
    data: Path
    process: subprocess.Popen
    http: httpx.Client  # knows the URL and the token
    log_path: Path

    def log(self):
        return self.log_path.read_text(errors="replace")

    def descendants(self):
        with suppress(psutil.NoSuchProcess):
            return descendants(psutil.Process(self.process.pid))
        return []

    def submit(self, scenario, shards=1):
        """The id of the new run."""
        response = self.http.post("/v1/runs", params={"shards": shards}, json=scenario)
        assert response.status_code == 202, response.text
        return response.json()["id"]

    def run(self, run_id):
        return self.http.get(f"/v1/runs/{run_id}").raise_for_status().json()

    def ended(self, run_id):
        return wait_until(lambda: (run := self.run(run_id))["status"] in ENDED and run)

    def under_way(self, run_id):
        return wait_until(lambda: (run := self.run(run_id))["progress"]["fraction"] > 0 and run)

    def metric(self, name):
        text = self.http.get("/metrics").raise_for_status().text
        return float(re.search(rf"^{re.escape(name)} (\S+)$", text, re.MULTILINE)[1])

    def actors(self):
        """Ray names an actor's process after its class."""
        return commanded("^ray::(Shard|Grid)Actor", self.descendants())

    def stop(self, number=signal.SIGTERM):
        """Signal the server alone, check that all it started ends too, and give its status."""
        started = self.descendants()
        self.process.send_signal(number)
        try:
            return self.process.wait(30)
        finally:
            self.process.kill()
            assert_ended(started, timeout_s=20)


def serve_command(data, *flags):
    return [sys.executable, "-m", "thermofleet", "serve", "--port", "0", "--data", data, *flags]


def serve_environment(token=None, cores=None):
    resources = {"RAY_OVERRIDE_RESOURCES": f'{{"CPU": {cores}}}'} if cores else {}
    return os.environ | resources | {"THERMOFLEET_TOKEN": token or ""}


@contextmanager
def running_server(data=None, *flags, token=None, cores=2, wrapper=()):
    """Yield a `Server` that is answering. Without `data`, it gets a temporary folder.

    Its embedded Ray offers `cores`, so that runs queue alike on every machine.
    `wrapper` is a command that ends by executing its arguments.
    """
    with tempfile.TemporaryDirectory() as scratch:
        data, log_path = Path(data or Path(scratch, "data")), Path(scratch, "log")
        with log_path.open("wb") as log:
            process = subprocess.Popen(
                [*wrapper, *serve_command(data, *flags)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=serve_environment(token, cores),
            )

        def announced():
            text = log_path.read_text(errors="replace")
            assert process.poll() is None, text
            return re.search(r"Serving on (http://\S+)\n", text)

        try:
            url = wait_until(announced)[1]
            headers = {"Authorization": f"Bearer {token}"} if token else {}
            with httpx.Client(base_url=url, headers=headers, timeout=60, trust_env=False) as http:
                server = Server(url, data, process, http, log_path)
                try:
                    yield server
                finally:
                    if process.poll() is None:
                        server.stop()
        except BaseException:
            print(log_path.read_text(errors="replace")[-8000:], file=sys.stderr)
            raise
        finally:
            process.kill()
            process.wait()
