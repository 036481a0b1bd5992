"""The rows of `timeseries.csv`."""

from collections.abc import Mapping, Sequence

import numpy as np

from thermofleet.agents.devices import Floats, Integers
from thermofleet.services.loop.coupling import Demand
from thermofleet.services.scenario.planning import columns
from thermofleet.services.scenario.planning.plan import RunPlan


class Recorder:
    def __init__(self, plan: RunPlan) -> None:
        self._clock, self._columns = plan.clock, plan.columns
        self._prefixes = plan.fleet_prefixes
        buses = map(columns.bus_column, plan.watch_buses)
        self._grid_columns = ["deviation_hz", *buses, *columns.machine_columns(plan.machines)]

    def rows(
        self,
        first_tick: int,
        kept: Integers,
        deviation_hz: Floats,
        demands: Sequence[Demand],
        others: Mapping[str, Floats],
    ) -> Floats:
        """`demands` is of all devices and then of each fleet. `others` holds `kept` ticks."""
        series = {name: deviation_hz[row, kept] for row, name in enumerate(self._grid_columns)}
        for prefix, demand in zip((None, *self._prefixes), demands, strict=True):
            for name, values in zip(
                ("demand_mw", "on_fraction", "baseline_mw"), demand, strict=True
            ):
                series.setdefault(columns.fleet_column(prefix, name), values[kept])
        ticks = first_tick + kept
        series["time_s"] = self._clock.times_s(ticks)
        series["time_s"][ticks == self._clock.ticks] = self._clock.duration_s
        series |= others
        return np.column_stack([series[name] for name in self._columns])
