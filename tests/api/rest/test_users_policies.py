"""A server that was given policies, and the same folder in one that was not."""

import json
import subprocess
from contextlib import closing
from http.client import HTTPConnection

import pytest
from ray_support import assert_ended, commanded
from server_support import PAUSE, SMALL, error_of, running_server, serve_command, wait_until
from studies import as_bytes, fleet, single_bus_step

import thermofleet as tf
from thermofleet.agents.policies import load_policies

STUCK = """
class Stuck(tf.Policy, kind="stuck"):
    def decide(self, device, now):
        while now.time_s > 0.5 and tf.random(device) < 2:
            pass
        return device.on
"""


def under(**policy):
    return single_bus_step(fleet(500, policy), duration_s=5)


@pytest.fixture(scope="module")
def rules(tmp_path_factory):
    path = tmp_path_factory.mktemp("policies") / "rules.py"
    path.write_text(PAUSE + STUCK)
    return path


@pytest.fixture(scope="module")
def server(rules):
    with running_server(rules.with_name("data"), "--policies", rules) as running:
        yield running


def test_the_client_runs_a_rule_that_the_server_knows(server, rules):
    scenario = tf.Scenario.from_dict(under(kind="pause"), policies=load_policies([rules]))
    here = tf.run(scenario)
    with tf.Client(server.url) as client:
        assert as_bytes(client.submit(scenario, shards=2).result()) == as_bytes(here)
        assert client.qualify(scenario, ["nordic_ffr"]) == tf.qualify(scenario, ["nordic_ffr"])
    assert here.summary.min_on_fraction == 0


def test_no_request_brings_code(server, tmp_path):
    trace = tmp_path / "ran"
    source = f"open({str(trace)!r}, 'w')\n{PAUSE}"
    upload = server.http.post("/v1/files?name=own.py", content=source).json()["id"]
    for policy in (
        {"kind": "own", "source": source},
        {"kind": "pause", "source": source},
        {"kind": upload},
    ):
        for route in ("runs", "qualifications"):
            answer = server.http.post(f"/v1/{route}", json=under(**policy))
            assert "--policies" in error_of(answer, 422, "invalid_input")["message"]
    assert not trace.exists()


def test_a_rule_that_never_returns_is_ended(server):
    run_id = server.submit(under(kind="stuck"))

    wait_until(lambda: server.run(run_id)["progress"]["stage"] == "running")
    stuck = wait_until(lambda: commanded(r"^ray::ShardActor\.ask", server.descendants()))
    assert server.http.post(f"/v1/runs/{run_id}/cancel").json()["status"] == "cancelled"
    assert_ended(stuck, timeout_s=30)

    with closing(HTTPConnection(server.url.removeprefix("http://"))) as caller:
        body = json.dumps(under(kind="stuck"))
        caller.request("POST", "/v1/qualifications", body, {"Content-Type": "application/json"})
        stuck = wait_until(lambda: commanded(r"jobs\.qualifying", server.descendants()))
    assert_ended(stuck, timeout_s=30)
    assert server.ended(server.submit(SMALL))["status"] == "succeeded"


def test_results_outlive_their_rule(server):
    done = f"/v1/runs/{server.ended(server.submit(under(kind='pause')))['id']}"
    vary = [{"fields": ["fleets[0].policy"], "values": [{"kind": "pause", "trip_hz": 0.01}]}]
    body = {"scenario": under(kind="pause"), "vary": vary}
    sweep = server.http.post("/v1/sweeps", json=body).raise_for_status().headers["Location"]
    wait_until(lambda: server.http.get(sweep).json()["status"] == "succeeded")
    same = [f"{done}/{end}" for end in ("scenario", "timeseries.csv", "headline", "plot")]
    answers = {path: server.http.get(path).text for path in (*same, f"{sweep}/sweep.csv")}
    assert "def decide" not in server.http.get(f"{done}/text").text
    unfinished = server.submit(under(kind="stuck"))
    server.stop()

    with running_server(server.data) as bare, tf.Client(bare.url) as client:
        assert {path: bare.http.get(path).text for path in answers} == answers
        for path in (f"{done}/report", f"{done}/text", f"{sweep}/report"):
            assert "pause" in bare.http.get(path).raise_for_status().text
        assert client.attach(done.rpartition("/")[2]).result().summary.devices == 500
        assert "--policies" in bare.ended(unfinished)["error"]


def test_a_broken_file_of_policies_stops_the_start(tmp_path):
    (tmp_path / "broken.py").write_text("\n1 / 0\n")
    command = serve_command(tmp_path / "data", "--policies", tmp_path / "broken.py")
    ended = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert ended.returncode == 2
    assert "line 2: ZeroDivisionError" in ended.stderr
