"""Telling one state of the source from another, for what is kept on disk between runs."""

import hashlib
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_AGENTS = "thermofleet.agents"
_IMPORT = re.compile(rf"^from ({re.escape(_AGENTS)}[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def source_digest(*packages: str) -> str:
    """It changes with any edit, which the version of an install from git does not."""
    digest = hashlib.sha256()
    for package in packages:
        spec = find_spec(package)
        assert spec
        assert spec.origin
        for source in sorted(Path(spec.origin).parent.rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:10]


@cache
def simulation_digest() -> str:
    """Of all the source that a result depends on."""
    return source_digest("thermofleet.agents", "thermofleet.grid", "thermofleet.services")


@cache
def digest_with_imports(module: str) -> str:
    """It changes with an edit to `module`, or to any part of `agents` that it imports."""
    sources: dict[str, str] = {}
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in sources:
            sources[name] = _source_of(name)
            waiting += _imported_by(name)
    return hashlib.sha256("".join(sorted(sources.values())).encode()).hexdigest()[:10]


@cache
def _imported_by(module: str) -> list[str]:
    """Modules, and names that may be modules."""
    return [
        each
        for origin, names in _IMPORT.findall(_source_of(module))
        for each in (origin, *(f"{origin}.{name}" for name in re.findall(r"\w+", names)))
    ]


@cache
def _source_of(module: str) -> str:
    """Empty for a package, and for a name inside a module."""
    path = Path(__file__).parents[1].joinpath(*module.split(".")[2:]).with_suffix(".py")
    return path.read_text("utf-8") if path.is_file() else ""
