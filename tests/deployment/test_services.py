"""The Compose services' own commands and health checks, as local processes on loopback."""

import ipaddress
import os
import re
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import yaml
from ray_support import assert_ended, commanded, descendants, free_port, kill, named
from studies import fleet, single_bus_step
from typer.testing import CliRunner

import thermofleet as tf
from thermofleet.cli.app import app
from thermofleet.services.cluster.guard import LOOPBACK_ONLY, NO_REPORTS
from thermofleet.services.cluster.node import node_environment

CHECKOUT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((CHECKOUT / "docker-compose.yml").read_text())["services"]
SECRETS = {"RAY_AUTH_TOKEN": "ray-secret", "THERMOFLEET_TOKEN": "api-secret"}


class Deployment:
    """Stands in for Compose. Host names become 127.0.0.1, and ports and /data become free ones."""

    def __init__(self, folder):
        self.folder = folder
        self.ports = {port: str(free_port()) for port in ("6379", "10001", "8000")}
        self.processes = {}

    def local(self, text):
        text = re.sub(r"\$\{(\w+):[-?](.*?)\}", lambda m: SECRETS.get(m[1], m[2]), text)
        text = re.sub(r"\bhead(?=:)|0\.0\.0\.0", "127.0.0.1", text)
        text = re.sub(r"\b\d{4,5}\b", lambda m: self.ports.get(m[0], m[0]), text)
        return str(self.folder / "data") if text == "/data" else text

    def spawn(self, name, words, **options):
        command = [self.local(word) for word in words]
        command[0] = str(Path(sys.executable).with_name(command[0]))
        if "--host" in command:
            command[command.index("--host") + 1] = "127.0.0.1"
        variables = {k: self.local(v) for k, v in SERVICES[name]["environment"].items()}
        return subprocess.Popen(command, env=os.environ | variables, cwd=self.folder, **options)

    def start(self, name):
        with (self.folder / f"{name}.log").open("w") as log:
            self.processes[name] = self.spawn(
                name, SERVICES[name]["command"], stdout=log, stderr=log, start_new_session=True
            )

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def healthy(self, name):
        _, *words = SERVICES[name]["healthcheck"]["test"]
        return self.spawn(name, words, stderr=subprocess.DEVNULL).wait(60) == 0

    def wait_until_healthy(self, name):
        deadline = time.monotonic() + 120
        # Each check costs a start of Python, so wait for a sign of life first.
        while not (self.log(name) and self.healthy(name)):
            assert self.processes[name].poll() is None, self.log(name)
            assert time.monotonic() < deadline, self.log(name)
            time.sleep(0.2)

    def tree(self, *names):
        running = (self.processes[name] for name in names or self.processes)
        roots = [psutil.Process(process.pid) for process in running if process.poll() is None]
        return [process for root in roots for process in (root, *descendants(root))]


@pytest.fixture(scope="module")
def deployment(tmp_path_factory):
    deployment = Deployment(tmp_path_factory.mktemp("compose"))
    try:
        for name in ("head", "worker", "api"):
            assert set(SERVICES[name].get("depends_on", ())) == set(deployment.processes)
            deployment.start(name)
            deployment.wait_until_healthy(name)
        yield deployment
    finally:
        for process in reversed(deployment.processes.values()):
            process.terminate()
        left = deployment.tree()
        psutil.wait_procs(left, timeout=10)
        kill(left)


@pytest.mark.parametrize(
    ("example", "address"),
    [("over_rest", "http://127.0.0.1:8000"), ("on_cluster", "ray://head:10001")],
)
def test_the_examples_get_the_local_answer(deployment, example, address):
    script = CHECKOUT / "examples" / f"{example}.py"
    command = [sys.executable, script, deployment.local(address)]
    done = subprocess.run(
        command, env=os.environ | SECRETS, capture_output=True, text=True, timeout=180
    )
    local = tf.run(tf.Scenario.from_dict(single_bus_step(fleet(10_000), duration_s=10)))
    assert done.returncode == 0, done.stderr
    assert f"Lowest deviation: {local.summary.min_deviation_hz} Hz" in done.stdout


def test_actors_land_on_the_worker(deployment):
    def actors(name):
        return len(commanded(r"^ray::\w+Actor", deployment.tree(name)))

    scenario = tf.Scenario.from_dict(single_bus_step(fleet(1_000_000), duration_s=36_000))
    with tf.Client(deployment.local("http://127.0.0.1:8000"), "api-secret") as client:
        handle = client.submit(scenario, shards=2)
        while handle.progress().stage != "running":
            assert handle.info().status in ("queued", "running"), handle.info()
            time.sleep(0.05)
        placed = actors("head"), actors("worker")
        handle.cancel()
    assert placed[0] == 0
    assert placed[1] >= 3


def test_every_socket_is_on_loopback(deployment):
    ips = set()
    for process in deployment.tree():
        with suppress(psutil.NoSuchProcess):
            ips |= {end.ip for s in process.net_connections() for end in (s.laddr, s.raddr) if end}
    assert ips
    assert all(ipaddress.ip_address(ip.removeprefix("::ffff:")).is_loopback for ip in ips), ips


@pytest.mark.parametrize("name", ["head", "worker"])
def test_nodes_run_under_the_guard(deployment, name):
    (raylet,) = named("raylet", psutil.Process(deployment.processes[name].pid).children())
    variables = raylet.environ()
    assert variables.items() >= (NO_REPORTS | {"GRPC_ENABLE_FORK_SUPPORT": "0"}).items()
    assert variables["RAY_AUTH_TOKEN"] == SECRETS["RAY_AUTH_TOKEN"]
    assert Path(variables["HOME"], "ray_bootstrap_config.yaml").exists()


def test_a_worker_with_another_token_is_refused(deployment):
    words = [deployment.local(word) for word in SERVICES["worker"]["command"][1:]]
    done = subprocess.run(
        [sys.executable, "-m", "thermofleet", *words],
        env=os.environ | {"RAY_AUTH_TOKEN": "another"},
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert done.returncode == 1
    assert "refused the token" in done.stderr


def test_services_end_whole(deployment):
    """Last of the deployment's tests, since it takes it down."""
    everything = deployment.tree()
    api, worker, head = (deployment.processes[name] for name in ("api", "worker", "head"))
    raylets = [named("raylet", psutil.Process(node.pid).children())[0] for node in (worker, head)]
    folders = [Path(raylet.environ()["RAY_TMPDIR"]) for raylet in raylets]
    api.terminate()
    api.wait(30)
    # A node that has lost a process must exit, for Compose to start it again.
    kill(raylets[:1])
    assert worker.wait(30) == 1
    assert "raylet ended" in deployment.log("worker")
    head.terminate()
    head.wait(30)
    assert_ended(everything)
    assert not any(folder.exists() for folder in folders)
    assert not deployment.healthy("head")


def test_a_head_beyond_loopback_keeps_the_rest_of_the_guard(tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", "shared")
    near, far = (node_environment(tmp_path, ip) for ip in ("127.0.0.1", "192.0.2.1"))
    assert {name for name in near if near[name] != far[name]} == set(LOOPBACK_ONLY)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("head --host 0.0.0.0", "host: must be a name or address"),
        ("head --port 7000 --client-port 7000", "client-port: must differ"),
        ("worker ray://127.0.0.1:1", "not ray://"),
        ("worker 127.0.0.1", "expected host:port"),
    ],
)
def test_bad_arguments_are_refused(words, message, monkeypatch):
    monkeypatch.delenv("RAY_AUTH_TOKEN", raising=False)
    done = CliRunner().invoke(app, ["node", *words.split()])
    assert done.exit_code == 2
    assert message in done.output


def test_a_node_needs_a_token(tmp_path, monkeypatch):
    monkeypatch.delenv("RAY_AUTH_TOKEN", raising=False)
    with pytest.raises(tf.ScenarioError, match="RAY_AUTH_TOKEN: must be set"):
        node_environment(tmp_path, "127.0.0.1")
