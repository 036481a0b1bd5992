"""Crashes, restarts, the death of Ray and a full disk."""

import os
import shutil
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
from ray_support import assert_ended, kill, named
from server_support import ENDLESS, IN_ORDER, SMALL, error_of, running_server, wait_until
from studies import fleet, simulate, single_bus_step

from thermofleet.services.jobs.store import Store
from thermofleet.services.results.csv_text import csv_blocks

LONG = single_bus_step(fleet(200_000), duration_s=50_000)


def csv_of(server, run_id):
    assert server.ended(run_id)["status"] == "succeeded"
    return server.http.get(f"/v1/runs/{run_id}/timeseries.csv").content


def expected_csv(scenario):
    return b"".join(csv_blocks(simulate(scenario).timeseries))


def unfinished(data):
    store = Store(data / "runs.sqlite")
    jobs = {job.run.id: (job.run.status, job.crashes) for job in store.unfinished()}
    store.close()
    return jobs


def test_accepted_runs_outlive_a_kill_a_stop_and_the_death_of_ray(tmp_path, monkeypatch):
    """`Server.stop` also checks that no process of Ray's is orphaned."""
    scenarios = [SMALL, LONG, SMALL | {"seed": 1}, SMALL | {"seed": 2}]
    once = {"Idempotency-Key": "once"}
    sweep = {"scenario": SMALL, "replications": 2}
    with running_server(tmp_path, *IN_ORDER) as server:
        ids = [server.submit(scenario, shards=2) for scenario in scenarios]
        swept = server.http.post("/v1/sweeps", json=sweep, headers=once).json()["id"]
        last = server.http.post("/v1/runs", json=ENDLESS, headers=once).json()["id"]
        server.under_way(ids[1])
        server.stop(signal.SIGKILL)
    assert [status for status, _ in unfinished(tmp_path).values()] == ["running"] + ["queued"] * 5

    with running_server(tmp_path, *IN_ORDER) as server:
        for run_id, scenario in zip(ids, scenarios, strict=True):
            assert csv_of(server, run_id) == expected_csv(scenario)
            summary = server.http.get(f"/v1/runs/{run_id}/summary").json()
            assert summary["execution"]["recoveries"] == (scenario is LONG)
        assert server.http.post("/v1/runs", json=ENDLESS, headers=once).json()["id"] == last
        assert server.http.post("/v1/sweeps", json=sweep, headers=once).json()["id"] == swept
        wait_until(lambda: server.http.get(f"/v1/sweeps/{swept}").json()["status"] == "succeeded")
        second = server.http.get(f"/v1/sweeps/{swept}/runs").json()["runs"][1]["id"]
        assert csv_of(server, second) == expected_csv(SMALL | {"seed": 1})
        server.under_way(last)
        with server.http.stream("GET", f"/v1/runs/{last}/events") as events:
            assert server.stop(signal.SIGTERM) == 0
            assert events.read().startswith(b"data: ")
        assert "Traceback" not in server.log()
    assert unfinished(tmp_path) == {last: ("queued", 0)}
    assert (tmp_path / "runs" / last / "journal").stat().st_size > 0

    for setting in ("initial_delay", "period"):  # or Ray takes 20 s to miss its node
        monkeypatch.setenv(f"RAY_health_check_{setting}_ms", "500")
    with running_server(tmp_path, *IN_ORDER) as server:
        server.under_way(last)
        waiting = server.submit(SMALL, shards=2)
        started = server.descendants()
        kill(named("raylet", started))
        assert server.process.wait(90) != 0
        assert_ended(started, timeout_s=20)
    assert unfinished(tmp_path) == {last: ("running", 0), waiting: ("queued", 0)}


@pytest.fixture(scope="module")
def small_disk(tmp_path_factory):
    """A server whose data folder is a private 4 MiB disk, and our way into that folder."""
    tmp_path = tmp_path_factory.mktemp("disk")
    mount = 'mount -t tmpfs -o size=4m tmpfs "$0" && exec "$@"'
    user = [] if os.geteuid() == 0 else ["--map-root-user"]
    wrapper = ["unshare", *user, "--mount", "sh", "-c", mount, tmp_path]
    if not shutil.which("unshare") or subprocess.run([*wrapper, "true"]).returncode:
        pytest.skip("cannot mount a tmpfs here")
    with running_server(tmp_path, *IN_ORDER, wrapper=wrapper) as server:
        yield server, Path(f"/proc/{server.process.pid}/root{tmp_path}")


def fill(disk):
    with (disk / "filler").open("ab", buffering=0) as filler, suppress(OSError):
        while True:
            filler.write(bytes(4096))


def test_a_full_disk_fails_one_run_and_harms_no_other(small_disk):
    server, disk = small_disk
    expected = expected_csv(SMALL)
    large = server.submit(single_bus_step(fleet(100), duration_s=2000, record_every_s=0.01))
    beside = server.submit(SMALL)
    assert "No space left" in server.ended(large)["error"]
    assert not (disk / "runs" / large).exists()
    assert csv_of(server, beside) == expected

    # Now another program takes every byte, so that not even the database can be written.
    blocker, victim = server.submit(ENDLESS, shards=2), server.submit(SMALL)
    fill(disk)
    error_of(server.http.post("/v1/runs", json=SMALL), 507, "storage_failed")
    server.http.post(f"/v1/runs/{blocker}/cancel")
    wait_until(lambda: fill(disk) or server.run(victim)["finished_at"])
    assert "No space left" in server.run(victim)["error"]
    assert victim in [run["id"] for run in server.http.get("/v1/runs?status=failed").json()["runs"]]
    assert csv_of(server, beside) == expected
    assert server.http.get(f"/v1/runs/{beside}/report").status_code == 200

    (disk / "filler").unlink()
    assert csv_of(server, server.submit(SMALL)) == expected
    wait_until(lambda: server.metric('thermofleet_runs{status="queued"}') == 0)
    assert server.metric('thermofleet_runs{status="running"}') == 0


def test_deleting_from_a_full_disk_succeeds_and_frees_space(small_disk):
    """These results are smaller than the database's record of a deletion."""
    server, disk = small_disk
    tiny = SMALL | {"duration_s": 0.1, "events": []}
    kept, run_id = server.submit(SMALL), server.submit(tiny)
    sweep = server.http.post("/v1/sweeps", json={"scenario": tiny, "replications": 2})
    file = server.http.post("/v1/files", content=bytes(10_000))
    paths = [f"/v1/runs/{run_id}", sweep.headers["Location"], file.headers["Location"]]
    wait_until(lambda: server.http.get(paths[1]).json()["status"] == "succeeded")
    server.ended(kept), server.ended(run_id)
    for path in paths:
        fill(disk)
        before = sum(each.stat().st_size for each in disk.glob("*/**/*") if each.is_file())
        assert server.http.delete(path).status_code == 204
        error_of(server.http.get(path), 404, "not_found")
        assert sum(each.stat().st_size for each in disk.glob("*/**/*") if each.is_file()) < before
    assert shutil.disk_usage(disk).free > 0
    assert server.http.get("/v1/runs").json()["runs"][0]["id"] == kept
    assert csv_of(server, kept) == expected_csv(SMALL)
    (disk / "filler").unlink()
    wait_until(lambda: not list(disk.glob("runs/*.deleted")))
