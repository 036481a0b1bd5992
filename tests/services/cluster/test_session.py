import ipaddress
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import pytest
from ray_support import (
    assert_ended,
    descendants,
    free_port,
    kill,
    loopback_cluster,
    named,
    no_process_left,
)

from thermofleet.services.cluster import embedded, join
from thermofleet.services.cluster.session import head_start, ray_session
from thermofleet.services.errors import RunError, ScenarioError

HOLD_AN_ACTOR = """
import sys, time
import ray  # before us, so that it has read the environment already
from thermofleet.services.cluster.session import ray_session
try:
    with ray_session():
        actor = ray.remote(type("Idle", (), {})).remote()
        ray.get(actor.__ray_ready__.remote())
        print("ready", flush=True)
        sys.stdin.read()
except KeyboardInterrupt:
    sys.exit(130)
"""


def on_a_worker(function):
    import ray

    return ray.get(ray.remote(function).remote(), timeout=60)


@contextmanager
def caller(tmp_path, *wrapper):
    """A script that holds embedded Ray until its input ends, in a process group of its own."""
    with subprocess.Popen(
        [*wrapper, sys.executable, "-c", HOLD_AN_ACTOR],
        cwd=tmp_path,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def ray_processes(process):
    """The caller's descendants and Ray's folder, as soon as there is a raylet."""
    while process.poll() is None:
        found = descendants(psutil.Process(process.pid))
        for raylet in named("raylet", found):
            # A process shows no environment in the moment that its program starts.
            with suppress(KeyError, psutil.NoSuchProcess):
                return found, Path(raylet.environ()["RAY_TMPDIR"])
        time.sleep(0.05)
    pytest.fail(process.stderr.read())


def test_importing_does_not_import_ray():
    code = "import sys, thermofleet.services.cluster.session; sys.exit('ray' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_embedded_ray_is_shared_private_and_leaves_nothing(tmp_path, monkeypatch, capfd):
    long_folder = tmp_path / ("long" * 30)
    long_folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(long_folder))
    monkeypatch.setattr("tempfile.tempdir", None)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("RAY_ADDRESS", "local")
    import ray

    environment, handler = dict(os.environ), signal.getsignal(signal.SIGTERM)
    with no_process_left(), ExitStack() as first, ExitStack() as second:
        # Both threads have ended before Ray is used.
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda stack: stack.enter_context(ray_session()), [first, second]))
        first.close()
        with ray_session():
            assert len(named("gcs_server", descendants())) == 1
        with pytest.raises(RunError, match="while this process uses embedded Ray"):
            second.enter_context(ray_session(f"127.0.0.1:{free_port()}"))
        seen = on_a_worker(lambda: print("noise") or dict(os.environ))
        assert seen["HOME"] != str(tmp_path)
        assert seen["XDG_CACHE_HOME"] == str(tmp_path / ".cache")
        assert dict(os.environ) == environment
        assert signal.getsignal(signal.SIGTERM) is handler
        processes = descendants()
    assert_ended(processes, timeout_s=0)
    assert not ray.is_initialized()
    assert not Path(seen["RAY_TMPDIR"]).exists()
    assert list(tmp_path.rglob("*")) == [long_folder]
    assert capfd.readouterr() == ("", "")


@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
def test_embedded_ray_reaches_loopback_only(tmp_path):
    trace = tmp_path / "trace"
    calls = "trace=connect,bind,sendto,sendmmsg"
    with caller(tmp_path, "strace", "-fqq", "--seccomp-bpf", "-e", calls, "-o", trace) as process:
        output, errors = process.communicate(timeout=120)
    if "ptrace" in errors.lower():
        pytest.skip("tracing is not allowed here")
    assert (process.returncode, output) == (0, "ready\n")
    found = re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', trace.read_text())
    assert found
    assert all(ipaddress.ip_address(text.removeprefix("::ffff:")).is_loopback for text in found)


@pytest.mark.parametrize(
    ("signal_number", "when_ready", "status"),
    [(signal.SIGINT, False, 130), (signal.SIGINT, True, 130), (signal.SIGKILL, True, -9)],
    ids=["ctrl-c while starting", "ctrl-c while running", "kill -9"],
)
def test_a_signal_leaves_nothing(tmp_path, signal_number, when_ready, status):
    with caller(tmp_path) as process:
        if when_ready:
            assert process.stdout.readline() == "ready\n"
        processes, folder = ray_processes(process)
        os.killpg(process.pid, signal_number)
        assert process.wait(timeout=60) == status
        assert_ended(processes)
        assert not folder.exists()
        assert process.stderr.read() == ""


def test_workers_are_forked_with_their_imports_made_and_start_plainly_otherwise(monkeypatch):
    import ray

    monkeypatch.setenv("RAY_OVERRIDE_RESOURCES", '{"CPU": 1}')  # so that one worker starts ahead

    def look():
        return "numba" in sys.modules, os.getppid(), psutil.Process().cmdline()[0]

    def in_a_new_worker():
        actor = ray.remote(type("Looker", (), {"look": lambda _: look()})).remote()
        return ray.get(actor.look.remote(), timeout=120)

    with no_process_left(), head_start(2, None):
        keepers = psutil.Process().children()
        with ray_session():
            assert psutil.Process().children() == keepers
            warm, nursery, title = in_a_new_worker()
            assert warm
            assert title.startswith("ray::Looker")
            kill([psutil.Process(nursery)])
            spare = ray.remote(type("Idle", (), {})).remote()
            ray.get(spare.__ray_ready__.remote())
            assert psutil.Process(in_a_new_worker()[1]).name() == "raylet"


def test_a_head_start_that_is_not_used_leaves_nothing():
    before = descendants()
    with no_process_left(), head_start("auto", None):
        assert descendants() != before
    with head_start(None, None), head_start(2, f"127.0.0.1:{free_port()}"):
        assert descendants() == before


def test_another_version_of_ray_is_not_started(monkeypatch):
    monkeypatch.setattr("importlib.metadata.version", lambda _: "2.6.1")
    with no_process_left(), pytest.raises(RunError, match=r"2\.6\.1 is installed"), ray_session():
        pass


def test_a_dashboards_address_in_the_environment_is_explained(monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "http://127.0.0.1:8265")
    with pytest.raises(ScenarioError, match=r"RAY_ADDRESS: .*ray job submit"), ray_session():
        pass


def test_a_failed_start_names_its_cause(tmp_path, monkeypatch):
    broken = tmp_path / "keeper.py"
    broken.write_text("raise OSError('no space left')")
    monkeypatch.setattr(embedded, "_KEEPER", broken)
    with no_process_left(), pytest.raises(RunError, match="no space left"), ray_session():
        pass


@pytest.mark.parametrize(
    "address", ["", "auto", "localhost", "localhost:0", "localhost:70000", "http://localhost:1"]
)
def test_a_malformed_address_is_refused(address):
    with pytest.raises(ScenarioError, match="address: expected host:port"), ray_session(address):
        pass


@pytest.mark.parametrize("scheme", ["", "ray://"])
def test_a_dead_or_silent_address_is_reported(scheme, monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", "unused")
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        address = f"{scheme}127.0.0.1:{server.getsockname()[1]}"
        with pytest.raises(RunError, match=f"{address}: .*refused"), ray_session(address):
            pass
        server.listen()
        monkeypatch.setattr(join, "ANSWER_TIMEOUT_S", 0.3)
        with pytest.raises(RunError, match="no answer"), ray_session(address):
            pass


def test_an_earlier_refusal_is_not_repeated(monkeypatch):
    import grpc
    from ray._private.grpc_utils import init_grpc_channel

    monkeypatch.setenv("RAY_AUTH_TOKEN", "unused")
    monkeypatch.setattr(join, "ANSWER_TIMEOUT_S", 0.3)
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{server.getsockname()[1]}"
        # It stands for an earlier attempt's channel, which gRPC frees some time after closing.
        with init_grpc_channel(address, join.CHANNEL_OPTIONS) as earlier:
            with pytest.raises(grpc.RpcError, match="refused"):
                earlier.unary_unary("/any/call")(b"", timeout=60)
            server.listen()
            with pytest.raises(RunError, match="no answer"), ray_session(address):
                pass


class TestJoining:
    @pytest.fixture(scope="class")
    @staticmethod
    def cluster():
        with no_process_left(), loopback_cluster(nodes=2, client=True) as cluster:
            yield cluster

    @pytest.mark.parametrize("form", ["address", "client_address"])
    def test_a_wrong_token_is_reported(self, cluster, form, monkeypatch):
        monkeypatch.setenv("RAY_AUTH_TOKEN", "wrong")
        with (
            pytest.raises(RunError, match="refused the token"),
            ray_session(getattr(cluster, form)),
        ):
            pass

    def test_the_other_form_of_address_is_suggested(self, cluster):
        with (
            pytest.raises(RunError, match=f"did you mean {cluster.address}"),
            ray_session(f"ray://{cluster.address}"),
        ):
            pass

    def test_ray_client_is_tried_again(self, cluster, monkeypatch):
        import ray

        failures = [
            ConnectionAbortedError("Starting Ray client server failed. See the log."),
            ray.exceptions.AuthenticationError("Invalid or missing authentication token"),
        ]

        def fail_at_first(*args, real=ray.init, **kwargs):
            if failures:
                raise failures.pop()
            return real(*args, **kwargs)

        monkeypatch.setattr(ray, "init", fail_at_first)
        with ray_session(cluster.client_address):
            assert on_a_worker(lambda: os.getpid()) != os.getpid()
        assert not failures
        assert not ray.is_initialized()

    def test_every_node_is_seen_and_outlives_the_session(self, cluster):
        import ray

        with ray_session(cluster.address):
            assert [node["NodeManagerAddress"] for node in ray.nodes()] == ["127.0.0.1"] * 2
        assert not ray.is_initialized()
        assert cluster.cluster.remaining_processes_alive()

    @pytest.mark.parametrize("form", ["address", "client_address"])
    def test_the_environment_names_the_cluster(self, cluster, form, monkeypatch):
        import ray

        monkeypatch.setenv("RAY_ADDRESS", getattr(cluster, form))
        with ray_session():
            assert len(ray.nodes()) == 2

    def test_an_address_comes_before_the_environment(self, cluster, monkeypatch):
        import ray

        monkeypatch.setenv("RAY_ADDRESS", f"127.0.0.1:{free_port()}")
        with ray_session(cluster.address):
            assert len(ray.nodes()) == 2

    def test_the_callers_own_ray_is_used_and_left_running(self, cluster, monkeypatch):
        import ray

        monkeypatch.setenv("PYTHONBREAKPOINT", "")  # ray.init sets it
        with ray.init(cluster.address):
            with ray_session():
                assert ray.get_runtime_context().gcs_address == cluster.address
            assert ray.is_initialized()
