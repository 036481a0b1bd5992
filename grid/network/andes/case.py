"""Loading a case in ANDES, up to its initialised dynamic model."""

import io
import logging
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from thermofleet.grid.model import GridError
from thermofleet.grid.network.andes.models.plant import Plant
from thermofleet.grid.network.cases import CaseText
from thermofleet.grid.network.entries import entry_name
from thermofleet.grid.network.psse.raw import Unit, unit_names
from thermofleet.grid.network.psse.text import listed
from thermofleet.grid.store import fetch, keep

_MOST_WARNINGS = 10
# The power of voltage that active load follows.
_EXPONENTS = {"constant_power": 0, "constant_current": 1, "constant_impedance": 2}
# The raw reader gives this owner to a load that stands for a converter station.
_FIXED_INJECTION = -1


class LoadedCase(NamedTuple):
    system: Any
    """An initialised `andes.System`."""
    loads: list[int]
    """The positions in `system.PQ` of the loads that were added, which take constant power."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    linear_warnings: tuple[str, ...]
    """What only the linear solver approximates."""
    repairs: tuple[str, ...]
    plants: dict[Unit, Plant]


def load_case(
    case: CaseText,
    scratch: Path,
    load_buses: Sequence[int] = (),
    cache: Path | None = None,
    loads: str = "constant_power",
    swing: str = "auto",
) -> LoadedCase:
    """ANDES has the network and its loads, and runs our own models of the plants."""
    import andes
    from andes.io import psse

    from thermofleet.grid.network.andes.models.assembly import Assembly

    # PSS/E's torques would make a constant power fall with frequency, and so break its promise.
    torque = loads != "constant_power" if swing == "auto" else swing == "torque"
    system = andes.System(
        default_config=True,  # a user's andes.rc must not change results
        no_output=True,
        no_undill=True,
        pycode_path=str(scratch / "pycode"),
    )
    # The raw reader leaves one island. ANDES would drop the balance of a bus that has no line.
    system.conn.check_connectivity = lambda info=True: None
    with _listening() as log:
        # The parser is named and given text, so a file can choose neither it nor a path.
        if not psse.read(system, io.StringIO(case.raw)):
            raise GridError("grid.raw", f"ANDES cannot read it: {listed(_said(log))}")
        for index, is_transformer in enumerate(system.Line.trans.v):
            if not is_transformer:  # the parser leaves lines on 100 MVA, whatever the case's base
                system.Line.Sn.v[index] = system.config.mva
        added = _add_loads(system, load_buses, _EXPONENTS[loads])
        _generate_code(system, scratch / "pycode", cache)
        assembly = Assembly(system, case.dyr, {"EXPONENT": _EXPONENTS[loads], "TORQUE": torque})
        if not system.setup():
            raise GridError("grid", f"ANDES finds the data inconsistent: {listed(_said(log))}")
        _solve_power_flow(system)
        assembly.settle()
        _start(system)
    said = _said(log)
    notes = [f"ANDES warns: {text}" for text in said[:_MOST_WARNINGS]]
    if more := len(said) - len(notes):
        notes.append(f"ANDES gave {more} more warnings.")
    if torque:
        notes.append(
            "The swing equation is PSS/E's: it divides mechanical power by speed, which adds "
            "damping of 1% of each machine's output for 1% of frequency."
        )
    return LoadedCase(
        system=system,
        loads=added,
        notes=(*case.dyr.notes, *notes),
        warnings=(*case.dyr.warnings, *assembly.warnings(only_linear=False)),
        linear_warnings=assembly.warnings(only_linear=True),
        repairs=(*case.dyr.repairs, *assembly.repairs),
        plants=assembly.plants(),
    )


def variable_name(system: Any, address: int) -> str:
    """Such as `VR of EXDC2 '1' at bus 3`. ANDES's own names hold numbers that users never see."""
    dae = system.dae
    names, local = (dae.x_map, address) if address < dae.n else (dae.y_map, address - dae.n)
    model, variable = names[local]
    index = list(variable.a).index(local)
    if model is system.Bus:
        return f"the {'angle' if variable.name == 'a' else 'voltage'} of bus {model.idx.v[index]}"
    device = model.members.devices[index]
    return f"{variable.info} of {device.model} {unit_names([device.unit])}"


@contextmanager
def _listening() -> Iterator[BufferingHandler]:
    logger, log = logging.getLogger("andes"), BufferingHandler(capacity=10**6)
    log.setLevel(logging.WARNING)
    logger.setLevel(logging.WARNING)
    logger.addHandler(log)
    try:
        yield log
    finally:
        logger.removeHandler(log)
        logger.setLevel(logging.CRITICAL)


def _said(log: BufferingHandler) -> list[str]:
    messages = (" ".join(record.getMessage().split()) for record in log.buffer)
    # Its tables list devices by numbers of its own.
    return list(dict.fromkeys(text.partition(" idx | ")[0][:300] for text in messages))


def _add_loads(system: Any, buses: Sequence[int], exponent: int) -> list[int]:
    """Also sets how every load follows voltage. The case's reactive load is an impedance."""
    own = system.PQ.n
    for bus in buses:
        system.add("PQ", {"bus": bus, "Vn": system.Bus.get("Vn", bus), "p0": 0.0, "q0": 0.0})
    fixed = np.array([owner == _FIXED_INJECTION for owner in system.PQ.owner.v], bool)
    fixed[own:] = True
    # ANDES's shares are meant for all loads at once, but its equations take one for each.
    config = system.PQ.config
    config.p2p, config.p2i, config.p2z = np.eye(3)[:, np.where(fixed, 0, exponent)]
    config.q2q, config.q2i, config.q2z = np.eye(3)[:, np.where(fixed, 0, 2)]
    return list(range(own, system.PQ.n))


def _solve_power_flow(system: Any) -> None:
    if not system.PFlow.run():
        raise GridError(
            "grid.raw",
            f"the power flow does not converge: its largest mismatch is "
            f"{system.PFlow.mis[0] * system.config.mva:.3g} MVA at the start, "
            f"and {system.PFlow.mis[-1] * system.config.mva:.3g} MVA at the last iteration",
        )


def _start(system: Any) -> None:
    system.TDS.init()
    if not system.TDS.test_ok:
        residuals = np.nan_to_num(np.abs(system.dae.fg), nan=np.inf)
        worst = [int(i) for i in np.argsort(-residuals) if residuals[i] >= system.TDS.config.tol]
        raise GridError(
            "grid.dyr",
            "the case does not start in steady state: the equations do not balance for "
            + listed(variable_name(system, address) for address in worst),
        )


def _generate_code(system: Any, folder: Path, cache: Path | None) -> None:
    """Generate code for the network's models in use only, in this process, unless it is cached.

    Left to itself, ANDES generates every model it has, in a pool of processes that it never closes,
    and writes to one folder in the user's home with no lock.
    """
    folder.mkdir()
    used = [name for name, model in system.models.items() if model.n]
    for name in used:
        file, entry = folder / f"{name}.py", entry_name("code", name)
        if (code := fetch(cache, entry)) is None:
            system.models[name].prepare(quick=True, pycode_path=str(folder))
            keep(cache, entry, file.read_bytes())
        else:
            file.write_bytes(code)
    (folder / "__init__.py").write_text(f"from . import {', '.join(used)}\n", encoding="utf-8")
    for name in [name for name in sys.modules if name.partition(".")[0] == "pycode"]:
        del sys.modules[name]  # or ANDES would take an earlier case's
    system.undill(autogen_stale=False)
