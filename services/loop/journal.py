"""The history of what devices sensed, from which a run is rebuilt after a loss.

With the seed it determines every device and the grid. A run checks each entry as it replays it,
and starts further back if one does not fit.
"""

import struct
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from thermofleet.agents.devices import Floats
from thermofleet.services.disk import sync_open, write_all
from thermofleet.services.errors import RunError, StaleHistory

_FRAME = struct.Struct("<II")  # the entry's length and checksum
_SHAPE = struct.Struct("<II")


def pack(sensed: Floats) -> bytes:
    """Which values differ from the one before, and then those, which would hardly compress."""
    bits = np.ascontiguousarray(sensed, "<f8").view("<u8").ravel()
    new = np.ones(len(bits), bool)
    np.not_equal(bits[1:], bits[:-1], out=new[1:])
    mask = zlib.compress(np.packbits(new).tobytes(), 1)
    return b"".join([_SHAPE.pack(*sensed.shape), mask, (bits if new.all() else bits[new]).data])


def unpack(entry: bytes) -> Floats:
    try:
        sites, ticks = _SHAPE.unpack_from(entry)
        reader = zlib.decompressobj()
        head = reader.decompress(entry[_SHAPE.size :])
        if len(head) == 8 * sites * ticks:  # 0.1.0 compressed all the values
            return np.frombuffer(head, "<f8").reshape(sites, ticks)
        if len(head) != -(-sites * ticks // 8):
            raise ValueError
        new = np.unpackbits(np.frombuffer(head, np.uint8), count=sites * ticks)
        lengths = np.diff(np.flatnonzero(new), append=len(new))
        return np.frombuffer(reader.unused_data, "<f8").repeat(lengths).reshape(sites, ticks)
    except (zlib.error, ValueError, struct.error):
        raise StaleHistory("the journal has another format") from None


class Journal:
    """Entries in a file, or in a nameless one. A torn last entry is dropped on reading."""

    def __init__(self, path: Path | None) -> None:
        try:
            self._file: IO[bytes] = (
                path.open("a+b", buffering=0) if path else tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            )
        except OSError as error:
            raise RunError(f"cannot open the run's journal: {error.strerror}") from None

    def entries(self) -> Iterator[bytes]:
        """Read them all before appending."""
        size, whole = self._file.seek(0, 2), self._file.seek(0)
        while len(frame := self._file.read(_FRAME.size)) == _FRAME.size:
            length, checksum = _FRAME.unpack(frame)
            if not 0 < length <= size or zlib.crc32(entry := self._file.read(length)) != checksum:
                break
            whole = self._file.tell()
            yield entry
        self._cut(whole)

    def append(self, entry: bytes) -> None:
        frame = _FRAME.pack(len(entry), zlib.crc32(entry))
        for part in (frame, entry):
            write_all(self._file, part, "the run's journal")

    def sync(self) -> None:
        sync_open(self._file.fileno())

    def clear(self) -> None:
        self._cut(0)

    def close(self) -> None:
        self._file.close()

    def _cut(self, size: int) -> None:
        self._file.truncate(size)
        self._file.seek(size)
