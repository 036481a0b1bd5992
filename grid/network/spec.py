"""A transmission network, with a frequency at each bus.

Its readers and solvers are imported on use, since only these fields are needed by every scenario.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field, ValidationInfo, field_validator, model_validator

from thermofleet.grid.events.frame import RunFrame
from thermofleet.grid.events.kinds import Event, LineTrip, LoadRamp, LoadStep, Trip
from thermofleet.grid.fields import BusNumber, Number, Spec, quantity
from thermofleet.grid.linear.statespace import StateSpace
from thermofleet.grid.load_shedding import LoadShedding, Relays, check_stages
from thermofleet.grid.model import GridError, GridPlan
from thermofleet.grid.network.choices import Choices, LoadModel, SwingEquation
from thermofleet.grid.ports import check_buses

if TYPE_CHECKING:
    from thermofleet.grid.network.cases import CaseFiles
    from thermofleet.grid.network.linearisation import Linearisation
    from thermofleet.grid.network.psse.raw import Unit

__all__ = ["Network"]

# The name becomes part of a column's, so it holds nothing that a CSV file would have to quote.
_MACHINE = re.compile(r" *(\d{1,6}) *: *([\w@#$%&*+.-]{1,12}) *", re.ASCII)


class Network(Spec):
    """A power-flow case with its machines and controls, read by ANDES."""

    kind: Literal["network"] = Field(default="network", description="The kind of grid.")
    case: Literal["npcc"] | None = Field(
        default="npcc", description="The 140-bus NPCC case in ANDES; not with raw and dyr."
    )
    raw: str | None = Field(
        default=None,
        min_length=1,
        validate_default=True,
        description="A PSS/E power-flow file, of version 30 to 36.",
        json_schema_extra={"file": True},
    )
    dyr: str | None = Field(
        default=None,
        min_length=1,
        validate_default=True,
        description="The PSS/E dynamics file that goes with raw.",
        json_schema_extra={"file": True},
    )
    solver: Literal["linear", "nonlinear"] = Field(
        default="linear",
        description="The case linearised at its power flow, or ANDES's time-domain model.",
    )
    agc_mw_per_hz_s: Number = quantity(
        "MW/(Hz·s)",
        "Secondary control: an integral of the system's −ω, shared among governors by 1/R.",
        default=0.0,
        ge=0,
        le=1e9,
    )
    watch_buses: tuple[BusNumber, ...] = Field(
        default=(), max_length=1000, description="Buses whose frequency is recorded."
    )
    watch_machines: tuple[str, ...] = Field(
        default=(),
        max_length=1000,
        description='Synchronous machines whose speed is recorded, by bus and ID, as "102:1".',
    )
    loads: LoadModel = Field(
        default="constant_power", description="How the case's own active loads follow voltage."
    )
    swing_equation: SwingEquation = Field(
        default="auto",
        description="How machines accelerate: power balances MW; torque divides mechanical power "
        "by speed, as PSS/E does; auto is power with constant_power loads, or else torque.",
    )
    repair: bool = Field(
        default=False,
        strict=True,
        description="Make the usual repairs to a case that would be refused, and list each.",
    )
    load_shedding: LoadShedding = ()

    @model_validator(mode="before")
    @classmethod
    def _files_replace_the_default_case(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and (given.get("raw"), given.get("dyr")) != (None, None):
            return {"case": None, **given}
        return given

    @field_validator("raw", "dyr")
    @classmethod
    def _case_or_files(cls, path: str | None, info: ValidationInfo) -> str | None:
        if "case" not in info.data:  # a bad case has its own error
            return path
        if info.data["case"] is None and path is None:
            raise ValueError("a network needs both raw and dyr, or else a case")
        if info.data["case"] is not None and path is not None:
            raise ValueError("give either case or raw and dyr, not both")
        return path

    @field_validator("watch_machines", mode="before")
    @classmethod
    def _machine_names(cls, given: Any) -> Any:
        if not isinstance(given, list | tuple):
            return given
        names = []
        for name in given:
            if not (isinstance(name, str) and (found := _MACHINE.fullmatch(name))):
                raise ValueError(
                    f'a machine is named by its bus and ID, as "102:1", not {name!r:.40}'
                )
            names.append(f"{int(found[1])}:{found[2].upper()}")
        return names

    @field_validator("watch_buses", "watch_machines")
    @classmethod
    def _distinct(cls, watched: tuple[Any, ...], info: ValidationInfo) -> tuple[Any, ...]:
        for name, count in Counter(watched).most_common(1):
            if count > 1:
                noun = "bus" if info.field_name == "watch_buses" else "machine"
                raise ValueError(f"{noun} {name} is listed more than once")
        return watched

    def load_mw_by_bus(self) -> dict[int, float]:
        """The case's own load, at each bus that has some. Raises GridError."""
        return self._case().load_mw

    def equivalent(self) -> StateSpace:
        """The paper's system (3): the case at one frequency, from extra load in MW to ω in Hz.

        State 0 is ω. Raises GridError if the case cannot be read, but not if it is unstable.
        """
        return self.equivalents(())[0]

    def equivalents(self, events: Sequence[Event]) -> tuple[StateSpace, ...]:
        """`equivalent()`, then the same after each trip of generators. Raises GridError."""
        from thermofleet.grid.network.equivalent import single_bus_equivalent
        from thermofleet.grid.network.trips import outages

        self._check_kinds(events)
        case = self._case()
        stages = dict.fromkeys([(), *(outage.units for outage in outages(case, events))])
        return tuple(single_bus_equivalent(case, self.agc_mw_per_hz_s, each) for each in stages)

    def prepare(self, frame: RunFrame) -> GridPlan:
        """Check the grid against the run. Raises GridError."""
        from thermofleet.grid.network.solvers.linear import plan_linear_network
        from thermofleet.grid.network.solvers.nonlinear import plan_nonlinear
        from thermofleet.grid.network.solvers.study import Study
        from thermofleet.grid.network.trips import outages, trip_notes

        self._check_kinds(frame.events)
        case = self._case()
        check_buses(frame, case.buses, self.watch_buses)
        case.check_agc(self.agc_mw_per_hz_s)
        stages = self.load_shedding
        study = Study(
            case=case,
            frame=frame,
            agc_mw_per_hz_s=self.agc_mw_per_hz_s,
            outages=outages(case, frame.events),
            watched=self._watched(case),
            relays=Relays(stages, case.nominal_hz, frame.tick_s) if stages else None,
            notes=case.notes + trip_notes(case, frame.events),
            warnings=case.warnings + self._shedding_warnings(case),
        )
        if self.solver == "linear":
            return plan_linear_network(study)
        return plan_nonlinear(study, self._files().read())

    def _case(self) -> "Linearisation":
        from thermofleet.grid.network.cache import linearisation

        return linearisation(self._files())

    def _files(self) -> "CaseFiles":
        from thermofleet.grid.network.cases import CaseFiles, bundled_case

        choices = Choices(self.loads, self.repair, self.swing_equation)
        if self.raw is not None and self.dyr is not None:
            return CaseFiles(Path(self.raw), Path(self.dyr), choices)
        assert self.case is not None
        return bundled_case(self.case)._replace(choices=choices)

    def _watched(self, case: "Linearisation") -> tuple["Unit", ...]:
        from thermofleet.grid.network.trips import check_generator

        units = []
        for index, name in enumerate(self.watch_machines):
            bus, _, label = name.partition(":")
            field = f"grid.watch_machines[{index}]"
            check_generator(case, unit := (int(bus), label), field)
            if case.plants[unit].speed is None:
                what = "an infinite bus" if case.plants[unit].infinite else "no synchronous machine"
                raise GridError(field, f"{name} is {what}, so it has no speed; watch its bus")
            units.append(unit)
        return tuple(units)

    def _shedding_warnings(self, case: "Linearisation") -> tuple[str, ...]:
        shed_mw, load_mw = sum(s.mw for s in self.load_shedding), sum(case.load_mw.values())
        if shed_mw > load_mw:
            message = f"the stages shed {shed_mw:,g} MW, but the case has {load_mw:,g} MW of load"
            raise GridError("grid.load_shedding", message)
        return check_stages(self.load_shedding, case.nominal_hz)

    def _check_kinds(self, events: Sequence[Event]) -> None:
        for index, event in enumerate(events):
            field = f"events[{index}].kind"
            if isinstance(event, LineTrip) and self.solver == "linear":
                raise GridError(field, 'line_trip needs solver = "nonlinear"')
            if not isinstance(event, LoadStep | LoadRamp | Trip):
                raise GridError(
                    field,
                    f"{event.kind} needs a single_bus grid; a network takes load_step, load_ramp, "
                    "generator_trip and line_trip",
                )
