"""Real Ray clusters on loopback, and a check that nothing is left running."""

import re
import shutil
import signal
import socket
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

import psutil

from thermofleet.services.cluster.driver import driver_settings
from thermofleet.services.cluster.guard import environment_with, make_ray_folder, safe_environment


@dataclass(frozen=True)
class LoopbackCluster:
    address: str
    client_address: str | None
    cluster: object  # the ray.cluster_utils.Cluster, to add or remove nodes


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def loopback_cluster(nodes=2, *, cpus_per_node=1, client=False):
    """Run a cluster of several nodes, with a `ray://` port if `client`.

    Inside the block the environment is Ray's safe one and holds the cluster's token, so that
    `ray_session(address)` and child processes can join. No session may be open around it.
    """
    with ExitStack() as stack:
        folder = make_ray_folder()
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        stack.enter_context(driver_settings(loopback=True))
        stack.enter_context(environment_with(safe_environment(folder)))
        from ray.cluster_utils import Cluster

        # Ray ends the nodes if this thread dies, but also takes over SIGTERM.
        stack.callback(signal.signal, signal.SIGTERM, signal.getsignal(signal.SIGTERM))
        cluster = Cluster()
        stack.callback(_stop, cluster)
        port = free_port() if client else None
        shared = {"num_cpus": cpus_per_node, "include_log_monitor": False}
        cluster.add_node(
            session_name="session_0",
            include_dashboard=False,
            no_monitor=True,
            ray_client_server_port=port,
            **shared,
        )
        for _ in range(nodes - 1):
            cluster.add_node(**shared)
        if port:
            _wait_for_listener(port)
        yield LoopbackCluster(cluster.address, port and f"ray://127.0.0.1:{port}", cluster)


def _wait_for_listener(port, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while True:
        with suppress(ConnectionRefusedError), socket.create_connection(("127.0.0.1", port)):
            return
        assert time.monotonic() < deadline, "Ray Client's server did not start"
        time.sleep(0.05)


def _stop(cluster):
    # Ray's own shutdown is slow, and leaves the servers of Ray Client connections running.
    pids = {info.pid for node in cluster.list_all_nodes() for _, info in node.live_processes()}
    roots = [process for process in descendants() if process.pid in pids]
    processes = [process for root in roots for process in (root, *descendants(root))]
    kill(processes)
    cluster.shutdown()
    assert_ended(processes)


def kill(processes):
    where(processes, psutil.Process.kill)


def descendants(process=None):
    """The running descendants of `process`, or of this one."""
    try:
        return running((process or psutil.Process()).children(recursive=True))
    except psutil.NoSuchProcess:
        return []


def where(processes, test):
    """Those that pass. One that ends while it is asked does not."""
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if test(process):
                found.append(process)
    return found


def running(processes):
    zombie = psutil.STATUS_ZOMBIE
    return where(processes, lambda each: each.is_running() and each.status() != zombie)


def named(name, processes):
    """A fork has its parent's name until it starts its program."""
    return where(processes, lambda each: each.name() == name)


def commanded(pattern, processes):
    return where(processes, lambda each: re.search(pattern, " ".join(each.cmdline())))


def survivors(processes, timeout_s):
    deadline = time.monotonic() + timeout_s
    while (left := running(processes)) and time.monotonic() < deadline:
        time.sleep(0.05)
    return left


def assert_ended(processes, timeout_s=10):
    """Take `processes` from `descendants` while their parent lives: orphans leave the tree."""
    left = survivors(processes, timeout_s)
    described = [str(process) for process in left]
    kill(left)
    assert not described, f"still running: {described}"


@contextmanager
def no_process_left():
    """Assert that every descendant that the block started has ended with it."""
    before = set(descendants())
    yield
    assert_ended(set(descendants()) - before, timeout_s=0)
