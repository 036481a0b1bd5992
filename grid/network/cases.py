"""A network's files, and their checked text. Nothing here imports ANDES, which takes seconds."""

import importlib.util
from pathlib import Path
from typing import NamedTuple

from thermofleet.grid.model import GridError
from thermofleet.grid.network.choices import Choices
from thermofleet.grid.network.psse.dyr import Dynamics, read_dyr
from thermofleet.grid.network.psse.raw import PowerFlow, read_raw
from thermofleet.grid.network.psse.text import Source

MAX_FILE_MB = 50
_BUNDLED = {"npcc": ("npcc/npcc.raw", "npcc/npcc_full.dyr")}


class CaseText(NamedTuple):
    """All that ANDES sees of a user's files, and what was found in reading the power flow."""

    raw: str
    dyr: Dynamics
    choices: Choices
    flow: PowerFlow


class CaseFiles(NamedTuple):
    raw: Path
    """The power flow, in PSS/E format."""
    dyr: Path
    """The machines and their controls."""
    choices: Choices = Choices()

    def sources(self) -> tuple[Source, Source]:
        return _source("grid.raw", self.raw), _source("grid.dyr", self.dyr)

    def read(self) -> CaseText:
        return read_case(*self.sources(), self.choices)


def read_case(raw: Source, dyr: Source, choices: Choices | None = None) -> CaseText:
    choices = choices or Choices()
    flow = read_raw(raw, choices.repair)
    return CaseText(flow.text, read_dyr(dyr, flow, choices.repair), choices, flow)


def _source(field: str, path: Path) -> Source:
    try:
        if not path.is_file():  # reading a pipe could wait for ever
            raise GridError(field, f"{path.name}: there is no such file")
        if path.stat().st_size > MAX_FILE_MB * 10**6:
            raise GridError(field, f"{path.name}: the file is over the limit of {MAX_FILE_MB} MB")
        return Source(field, path.name, path.read_bytes())
    except OSError as error:
        raise GridError(field, f"{path.name}: {error.strerror}") from None


def andes_folder() -> Path:
    try:
        spec = importlib.util.find_spec("andes")
    except (ImportError, ValueError):
        spec = None
    if spec is None or spec.origin is None:
        raise needs_andes()
    return Path(spec.origin).parent


def needs_andes() -> GridError:
    return GridError(
        "grid.kind",
        "a network needs ANDES, which comes with the [network] extra; "
        'in the thermofleet checkout, run: pip install ".[network]"',
    )


def bundled_case(name: str) -> CaseFiles:
    raw, dyr = (andes_folder() / "cases" / file for file in _BUNDLED[name])
    if not (raw.is_file() and dyr.is_file()):
        raise needs_andes()
    return CaseFiles(raw, dyr)
