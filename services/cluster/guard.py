"""The settings that keep Ray from reaching outside the machine."""

import os
import secrets
import site
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path

from thermofleet.services.errors import RunError

GUARDED_RAY = "2.61"
"""The guard and the start use Ray's internals, and are known to hold on this version."""

# A Unix socket's path holds 103 bytes. With a short session name, Ray's sockets need up to 58.
_MAX_PARENT_BYTES = 45

NO_REPORTS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "off",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
# Despite its name, this decides on Linux too whether Ray listens beyond loopback.
LOOPBACK_ONLY = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}


def check_ray_is_guarded() -> None:
    """Raise `RunError` unless this Ray is one that we may start."""
    version = metadata.version("ray")
    if not version.startswith(f"{GUARDED_RAY}."):
        raise RunError(
            f"thermofleet starts Ray {GUARDED_RAY} only, which it can keep private, and Ray "
            f"{version} is installed. Join a running cluster with --address or RAY_ADDRESS, run "
            f"without shards, or install 'ray[client]=={GUARDED_RAY}.*'"
        )


def make_ray_folder() -> Path:
    """Make a private temporary folder whose path is short enough for Ray's sockets."""
    parent = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    if len(os.fsencode(Path(parent).absolute())) > _MAX_PARENT_BYTES:
        parent = "/tmp"
    return Path(tempfile.mkdtemp(prefix="thermofleet-", dir=parent)).absolute()


def safe_environment(folder: Path) -> dict[str, str]:
    """The variables to add for a Ray process that stays on loopback and reports nothing.

    Its home and its files go in `folder`. Each call draws a new token for the cluster.
    """
    home = folder / "home"
    home.mkdir(exist_ok=True)
    # Without this file Ray asks the cloud metadata addresses where it runs.
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    own_home = Path(os.path.expanduser("~"))  # noqa: PTH111 - Path.home() may raise
    return {
        **NO_REPORTS,
        **LOOPBACK_ONLY,
        "HOME": str(home),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or str(own_home / ".cache"),
        "PYTHONUSERBASE": site.getuserbase(),
        # gRPC's fork handlers sometimes crash the process that a `ray://` server forks per client.
        "GRPC_ENABLE_FORK_SUPPORT": "0",
        # Or `ray.init` would wait for workers, deaf to signals, and for ever if none can start.
        "RAY_prestart_worker_first_driver": "0",
        "RAY_TMPDIR": str(folder),
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
    }


@contextmanager
def environment_with(variables: Mapping[str, str]) -> Iterator[None]:
    """Set environment variables, then put back what was there."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
