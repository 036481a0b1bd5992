import os
import shutil
import signal
import tempfile

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and so would every process that the tests start.
signal.signal(signal.SIGINT, signal.default_int_handler)

os.environ.pop("RAY_ADDRESS", None)  # tests stay on loopback


def pytest_configure(config):
    """Keep out of the user's cache. Parallel workers inherit the folder, and so share it."""
    if not hasattr(config, "workerinput"):
        folder = os.environ["THERMOFLEET_CACHE"] = tempfile.mkdtemp(prefix="test-cache-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


def pytest_collection_modifyitems(items):
    """The longest file would otherwise come last, and run alone."""
    items.sort(key=lambda item: item.path.name != "test_packaging.py")


@pytest.fixture(scope="module")
def embedded_ray():
    """Hold one Ray session, so that a module's runs share a single start."""
    from thermofleet.services.cluster.session import ray_session

    with ray_session():
        yield
