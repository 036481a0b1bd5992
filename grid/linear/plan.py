"""The plan and the running model of a linear grid, with buses or without."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from thermofleet.grid.events.frame import RunFrame
from thermofleet.grid.events.inertia import Stage
from thermofleet.grid.events.kinds import first_tick
from thermofleet.grid.events.schedule import LoadReader, LoadSchedule, load_schedule
from thermofleet.grid.linear.discrete import Discrete, discretise, discretise_in_place
from thermofleet.grid.linear.modes import stable_part
from thermofleet.grid.linear.remembered import remembered
from thermofleet.grid.linear.sparse import SparseDiscrete
from thermofleet.grid.linear.statespace import StateSpace, one_blas_thread
from thermofleet.grid.load_shedding import Relays
from thermofleet.grid.model import Floats, GridError, Outlook

if TYPE_CHECKING:
    from thermofleet.grid.linear.running import LoadTable


@dataclass(frozen=True, eq=False)
class LinearPlan:
    nominal_hz: float
    buses: tuple[int, ...]
    notes: tuple[str, ...]
    ports: tuple[int | None, ...]
    model: Discrete | SparseDiscrete
    load: LoadSchedule
    forecast_ticks: int | None = None
    reacts: bool = True
    changes: tuple[tuple[int, Discrete | SparseDiscrete], ...] = ()
    """Models that take over the state, each from its tick, in order."""
    relays: Relays | None = None
    """The load that they shed goes to the model's last input, which follows those of the buses."""
    warnings: tuple[str, ...] = ()
    machines: tuple[str, ...] = ()

    def start(self) -> "LinearModel":
        return LinearModel(self)


def plan_linear(system: StateSpace, frame: RunFrame, nominal_hz: float) -> LinearPlan:
    """Check that a single bus is stable and discretise it."""
    model, removed = stable_model(system, frame.tick_s, remove_growing=False)
    load = load_schedule(frame)
    return LinearPlan(nominal_hz, (), removed + load.notes, tuple(frame.ports), model, load)


def stable_model(
    system: StateSpace, tick_s: float, *, remove_growing: bool
) -> tuple[Discrete, tuple[str, ...]]:
    """The exact steps of `stable_part`, and its notes."""
    answer = remembered(_stable_model, system, tick_s, remove_growing)
    transition, poles, pairs, inputs, outputs, *notes = answer
    return Discrete(transition, poles, int(pairs), inputs, outputs), tuple(map(str, notes))


def _stable_model(system: StateSpace, tick_s: float, remove_growing: bool) -> list[ArrayLike]:
    with computing():
        stable, removed = stable_part(system, remove_growing=remove_growing)
        return [*discretise(stable, tick_s, unreduced=system), *removed]


def plan_stages(
    system: StateSpace,
    stages: Sequence[tuple[Stage, StateSpace]],
    frame: RunFrame,
    nominal_hz: float,
) -> LinearPlan:
    """A single bus that loses inertia. No mode is removed, so that all stages share one state."""

    def checked(system: StateSpace) -> Discrete:
        with computing():
            stable_part(system, remove_growing=False)
            return discretise_in_place(system, frame.tick_s)

    first, changes = checked(system), []
    for stage, lighter in stages:
        try:
            changes.append((first_tick(stage.at_s, frame.tick_s), checked(lighter)))
        except GridError as error:
            left = f"with the {stage.inertia_mw_s_per_hz:g} MW·s/Hz that this loss leaves"
            raise GridError(stage.field, f"{left}, {error.message}") from error
    load, ports = load_schedule(frame), tuple(frame.ports)
    return LinearPlan(nominal_hz, (), load.notes, ports, first, load, changes=tuple(changes))


@contextmanager
def computing() -> Iterator[None]:
    with one_blas_thread():
        try:
            yield
        except np.linalg.LinAlgError as error:
            raise GridError("grid", f"its modes cannot be computed ({error})") from error


class LinearModel:
    changing: tuple[str, ...] = ("_tick", "_state", "_load", "_relays")

    def __init__(self, plan: LinearPlan) -> None:
        from thermofleet.grid.linear.running import ModalRun, Wiring, running

        input_of: dict[int | None, int] = {bus: i for i, bus in enumerate(plan.buses)} or {None: 0}
        loads, ports = ([input_of[bus] for bus in each] for each in (plan.load.buses, plan.ports))
        wiring = Wiring(loads, ports, [i + 1 for i in ports] if plan.buses else ports)
        if plan.relays:
            wiring = Wiring([*loads, len(input_of)], ports, [0, *wiring.forecast])
        self._ports = len(ports)
        self._change_ticks = [tick for tick, _ in plan.changes]
        models = [plan.model, *(model for _, model in plan.changes)]
        self._stages = [running(model, wiring) for model in models]
        first = self._stages[0]
        self._modes = first if isinstance(first, ModalRun) and not plan.relays else None
        self._load = LoadReader(plan.load)
        self._relays = plan.relays and plan.relays.copy()
        self._state = np.zeros(self._stages[0].size)
        self._tick = 0

    @property
    def load_shed_mw(self) -> float:
        return self._relays.shed_mw if self._relays else 0.0

    def forecast(self, demand_mw: Floats) -> Floats:
        relays = self._relays and self._relays.copy()
        deviation_hz = self._run(self._state.copy(), relays, demand_mw, forecast=True)
        return deviation_hz[1:] if relays else deviation_hz

    def advance(self, demand_mw: Floats) -> Floats:
        deviation_hz = self._run(self._state, self._relays, demand_mw, forecast=False)
        self._passed(deviation_hz[0], demand_mw)
        return deviation_hz

    def outlook(self, demand_mw: Floats, rows: tuple[int, ...]) -> Outlook | None:
        """The first of the `rows` is the system's."""
        if not (modes := self._modes):
            return None
        state, load = self._state.copy(), self._load_for(demand_mw)
        deviation_hz, reach = modes.run_for(rows, state, self._tick, load, demand_mw)

        def take() -> None:
            self._state = state
            self._passed(deviation_hz[0], demand_mw)

        return Outlook(demand_mw, deviation_hz, partial(modes.bounds_hz, reach), take)

    def close(self) -> None:
        """Nothing is held."""

    def _passed(self, system_hz: Floats, demand_mw: Floats) -> None:
        self._tick += len(system_hz)

    def _load_for(self, demand_mw: Floats) -> "LoadTable":
        ports, ticks = demand_mw.shape
        if ports != self._ports:  # the kernels check no bounds
            raise ValueError(f"demand has {ports} rows for {self._ports} ports")
        return self._load.table(self._tick, ticks)

    def _run(
        self, state: Floats, relays: Relays | None, demand_mw: Floats, forecast: bool
    ) -> Floats:
        """In pieces, each of which ends where the model changes or load is shed."""
        load_ticks, events_mw = self._load_for(demand_mw)
        pieces: list[Floats] = []
        tick, end = self._tick, self._tick + demand_mw.shape[1]
        while tick < end or not pieces:
            index = bisect_right(self._change_ticks, tick)
            until = min([end, *self._change_ticks[index : index + 1]])
            run, piece_mw = (
                self._stages[index].run,
                demand_mw[:, tick - self._tick : until - self._tick],
            )
            if relays is None:
                pieces.append(run(state, tick, (load_ticks, events_mw), piece_mw, forecast))
            else:
                load = load_ticks, np.insert(events_mw, events_mw.shape[1], -relays.shed_mw, axis=1)
                before = state.copy()
                piece = run(state, tick, load, piece_mw, forecast)
                if (kept := relays.watch(piece[0])) < until - tick:
                    state[:] = before
                    piece = run(state, tick, load, piece_mw[:, :kept], forecast)
                pieces.append(piece)
            tick += pieces[-1].shape[1]
        return pieces[0] if len(pieces) == 1 else np.hstack(pieces)
