"""The reports' templates. Compiled, they are kept on disk, which a small run notices."""

from pathlib import Path
from typing import Any

import jinja2
from jinja2.bccache import Bucket

from thermofleet.grid.cache_folder import cache_folder
from thermofleet.grid.store import fetch, keep

_OPTIONS: dict[str, Any] = {"autoescape": True, "trim_blocks": True, "lstrip_blocks": True}


class _Kept(jinja2.BytecodeCache):
    """Jinja's own fails on a folder that is full or read-only, and on a damaged file."""

    def get_cache_key(self, name: str, filename: str | None = None) -> str:
        return super().get_cache_key(f"{name} {jinja2.__version__} {_OPTIONS}", filename)

    def load_bytecode(self, bucket: Bucket) -> None:
        if kept := fetch(_folder(), bucket.key):
            bucket.bytecode_from_string(kept)

    def dump_bytecode(self, bucket: Bucket) -> None:
        keep(_folder(), bucket.key, bucket.bytecode_to_string())


def _folder() -> Path | None:
    folder = cache_folder()
    return folder and folder / "templates"


TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("thermofleet.report"),
    undefined=jinja2.StrictUndefined,
    bytecode_cache=_Kept(),
    **_OPTIONS,
)
