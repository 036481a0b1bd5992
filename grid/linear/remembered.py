"""What SciPy has worked out for a small system, kept on disk.

Importing its linear algebra takes several times as long as a small run's loop.
"""

import hashlib
import json
import platform
from collections.abc import Callable
from typing import Any

import numpy as np

from thermofleet.grid.cache_folder import cache_folder
from thermofleet.grid.linear.statespace import StateSpace
from thermofleet.grid.store import fetch, keep, source_digest

_MOST_STATES = 32
_SLOTS = 1024  # a new answer may take an old one's file, so sweeps cannot fill the disk


def remembered(work: Callable[..., Any], system: StateSpace, *settings: float) -> Any:
    """`work(system, *settings)`, whose answer is made of what JSON holds. Errors are not kept."""
    if len(system.a) > _MOST_STATES:
        return work(system, *settings)
    import scipy

    question = (work.__qualname__, [matrix.tolist() for matrix in system], settings)
    means = (source_digest("linear"), np.__version__, scipy.__version__, platform.node())
    key = hashlib.sha256(repr((question, means)).encode()).digest()
    folder = cache_folder()
    place = folder and folder / "small-systems", f"{int.from_bytes(key) % _SLOTS}.bin"
    if (kept := fetch(*place)) and kept.startswith(key):
        return json.loads(kept[len(key) :])
    answer = work(system, *settings)
    keep(*place, key + json.dumps(answer).encode())
    return answer
