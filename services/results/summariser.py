"""Gathers a run's summary from every tick."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from thermofleet.agents.engine.group import Wear
from thermofleet.agents.models.specs import Tank
from thermofleet.agents.population import Population, whole_ticks
from thermofleet.grid.watch import Watch
from thermofleet.services.loop.coupling import Coupling, Demand
from thermofleet.services.loop.ticks import Stretch
from thermofleet.services.results.frequency import FrequencyFigures, WithoutResponse
from thermofleet.services.results.response import Response
from thermofleet.services.results.running_figures import Extremes, sum_in_order
from thermofleet.services.results.synchrony import Synchrony
from thermofleet.services.scenario.clock import Clock
from thermofleet.services.scenario.planning.design_condition import sampled_cycles_s
from thermofleet.services.scenario.planning.plan import RunPlan

SHORT_CYCLE_S = 30
"""Under the shortest natural ON time of the paper's refrigerators, and any compressor's wish."""

_PERIODS_TO_REBOUND, _PERIODS_TO_FADE = 1, 2
"""A response is paid back within a cycle, and the wave that it leaves outlasts that."""


class _DeviceFigures:
    """The fields of `DeviceSummary`, for one fleet or for all."""

    changing = ("_baseline_mw", "_on_fraction", "_response")

    def __init__(self, populations: Sequence[Population], onset_tick: int, clock: Clock) -> None:
        self._devices, self._clock = sum(each.count for each in populations), clock
        self._varies = any(each.needs_baseline for each in populations)
        self._tanks = any(isinstance(each.fleet.model, Tank) for each in populations)
        self._baseline_mw = 0.0
        self._on_fraction = Extremes()
        self._response = Response(onset_tick, clock.tick_s)

    def add(self, first_tick: int, demand: Demand) -> None:
        self._on_fraction.add(first_tick, demand.on_fraction)
        self._response.add(first_tick, demand.baseline_mw - demand.mw)
        if self._varies:
            shares_mw = demand.baseline_mw / (self._clock.ticks + 1)
            self._baseline_mw = sum_in_order(self._baseline_mw, shares_mw)
        else:
            self._baseline_mw = float(demand.baseline_mw[0])

    def figures(self, wear: Wear, shedding: bool) -> dict[str, Any]:
        return {
            "devices": self._devices,
            "mean_demand_mw": self._baseline_mw,
            "min_on_fraction": self._on_fraction.least,
            "max_on_fraction": self._on_fraction.greatest,
            "switches_per_device": wear.switches / max(self._devices, 1),
            "max_switches": wear.most_switches,
            "shortest_on_s": self._seconds(wear.shortest_on),
            "shortest_off_s": self._seconds(wear.shortest_off),
            "comfort_excess_c": wear.comfort_excess_c,
            "litres_drawn": wear.drawn_microlitres / 1e6 if self._tanks else None,
            "litres_too_cold": wear.too_cold_microlitres / 1e6 if self._tanks else None,
            **self._response.figures(shedding),
        }

    def _seconds(self, ticks: float) -> float | None:
        return None if math.isinf(ticks) else self._clock.time_s(int(ticks))


class Summariser:
    changing = ("_synchrony", "_frequency", "_since_onset", "_all", "_fleets")

    def __init__(self, plan: RunPlan, coupling: Coupling) -> None:
        self._plan = plan
        self._synchrony = Synchrony(plan, coupling.independent_variance_mw2)
        self._frequency, self._since_onset = FrequencyFigures(plan), Extremes()
        self._onset_tick = onset = whole_ticks(plan.onset_s, plan.clock.tick_s)
        self._all = _DeviceFigures(plan.populations, onset, plan.clock)
        self._fleets = [_DeviceFigures([each], onset, plan.clock) for each in plan.populations]
        # A lone fleet's figures are those of all, and are gathered once.
        if len(self._fleets) == 1:
            self._fleets = [self._all]

    def add(self, stretch: Stretch, total: Demand, fleets: Sequence[Demand]) -> None:
        first_tick, system_hz = stretch.first_tick, stretch.deviation_hz[0]
        self._synchrony.add(first_tick, stretch.sensed, total.mw - total.baseline_mw, system_hz)
        self._frequency.add(first_tick, system_hz)
        self._since_onset.add(0, system_hz[max(0, self._onset_tick - first_tick) :])
        self._all.add(first_tick, total)
        for figures, demand in zip(self._fleets, fleets, strict=True):
            if figures is not self._all:
                figures.add(first_tick, demand)

    def figures(
        self, wear: list[Wear], watch: Watch, unaided: WithoutResponse | None
    ) -> dict[str, Any]:
        """Every field of `Summary` but `execution`."""
        plan = self._plan
        shedding = -self._since_onset.least >= self._since_onset.greatest
        fleets = [
            {"name": name, "column_prefix": prefix, "watched_devices": list(watched)}
            | fleet.figures(its_wear, shedding)
            for name, prefix, watched, fleet, its_wear in zip(
                plan.fleet_names,
                plan.fleet_prefixes,
                plan.watched_devices,
                self._fleets,
                wear,
                strict=True,
            )
        ]
        return {
            **self._all.figures(Wear.of_all(wear), shedding),
            **self._frequency.figures(watch),
            "response_from_s": plan.clock.time_s(self._onset_tick),
            "without_response": unaided.figures() if unaided else None,
            "fleets": fleets,
            "synchronization": self._synchrony.figures(),
            "too_short_for": _too_short_for(plan),
            "recording": getattr(plan.grid, "recording", None),
            "warnings": [
                *plan.warnings,
                *getattr(watch.grid, "warnings", ()),
                *(unaided.warnings if unaided else ()),
                *filter(None, map(_short_cycling, fleets)),
            ],
            "notes": list(plan.notes),
        }


def _too_short_for(plan: RunPlan) -> dict[str, float]:
    """Judged by the slowest fleet's median period."""
    period_s = 0.0
    for population in plan.populations:
        periods_s = sampled_cycles_s(population).sum(axis=0)
        if len(cycling_s := periods_s[np.isfinite(periods_s)]):
            period_s = max(period_s, float(np.median(cycling_s)))
    needed_s = {
        "rebound": plan.onset_s + _PERIODS_TO_REBOUND * period_s,
        # It is judged over the second half of the run.
        "synchronization": 2 * (plan.onset_s + _PERIODS_TO_FADE * period_s),
    }
    return {
        figure: _rounded_up(seconds)
        for figure, seconds in needed_s.items()
        if period_s and seconds > plan.clock.duration_s
    }


def _rounded_up(seconds: float) -> float:
    """To two digits, and whole seconds."""
    step = 10 ** max(0, len(str(math.ceil(seconds))) - 2)
    return float(math.ceil(seconds / step) * step)


def _short_cycling(fleet: dict[str, Any]) -> str | None:
    stretches = [
        (fleet[f"shortest_{state.lower()}_s"] or math.inf, state) for state in ("ON", "OFF")
    ]
    shortest_s, state = min(stretches)
    if shortest_s >= SHORT_CYCLE_S:
        return None
    return (
        f"Fleet {fleet['name']!r} short-cycles: a device stayed {state} for only {shortest_s:g} s, "
        f"and the busiest switched {fleet['max_switches']:,} times. That would damage a "
        "compressor; min_on_s and min_off_s prevent it."
    )
