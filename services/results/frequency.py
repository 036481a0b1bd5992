"""A grid's frequency figures, with the fleets' response and without it."""

from typing import Any

import numpy as np

from thermofleet.agents.devices import Floats
from thermofleet.grid.model import GridError
from thermofleet.grid.watch import Watch
from thermofleet.services.results.running_figures import Extremes, LargestStep
from thermofleet.services.scenario.planning.plan import RunPlan


class FrequencyFigures:
    """The fields of `FrequencySummary`."""

    changing = ("_deviation", "_step", "_final_hz")

    def __init__(self, plan: RunPlan) -> None:
        self._clock, self._buses = plan.clock, plan.grid.buses
        self._deviation, self._step = Extremes(), LargestStep()
        self._nominal_hz, self._final_hz = plan.grid.nominal_hz, 0.0

    def add(self, first_tick: int, system_hz: Floats) -> None:
        self._deviation.add(first_tick, system_hz)
        self._step.add(system_hz)
        self._final_hz = float(system_hz[-1])

    def figures(self, watch: Watch) -> dict[str, Any]:
        return {
            "nominal_hz": self._nominal_hz,
            "min_deviation_hz": self._deviation.least,
            "min_deviation_at_s": self._clock.time_s(self._deviation.least_tick),
            "max_deviation_hz": self._deviation.greatest,
            "max_rocof_hz_per_s": self._step.value / self._clock.tick_s,
            "final_deviation_hz": self._final_hz,
            "load_shed_mw": getattr(watch.grid, "load_shed_mw", 0.0),
            "bus_min_deviation_hz": dict(zip(self._buses, watch.bus_min_hz.tolist(), strict=True)),
            "bus_max_deviation_hz": dict(zip(self._buses, watch.bus_max_hz.tolist(), strict=True)),
        }


class WithoutResponse:
    """A second grid, on which the fleets stay at their baseline. If it fails, the run goes on."""

    changing = ("_watch", "_figures", "_failure")

    def __init__(self, plan: RunPlan) -> None:
        self._watch, self._ports = Watch(plan.grid), len(plan.ports)
        self._figures = FrequencyFigures(plan)
        # A grid that fails loses the call's ticks, so one that may fail takes them singly.
        self._most_ticks = plan.grid.forecast_ticks or plan.clock.ticks + 1
        self._failure: str | None = None

    def advance(self, first_tick: int, ticks: int) -> Floats:
        """The system's ω; NaN once the grid has failed."""
        system_hz = np.full(ticks, np.nan)
        for first in range(0, 0 if self._failure else ticks, self._most_ticks):
            count = min(self._most_ticks, ticks - first)
            try:
                deviation_hz = self._watch.advance(np.zeros((self._ports, count)))
            except GridError as error:
                self._failure = error.message
                break
            self._figures.add(first_tick + first, deviation_hz[0])
            system_hz[first : first + count] = deviation_hz[0]
        return system_hz

    @property
    def warnings(self) -> list[str]:
        if self._failure:
            return [f"Without the fleets' response the grid fails: {self._failure}."]
        return []

    def figures(self) -> dict[str, Any] | None:
        return None if self._failure else self._figures.figures(self._watch)

    def close(self) -> None:
        self._watch.grid.close()
