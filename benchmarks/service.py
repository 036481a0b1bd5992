"""The REST service: the cost of a small job, and many of them at once."""

import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import psutil
from server_support import ENDED, SMALL, Server, running_server, wait_until

from benchmarks.harness import Finding
from thermofleet.services.cluster.session import ray_session

CLIENTS, JOBS = 20, 200
POLL_S = 0.1
MOST_GROWTH = 0.05


def bare_round_trip_s(trips: int = 500) -> float:
    with ray_session():
        import ray

        @ray.remote
        class Empty:
            def answer(self) -> None:
                pass

        actor, times_s = Empty.remote(), []
        for _ in range(trips):
            began = time.perf_counter()
            ray.get(actor.answer.remote())
            times_s.append(time.perf_counter() - began)
    return statistics.median(times_s)


def small_job(server: Server) -> tuple[float, int]:
    """The time from submitting to holding the summary and the CSV, and the run's exchanges."""
    began = time.perf_counter()
    path = f"/v1/runs/{server.submit(SMALL)}"
    server.http.get(f"{path}/events").raise_for_status()
    summary = server.http.get(f"{path}/summary").raise_for_status().json()
    server.http.get(f"{path}/timeseries.csv").raise_for_status()
    return time.perf_counter() - began, summary["execution"]["exchanges"]


def crowd(server: Server, jobs: int) -> tuple[list[str], list[float]]:
    """Each job's last status, and the time of each status request. Clients poll as they wait."""
    statuses, times_s = [], []

    def work(http: httpx.Client) -> None:
        for seed in range(jobs // CLIENTS):
            accepted = http.post("/v1/runs", json=SMALL | {"seed": seed}).raise_for_status()
            status = "queued"
            while status not in ENDED:
                time.sleep(POLL_S)
                began = time.perf_counter()
                status = http.get(accepted.headers["Location"]).json()["status"]
                times_s.append(time.perf_counter() - began)
            statuses.append(status)

    with ExitStack() as stack, ThreadPoolExecutor(CLIENTS) as threads:
        options = {"base_url": server.url, "timeout": 60, "trust_env": False}
        clients = [stack.enter_context(httpx.Client(**options)) for _ in range(CLIENTS)]
        list(threads.map(work, clients))
    return statuses, times_s


def at_rest(server: Server) -> tuple[int, int]:
    """The actors' processes, and the private memory of the server and all of Ray."""
    wait_until(lambda: server.metric('thermofleet_runs{status="running"}') == 0)
    time.sleep(2)  # Dismissed actors take a moment to exit.
    processes = [psutil.Process(server.process.pid), *server.descendants()]
    return len(server.actors()), sum(process.memory_full_info().uss for process in processes)


def measure() -> Iterator[Finding]:
    trip_s = bare_round_trip_s()
    with running_server(cores=None) as server:
        # Enough to hire every actor, also those of a run that has waited and goes ahead.
        crowd(server, JOBS)
        actors_before, bytes_before = at_rest(server)
        began = time.perf_counter()
        statuses, times_s = crowd(server, JOBS)
        crowd_s = time.perf_counter() - began
        actors, size_bytes = at_rest(server)
        idle_actors = server.metric("thermofleet_idle_actors")
        job_s, exchanges = statistics.median_low(small_job(server) for _ in range(9))

    succeeded = statuses.count("succeeded")
    yield Finding(
        f"{JOBS} small jobs from {CLIENTS} clients",
        f"{succeeded} succeeded, in {crowd_s:.0f} s",
        "all",
        succeeded == JOBS,
    )
    yield Finding(
        "Actors, before and after them",
        f"{actors_before} and {actors}",
        "none outside the warm pool",
        actors <= idle_actors,
    )
    yield Finding(
        "Memory of the server and Ray, before and after them",
        f"{bytes_before / 1e6:,.0f} MB and {size_bytes / 1e6:,.0f} MB",
        f"at most {MOST_GROWTH:.0%} more",
        size_bytes <= (1 + MOST_GROWTH) * bytes_before,
    )
    slow_s = statistics.quantiles(times_s, n=100)[98]
    yield Finding(
        "Status requests meanwhile, 99th percentile",
        f"{slow_s * 1e3:.0f} ms of {len(times_s):,} requests",
        "under 100 ms",
        slow_s < 0.1,
    )
    allowed_s = 2 * exchanges * trip_s + 1
    yield Finding(
        "10⁴ devices, 10 s, on a warm server, from submission to CSV",
        f"{job_s:.2f} s ({exchanges} exchanges; a bare one takes {trip_s * 1e3:.2f} ms)",
        f"twice the bare exchanges plus 1 s: {allowed_s:.2f} s",
        job_s <= allowed_s,
    )
