"""The names under which work on a case is stored."""

import hashlib
from importlib import metadata

from thermofleet.grid.network.cases import needs_andes
from thermofleet.grid.store import source_digest


def entry_name(kind: str, *inputs: object) -> str:
    """A name that changes with the inputs, and with the source and packages that work on them."""
    try:
        versions = [metadata.version(name) for name in ("andes", "numpy", "scipy", "sympy")]
    except metadata.PackageNotFoundError:
        raise needs_andes() from None
    key = repr((versions, source_digest("network", "linear"), inputs))
    return f"{kind}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.bin"
