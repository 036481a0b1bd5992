"""The plan and the running model of a network that ANDES simulates in full."""

from dataclasses import dataclass

import numpy as np

from thermofleet.grid.events.schedule import LoadReader, LoadSchedule, load_schedule
from thermofleet.grid.linear.growth import checked_stable
from thermofleet.grid.linear.plan import computing
from thermofleet.grid.load_shedding import Relays
from thermofleet.grid.model import Floats, GridError
from thermofleet.grid.network.andes.process import AndesProcess
from thermofleet.grid.network.cases import CaseText
from thermofleet.grid.network.psse.raw import Unit
from thermofleet.grid.network.solvers.study import Study
from thermofleet.grid.network.trips import Outage


@dataclass(frozen=True, eq=False)
class NonlinearPlan:
    nominal_hz: float
    buses: tuple[int, ...]
    machines: tuple[str, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    ports: tuple[int, ...]
    case: CaseText
    watched: tuple[Unit, ...]
    agc_mw_per_hz_s: float
    tick_s: float
    ticks: int
    load: LoadSchedule
    outages: dict[int, Outage]
    relays: Relays | None
    shed_shares: Floats
    """Each bus's share of the load that the relays shed."""
    forecast_ticks: int | None = 1
    reacts: bool = True

    def start(self) -> "NonlinearModel":
        return NonlinearModel(self)


def plan_nonlinear(study: Study, text: CaseText) -> NonlinearPlan:
    case, frame = study.case, study.frame
    load = load_schedule(frame)
    return NonlinearPlan(
        nominal_hz=case.nominal_hz,
        buses=case.buses,
        machines=study.machines,
        notes=study.notes + _stability_notes(study) + load.notes,
        warnings=study.warnings,
        ports=tuple(port for port in frame.ports if port is not None),
        case=text,
        watched=study.watched,
        agc_mw_per_hz_s=study.agc_mw_per_hz_s,
        tick_s=frame.tick_s,
        ticks=frame.ticks,
        load=load,
        outages=study.outages_by_tick,
        relays=study.relays,
        shed_shares=case.load_shares * bool(study.relays),
    )


def _stability_notes(study: Study) -> tuple[str, ...]:
    """Limits may bound what grows in the linear model, so such a case is run and not refused."""
    try:
        with computing():
            system = study.case.system(study.agc_mw_per_hz_s)
            checked_stable(system, study.frame.ticks * study.frame.tick_s)
    except GridError as error:
        return (f"For small disturbances {error.message}.",)
    return ()


class NonlinearModel:
    changing = ("_deviation_hz", "_tick", "_load", "_relays", "_in_andes")

    def __init__(self, plan: NonlinearPlan) -> None:
        self._plan = plan
        index_of = {bus: index for index, bus in enumerate(plan.buses)}
        self._ports = np.array([index_of[port] for port in plan.ports], np.intp)
        self._events = [index_of[bus] for bus in plan.load.buses if bus is not None]
        self._varied = sorted({*self._ports, *self._events, *np.flatnonzero(plan.shed_shares)})
        self._deviation_hz = np.zeros(1 + len(plan.buses) + len(plan.machines))
        self._tick = 0
        self._load = LoadReader(plan.load)
        self._relays = plan.relays and plan.relays.copy()
        self._andes = AndesProcess(plan.case, [plan.buses[index] for index in self._varied])
        outages = {tick: (each.units, each.circuits) for tick, each in plan.outages.items()}
        self._andes.ask("begin", plan.tick_s, plan.agc_mw_per_hz_s, plan.watched, outages)
        self._to_resume: object = None

    @property
    def _in_andes(self) -> object:
        """The state of its process, if that has not failed. One that is set goes with a tick."""
        if self._to_resume or not self._andes.close.alive:
            return self._to_resume
        return self._andes.ask("state")

    @_in_andes.setter
    def _in_andes(self, state: object) -> None:
        self._to_resume = state

    @property
    def load_shed_mw(self) -> float:
        return self._relays.shed_mw if self._relays else 0.0

    def forecast(self, demand_mw: Floats) -> Floats:
        """Only the next tick, whose ω is known already."""
        if demand_mw.shape[1] > 1:
            raise ValueError("the nonlinear solver forecasts one tick")
        return np.repeat(self._deviation_hz[1 + self._ports, None], demand_mw.shape[1], axis=1)

    def advance(self, demand_mw: Floats) -> Floats:
        ports, ticks = demand_mw.shape
        if ports != len(self._ports):
            raise ValueError(f"demand has {ports} rows for {len(self._ports)} ports")
        deviation_hz = np.empty((len(self._deviation_hz), ticks))
        for n in range(ticks):
            deviation_hz[:, n] = self._deviation_hz
            while self._relays and not self._relays.watch(self._deviation_hz[:1]):
                pass
            if self._tick != self._plan.ticks:  # a step beyond the run's end must not fail it
                self._take_tick(demand_mw[:, n])
            self._tick += 1
        return deviation_hz

    def close(self) -> None:
        self._andes.close()

    def _take_tick(self, demand_mw: Floats) -> None:
        if self._to_resume:
            self._andes.ask("resume", self._to_resume)
            self._to_resume = None
        ticks, events_mw = self._load.table(self._tick, 1)
        load_mw = -self.load_shed_mw * self._plan.shed_shares
        load_mw[self._ports] += demand_mw
        load_mw[self._events] += events_mw[np.searchsorted(ticks, self._tick, side="right") - 1]
        self._deviation_hz = self._andes.ask("tick", load_mw[self._varied], limit_s=None)
