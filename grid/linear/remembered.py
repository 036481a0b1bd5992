"""What SciPy has worked out for a system, kept on disk.

That work, or the import that it needs, takes several times as long as a small run's loop.
"""

import hashlib
import io
import platform
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from thermofleet.grid.cache_folder import cache_folder
from thermofleet.grid.linear.statespace import StateSpace
from thermofleet.grid.store import fetch, keep, source_digest

# A new answer may take an old one's file, so sweeps cannot fill the disk.
_FILES = 128


def remembered(
    work: Callable[..., Sequence[ArrayLike]], system: StateSpace, *settings: float
) -> list[NDArray[Any]]:
    """`work(system, *settings)`, as arrays. An error is not kept."""
    import scipy

    question = work.__qualname__, [(each.shape, each.dtype.str) for each in system], settings
    means = source_digest("linear"), np.__version__, scipy.__version__, platform.node()
    numbers = b"".join(matrix.tobytes() for matrix in system)
    key = hashlib.sha256(repr((question, means)).encode() + numbers).digest()
    folder = cache_folder()
    place = folder and folder / "systems", f"{int.from_bytes(key) % _FILES}.bin"
    if not ((kept := fetch(*place)) and kept.startswith(key)):
        kept = key + b"".join(map(_packed, work(system, *settings)))
        keep(*place, kept)
    arrays, file = [], io.BytesIO(kept[len(key) :])
    while len(key) + file.tell() < len(kept):
        arrays.append(np.load(file))
    return arrays


def _packed(values: ArrayLike) -> bytes:
    np.save(file := io.BytesIO(), values, allow_pickle=False)
    return file.getvalue()
