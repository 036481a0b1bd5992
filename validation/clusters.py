"""Ray's own autoscalers, `ray job submit`, and older versions of Ray.

`python -m validation.clusters [CHECK ...]`. Each check runs under the guard's settings, in
namespaces of its own: it has no network but loopback, and its processes end with it.
"""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib import metadata
from pathlib import Path

import thermofleet as tf
from thermofleet.services.cluster.guard import make_ray_folder, safe_environment
from thermofleet.services.cluster.session import ray_session
from validation._installing import installed
from validation._serving import serving

HEAD, CLIENT = "127.0.0.1:6379", "ray://127.0.0.1:10001"
OLDEST_RAY, FIRST_WITH_TOKENS = "2.40.0", "2.52.0"
SMALL = {
    "duration_s": 10,
    "grid": {"kind": "single_bus", "preset": "npcc"},
    "fleets": [{"count": 1000, "total_mw": 2500, "policy": {"kind": "threshold"}}],
    "events": [{"kind": "load_step", "at_s": 1, "mw": 1000}],
}
HUGE = SMALL | {"fleets": [{"count": 2 * 10**9, "total_mw": 50}] * 50}
_NAMESPACES = ["unshare", "--map-root-user", "--net", "--pid", "--kill-child", "--mount-proc"]
_RAY = [sys.executable, "-m", "ray.scripts.scripts"]

Findings = Iterator[tuple[str, bool]]


def command(name: str, *flags: str, scenario: dict = SMALL) -> list[str]:
    Path(f"{name}.json").write_text(json.dumps(scenario))
    run = ["run", f"{name}.json", "--out", name, "--no-report", "--no-resume", *flags]
    return [sys.executable, "-m", "thermofleet", *run]


def said_by(words: list[str], **variables: str) -> str:
    done = subprocess.run(
        words, env=os.environ | variables, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    print(done.stdout.decode(), file=sys.stderr, flush=True)
    return " ".join(done.stdout.decode().split())


def has_the_local_answer(name: str) -> bool:
    if not Path("local").exists():
        said_by(command("local"))
    ours, local = Path(name, "timeseries.csv"), Path("local", "timeseries.csv")
    return ours.exists() and ours.read_bytes() == local.read_bytes()


def becomes_true(condition: Callable[[], object], timeout_s: float = 180) -> bool:
    deadline = time.monotonic() + timeout_s
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.5)
    return bool(condition())


def start_head(*flags: str, **variables: str) -> None:
    start = ["start", "--head", "--disable-usage-stats", "--object-store-memory=100000000"]
    subprocess.run(
        [*_RAY, *start, *flags], env=os.environ | variables, check=True, stdout=sys.stderr
    )


def autoscaler(version: int) -> Findings:
    """Ray's provider for tests starts the nodes that the autoscaler decides on, on this machine."""
    import ray
    from ray.autoscaler._private.fake_multi_node import node_provider as fake

    def kind(most: int, **resources: int) -> dict:
        return {"resources": resources, "node_config": {}, "min_workers": 0, "max_workers": most}

    def requests() -> list[dict]:
        return [g for g in ray.util.placement_group_table().values() if g["state"] != "REMOVED"]

    # By its class, since Ray's wheel lacks the file of defaults that goes with its name.
    provider = {"type": "external", "module": f"{fake.__name__}.FakeMultiNodeProvider"}
    provider |= {"use_node_id_as_ip": True, "disable_node_updaters": True}
    worker = kind(2, CPU=1, object_store_memory=10**8)
    config = {
        "cluster_name": "growing",
        "max_workers": 2,
        "idle_timeout_minutes": 0.5,
        "upscaling_speed": 1.0,
        "provider": provider
        | {"disable_launch_config_check": True, "launch_multiple": version > 1},
        "available_node_types": {"ray.head.default": kind(0, CPU=0), "worker": worker},
        "head_node_type": "ray.head.default",
        **{name: {} for name in ("auth", "docker", "file_mounts")},
        **{name: [] for name in ("initialization_commands", "cluster_synced_files")},
        **{f"{role}setup_commands": [] for role in ("", "head_", "worker_")},
        **{f"{role}_start_ray_commands": [] for role in ("head", "worker")},
    }
    Path("autoscaler.yaml").write_text(json.dumps(config))
    identity = ("RAY_CLOUD_INSTANCE_ID", "RAY_OVERRIDE_NODE_ID_FOR_TESTING")
    start_head(
        "--num-cpus=0",
        "--include-dashboard=false",
        "--ray-client-server-port=10001",
        f"--autoscaling-config={Path('autoscaler.yaml').absolute()}",
        RAY_FAKE_CLUSTER="1",
        AUTOSCALER_UPDATE_INTERVAL_S="1",
        RAY_enable_autoscaler_v2=str(version - 1),
        **dict.fromkeys(identity if version > 1 else (), fake.FAKE_HEAD_NODE_ID),
    )
    with ray_session(HEAD):
        yield "starts without workers", not ray.cluster_resources().get("CPU")
        address = CLIENT if version > 1 else HEAD
        said = said_by(command("grown", "--shards", "2"), RAY_ADDRESS=address)
        yield f"a run at {address} says that it waits", "Waiting up to 600 s" in said
        yield "it gives the local answer", has_the_local_answer("grown")
        yield "it got two nodes", sum(bool(n["Resources"].get("CPU")) for n in ray.nodes()) == 2
        yield "its request is withdrawn", not requests()
        with subprocess.Popen(
            command("huge", "--address", HEAD, "--shards", "2", scenario=HUGE)
        ) as run:
            asked = becomes_true(requests)
            run.kill()
        yield "so is that of a run that is killed", asked and becomes_true(lambda: not requests())
        yield "the workers go again", becomes_true(lambda: not ray.cluster_resources().get("CPU"))
        with serving([sys.executable, "-m", "thermofleet"], "--address", address) as url:
            yield from served_from_zero(url)
        yield "the server's request is withdrawn", not requests()


def served_from_zero(url: str) -> Findings:
    import ray

    scenario = tf.Scenario.from_dict(SMALL)
    with tf.Client(url) as client:
        handle = client.submit(scenario, shards=2)
        yield (
            "a server's run says that it waits",
            becomes_true(lambda: "Waiting up to" in (handle.progress().detail or "")),
        )
        there, here = handle.result(600).timeseries, tf.run(scenario).timeseries
    yield "it gives the local answer", all((there[name] == here[name]).all() for name in here)
    yield (
        "an idle server lets the workers go",
        becomes_true(lambda: not ray.cluster_resources().get("CPU")),
    )


def job() -> Findings:
    """A plain `ray start --head`, whose autoscaler only watches."""
    import ray

    start_head("--num-cpus=2")
    submit = [*_RAY, "job", "submit", "--address", "http://127.0.0.1:8265", "--"]
    said_by([*submit, *command("job", "--shards", "2")])
    yield "a submitted run gives the local answer", has_the_local_answer("job")
    with ray_session(HEAD):
        kinds = [actor["ActorClassName"] for actor in ray._private.state.actors().values()]
    yield "its shards were on the cluster", kinds.count("ShardActor") == 2
    said = said_by(command("huge", "--shards", "2", scenario=HUGE), RAY_ADDRESS="auto")
    at_once = "the cluster cannot place this run" in said and "Waiting" not in said
    yield "the cluster's memory refuses a huge run at once", at_once


def older_ray() -> Findings:
    from ray.cluster_utils import Cluster

    said = said_by(command("embedded", "--shards", "2"))
    yield "the embedded start is refused", f"Ray {metadata.version('ray')} is installed" in said
    Cluster().add_node(
        num_cpus=2, gcs_server_port=6379, ray_client_server_port=10001, include_dashboard=False
    )
    for name, address, shards in (("direct", HEAD, "2"), ("client", CLIENT, "1")):
        said_by(command(name, "--shards", shards, "--address", address))
        yield f"a run at {address} gives the local answer", has_the_local_answer(name)
    said = said_by(command("huge", "--shards", "2", "--address", HEAD, scenario=HUGE))
    yield "a huge run is refused at once", "cannot place" in said and "Waiting" not in said


def _ray(version: str) -> tuple[str, ...]:
    return "--no-deps", f"ray=={version}", "aiosignal", "frozenlist"


def _dashboard() -> tuple[str, ...]:
    needs = (text.partition(";") for text in metadata.requires("ray"))
    return tuple(dict.fromkeys(name for name, _, marker in needs if '"default"' in marker))


CHECKS = {
    "autoscaler-v1": (partial(autoscaler, 1), ()),
    "autoscaler-v2": (partial(autoscaler, 2), ()),
    "job": (job, _dashboard()),
    f"ray-{OLDEST_RAY}": (older_ray, _ray(OLDEST_RAY)),
    f"ray-{FIRST_WITH_TOKENS}": (older_ray, _ray(FIRST_WITH_TOKENS)),
}


def inside(name: str) -> bool:
    if [link for _, link in socket.if_nameindex()] != ["lo"]:
        sys.exit("a check needs a network namespace that has only loopback")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    passed = True
    for finding, holds in CHECKS[name][0]():
        print(f"| {name} | {finding} | {'yes' if holds else 'NO'} |", flush=True)
        passed &= holds
    return passed


def isolated(name: str) -> bool:
    packages = CHECKS[name][1]
    paths = [Path(__file__).parents[1], *([installed(*packages)] if packages else [])]
    folder = make_ray_folder()
    variables = {k: v for k, v in os.environ.items() if not k.startswith("RAY_")}
    variables |= safe_environment(folder) | {"PYTHONPATH": os.pathsep.join(map(str, paths))}
    words = [*_NAMESPACES, sys.executable, "-m", "validation.clusters", "--inside", name]
    try:
        with (folder / "log").open("w") as log:
            done = subprocess.run(words, env=variables, cwd=folder, stderr=log, timeout=1200)
        if done.returncode:
            print((folder / "log").read_text()[-6000:], file=sys.stderr)
        return not done.returncode
    finally:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--inside"]:
        os._exit(not inside(sys.argv[2]))  # the namespace takes Ray with it
    print("| Cluster | Check | Holds |\n|---|---|---|", flush=True)
    sys.exit(sum(not isolated(name) for name in sys.argv[1:] or CHECKS))
