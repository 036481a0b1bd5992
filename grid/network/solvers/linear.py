"""The plan and the running model of a linearised network."""

import copy
from dataclasses import dataclass

from thermofleet.grid.events.schedule import load_schedule
from thermofleet.grid.linear.discrete import Discrete
from thermofleet.grid.linear.growth import checked_stable, is_small
from thermofleet.grid.linear.plan import LinearModel, LinearPlan, computing, stable_model
from thermofleet.grid.linear.sparse import SparseDiscrete, discretise_sparse
from thermofleet.grid.model import Floats, GridError
from thermofleet.grid.network.solvers.study import Study
from thermofleet.grid.network.solvers.validity import Validity


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearNetworkPlan(LinearPlan):
    validity: Validity

    def start(self) -> "LinearNetwork":
        return LinearNetwork(self)


class LinearNetwork(LinearModel):
    changing = (*LinearModel.changing, "_validity")

    def __init__(self, plan: LinearNetworkPlan) -> None:
        super().__init__(plan)
        self._validity = copy.copy(plan.validity)

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._validity.warnings

    def _passed(self, system_hz: Floats, demand_mw: Floats) -> None:
        super()._passed(system_hz, demand_mw)
        self._validity.watch(system_hz, demand_mw)


def plan_linear_network(study: Study) -> LinearNetworkPlan:
    """Exact steps if the network is small and stays whole, or else sparse ones."""
    case, frame, agc_mw_per_hz_s = study.case, study.frame, study.agc_mw_per_hz_s
    outages, changes = study.outages_by_tick, []
    load = load_schedule(frame)
    model: Discrete | SparseDiscrete
    with computing():
        last = whole = case.system(agc_mw_per_hz_s, (), study.watched)
        if not outages and is_small(whole):
            model, removed = stable_model(whole.dense(), frame.tick_s, remove_growing=True)
        else:
            whole = checked_stable(whole, frame.tick_s * min([frame.ticks, *outages]))
            model, removed = discretise_sparse(whole, frame.tick_s), ()
        for tick, outage in outages.items():
            try:
                last = case.system(agc_mw_per_hz_s, outage.units, study.watched)
                last = checked_stable(last, frame.tick_s * (frame.ticks - tick))
                changes.append((tick, discretise_sparse(last, frame.tick_s)))
            except GridError as error:
                raise GridError(outage.field, f"after this trip, {error.message}") from error
        validity = Validity(study, last, load)
    return LinearNetworkPlan(
        nominal_hz=case.nominal_hz,
        buses=case.buses,
        notes=study.notes + removed + load.notes,
        ports=tuple(frame.ports),
        model=model,
        load=load,
        changes=tuple(changes),
        relays=study.relays,
        warnings=study.warnings + case.linear_warnings,
        machines=study.machines,
        validity=validity,
    )
