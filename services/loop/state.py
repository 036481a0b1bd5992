"""The state of a part of a run, as pieces of bytes.

An object names the attributes that a run changes, as `changing`. They hold numbers, arrays, other
such objects, or collections of those. All else is made again from the plan, so a state holds no
code and reading one can run none.
"""

import json
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

PIECE_BYTES = 16 * 2**20


class Keeping(NamedTuple):
    """A `Keeper`'s methods, wherever it is."""

    give: Callable[[bool], bytes]
    take: Callable[[bytes], bool]


class Keeper:
    """Gives or takes a part's state a piece at a time, so that no second copy of it is needed."""

    def __init__(self, part: object) -> None:
        self._part = part
        self._pieces: deque[NDArray[np.uint8]] = deque()

    def give(self, first: bool) -> bytes:
        """Empty after the last piece. The part must not change meanwhile."""
        if first:
            self._pieces.clear()
            return json.dumps(self._described(self._part)).encode()
        return self._pieces.popleft().tobytes() if self._pieces else b""

    def take(self, piece: bytes) -> bool:
        """Fill a part that is new. Returns whether that was the last piece."""
        if self._pieces:
            self._pieces.popleft()[:] = np.frombuffer(piece, np.uint8)
        else:
            self._restored(self._part, json.loads(piece))
        return not self._pieces

    def _described(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            self._queue(np.ascontiguousarray(value))
            return {"shape": value.shape, "dtype": value.dtype.str}
        if isinstance(value, np.random.Generator):
            return {"generator": value.bit_generator.state}
        if isinstance(value, list | tuple):
            return {type(value).__name__: [self._described(item) for item in value]}
        if isinstance(value, dict):
            return {"dict": [(key, self._described(item)) for key, item in value.items()]}
        if value is None or isinstance(value, int | float | str | np.generic):
            return value.item() if isinstance(value, np.generic) else value
        return {"object": [self._described(getattr(value, name)) for name in value.changing]}

    def _restored(self, new: Any, saved: Any) -> Any:
        """What is to replace `new`. Its arrays are filled by the pieces that follow."""
        if not isinstance(saved, dict):
            return saved
        if "shape" in saved:
            # Only the new part's own array can tell a record's fields.
            dtype = new.dtype if saved["dtype"].startswith("|V") else np.dtype(saved["dtype"])
            return self._queue(np.empty(saved["shape"], dtype))
        ((kind, items),) = saved.items()
        if kind == "dict":
            return {key: self._restored(new.get(key), item) for key, item in items}
        if kind in ("list", "tuple"):
            pairs = zip([*(new or ()), *[None] * len(items)], items, strict=False)
            return (list if kind == "list" else tuple)(self._restored(*pair) for pair in pairs)
        if kind == "generator":
            new.bit_generator.state = items
        elif kind == "object":
            for name, item in zip(new.changing, items, strict=True):
                setattr(new, name, self._restored(getattr(new, name), item))
        else:  # a named tuple of arrays, which others may hold too
            for array in new:
                self._queue(array)
        return new

    def _queue(self, array: NDArray[Any]) -> NDArray[Any]:
        if array.size:
            content = array.reshape(-1).view(np.uint8)
            self._pieces += (
                content[n : n + PIECE_BYTES] for n in range(0, array.nbytes, PIECE_BYTES)
            )
        return array
