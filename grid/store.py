"""Bytes kept on disk behind a checksum. A store that is damaged or read-only only costs time."""

import hashlib
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path

_DIGEST_BYTES = 32


@cache
def source_digest(*rooms: str) -> str:
    digest, grid = hashlib.sha256(), Path(__file__).parent
    for file in sorted(file for room in rooms for file in grid.glob(f"{room}/**/*.py")):
        digest.update(file.relative_to(grid).as_posix().encode() + file.read_bytes())
    return digest.hexdigest()


def fetch(folder: Path | None, name: str) -> bytes | None:
    if folder is None:
        return None
    try:
        stored = (folder / name).read_bytes()
    except OSError:
        return None
    digest, body = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    return body if hashlib.sha256(body).digest() == digest else None


def keep(folder: Path | None, name: str, body: bytes) -> None:
    if folder is None:
        return
    partial = folder / f"{name}.{uuid.uuid4().hex}.partial"
    try:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(hashlib.sha256(body).digest() + body)
            partial.replace(folder / name)
    finally:
        with suppress(OSError):
            partial.unlink()
