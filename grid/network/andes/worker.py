"""The program that `AndesProcess` runs."""

import gc
import os
import shutil
import sys
import threading
from collections.abc import Sequence
from multiprocessing.connection import Connection
from pathlib import Path

from thermofleet.grid.linear.statespace import one_blas_thread
from thermofleet.grid.model import Floats, GridError
from thermofleet.grid.network.andes.case import LoadedCase, load_case
from thermofleet.grid.network.andes.linearise import linearise
from thermofleet.grid.network.andes.time_domain import State, TimeDomain, Trips
from thermofleet.grid.network.archive import pack
from thermofleet.grid.network.cases import CaseText
from thermofleet.grid.network.psse.raw import Unit


class Worker:
    _loaded: LoadedCase
    _stepper: TimeDomain

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch

    def load(self, case: CaseText, load_buses: tuple[int, ...], cache: Path | None) -> None:
        self._case = case
        loads, _, swing = case.choices
        self._loaded = load_case(case, self._scratch, load_buses, cache, loads, swing)
        shutil.rmtree(self._scratch)  # from here on, even a kill leaves no file

    def linearise(self) -> bytes:
        return pack(linearise(self._loaded, self._case.flow))

    def begin(
        self, tick_s: float, agc_mw_per_hz_s: float, watched: Sequence[Unit], trips: Trips
    ) -> None:
        buses = self._case.flow.buses
        self._stepper = TimeDomain(self._loaded, buses, tick_s, agc_mw_per_hz_s, watched, trips)

    def tick(self, load_mw: Floats) -> Floats:
        return self._stepper.tick(load_mw)

    def state(self) -> State:
        return self._stepper.state()

    def resume(self, state: State) -> None:
        self._stepper.resume(state)


def _end_with_caller(scratch: Path) -> None:
    os.read(sys.stdin.fileno(), 1)  # returns when the caller is gone, even if it was killed
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)


def _main(descriptor: int, scratch: Path) -> None:
    gc.set_threshold(200_000)  # ANDES and SymPy make a million lasting objects
    scratch.mkdir(mode=0o700)
    threading.Thread(target=_end_with_caller, args=(scratch,), daemon=True).start()
    import andes  # noqa: F401  (it brings a BLAS of its own, to be limited too)

    worker = Worker(scratch)
    with one_blas_thread(), Connection(descriptor) as pipe:
        while True:
            method, arguments = pipe.recv()
            try:
                answer = getattr(worker, method)(*arguments)
            except GridError as error:
                answer = error
            except Exception as error:  # ANDES has no error type of its own for bad data
                cause = f"{type(error).__name__}: {error}".replace(f"{scratch}{os.sep}", "")
                answer = GridError("grid", f"ANDES failed on the case with {cause[:300]}")
            pipe.send(answer)


if __name__ == "__main__":
    try:
        _main(int(sys.argv[1]), Path(sys.argv[2]))
    finally:
        shutil.rmtree(sys.argv[2], ignore_errors=True)
