"""A server with a token, held to its OpenAPI document."""

import subprocess
import sys

import httpx
import pytest
from server_support import SMALL, error_of, running_server, wait_until

TOKEN = "a-token-for-this-test"
CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
)


@pytest.fixture(scope="module")
def server():
    with running_server(token=TOKEN) as running:
        yield running


def test_the_token_guards_every_route_but_the_pages_and_health(server):
    paths = server.http.get("/openapi.json").json()["paths"]
    del paths["/healthz"]
    with httpx.Client(base_url=server.url, trust_env=False) as stranger:
        for path, methods in paths.items():
            for method in methods:
                response = stranger.request(method, path)
                error_of(response, 401, "unauthorized")
                assert response.headers["WWW-Authenticate"] == "Bearer"
        for wrong in (f"Bearer {TOKEN}x", f"Basic {TOKEN}", TOKEN, b"Bearer \xff", "Bearer"):
            response = stranger.get("/v1/runs", headers={"Authorization": wrong})
            error_of(response, 401, "unauthorized")
        for path in ("/", "/healthz", "/docs", "/openapi.json"):
            assert stranger.get(path).status_code == 200
    assert server.http.get("/v1/runs", headers={"Host": "fleet.example.test"}).status_code == 200
    assert TOKEN not in server.log()


def schemathesis(server, folder, settings, *flags):
    (folder / "schemathesis.toml").write_text(settings)
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json"]
    command += ["--header", f"Authorization: Bearer {TOKEN}", "--checks", ",".join(CHECKS)]
    command += ["--request-timeout", "300"]  # A qualification is answered when it is done.
    command += ["--seed", "1", "--generation-database", "none", "--suppress-health-check", "all"]
    ended = subprocess.run([*command, *flags], cwd=folder, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout[-6000:] + ended.stderr
    assert " passed" in ended.stdout


def test_schemathesis_finds_nothing_on_a_finished_run(server, tmp_path):
    run_id = server.ended(server.submit(SMALL))["id"]
    flags = ["--include-path-regex", "{id}", "--exclude-method", "DELETE", "--phases", "fuzzing"]
    schemathesis(server, tmp_path, f'parameters = {{ id = "{run_id}" }}', *flags, "-n", "8")
    labels = 'method="GET",route="/v1/runs/{id}/summary",status="200"'
    assert server.metric(f"thermofleet_request_seconds_count{{{labels}}}") > 0


def test_schemathesis_finds_nothing_on_a_finished_sweep(server, tmp_path):
    path = server.http.post("/v1/sweeps", json={"scenario": SMALL}).headers["Location"]
    wait_until(lambda: server.http.get(path).json()["status"] == "succeeded")
    flags = ["--include-path-regex", "sweeps/", "--exclude-method", "DELETE", "--phases", "fuzzing"]
    settings = f'parameters = {{ id = "{path.rpartition("/")[2]}" }}'
    schemathesis(server, tmp_path, settings, *flags, "-n", "1")
    labels = 'method="GET",route="/v1/sweeps/{id}/report",status="200"'
    assert server.metric(f"thermofleet_request_seconds_count{{{labels}}}") > 0


def test_schemathesis_finds_nothing_in_the_whole_document(server, tmp_path):
    # A random scenario may run for years, and its events with it.
    flags = ["--exclude-path-regex", "events$", "--phases", "examples,fuzzing"]
    schemathesis(server, tmp_path, "", *flags, "-n", "15")
    assert "Traceback" not in server.log()
