"""Linearisations, computed once for each content of a case's files."""

import hashlib
import threading
from contextlib import closing
from functools import lru_cache

from thermofleet.grid.cache_folder import cache_folder
from thermofleet.grid.model import announce
from thermofleet.grid.network.andes.process import AndesProcess
from thermofleet.grid.network.archive import unpack
from thermofleet.grid.network.cases import CaseFiles, read_case
from thermofleet.grid.network.choices import Choices
from thermofleet.grid.network.entries import entry_name
from thermofleet.grid.network.linearisation import Linearisation
from thermofleet.grid.network.psse.text import Source
from thermofleet.grid.store import fetch, keep

_LOCK = threading.Lock()


def linearisation(files: CaseFiles) -> Linearisation:
    sources = files.sources()
    digests = [hashlib.sha256(source.content).digest() for source in sources]
    name = entry_name("linear", digests, files.choices)
    packed = fetch(cache_folder(), name)
    if packed is None:
        with _LOCK:  # threads share one ANDES run; processes each make the same bytes
            packed = _computed(*sources, files.choices)
        keep(cache_folder(), name, packed)
    return unpack(packed)


@lru_cache(maxsize=2)
def _computed(raw: Source, dyr: Source, choices: Choices) -> bytes:
    announce("Reading the case and solving its power flow")
    case = read_case(raw, dyr, choices)
    announce(f"Starting the models of {len(case.flow.running):,} generators")
    with closing(AndesProcess(case)) as andes:
        announce("Linearising the case")
        return bytes(andes.ask("linearise"))
