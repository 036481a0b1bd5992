"""A fleet's conditions as the device models look them up."""

import math
from typing import NamedTuple

import numpy as np

from thermofleet.agents.conditions import DAY_S, Conditions
from thermofleet.agents.devices import Floats, Integers
from thermofleet.agents.models.specs import Draws, House, Tank
from thermofleet.agents.numerics.compilation import inlined
from thermofleet.agents.numerics.draws import uniform
from thermofleet.agents.parameters import ends
from thermofleet.agents.series import Steps

_MOST_BUCKETS = 2**16
_DETAILED_HOURS = 3
_RAMP_DRAW = 61


class Surroundings(NamedTuple):
    """Each table is in order of its first column, and its last row only ends the one before."""

    heats: bool
    tick_s: float
    warm_up_ticks: float
    """Before these, which end at tick 0, the surroundings are constant and no water is drawn."""
    steps: Floats
    """Tick, and from then on the ambient in °C, the sun in W/m² and the band's shift in °C."""
    guide: Integers
    buckets_per_tick: float
    """The row that holds as each equal bucket of time begins, which saves most of a search."""
    ramp_ticks: float
    band_shifts: bool
    curves: Floats
    """Outdoor °C; the multiple of a house's capacity there, and its slope; the same of power."""
    draws: Floats
    """Tick, and from then on the litres in each tick, over one round of whole days."""
    lead_s: float
    lead_width_s: float
    own_days: float
    """At tick 0 a tank is `lead_s` into the round, plus its share of these two."""


def surroundings_of(
    conditions: Conditions, model: House | Tank | None, heats: bool, tick_s: float, warm_up: int
) -> Surroundings:
    flows, draws = conditions.flows, model.draws if isinstance(model, Tank) else Draws()
    series = (conditions.ambient_c, conditions.sun_w_per_m2, conditions.band_shift_c)
    if flows is None:  # then nothing happens before the first change
        warm_up = int(min(warm_up, -min(each.ticks[1:2].min(initial=0.0) for each in series)))
    steps = _steps(series, warm_up, 3600 / tick_s)
    buckets = min(8 * len(steps), _MOST_BUCKETS)
    per_tick = buckets / max(steps[-2, 0] + warm_up, 1.0)
    bucket_of_row = np.floor((steps[1:-1, 0] + warm_up) * per_tick).clip(0, buckets)
    earliest_s, latest_s = ends(draws.shift_s)
    return Surroundings(
        heats=heats,
        tick_s=tick_s,
        warm_up_ticks=float(warm_up),
        steps=steps,
        guide=np.searchsorted(bucket_of_row, np.arange(buckets + 2)),
        buckets_per_tick=per_tick,
        ramp_ticks=conditions.ramp_ticks,
        band_shifts=conditions.band_shift_c.varies,
        curves=_curves(model) if isinstance(model, House) else np.empty((0, 5)),
        draws=flows.table.copy() if flows else np.empty((0, 2)),
        lead_s=conditions.clock_s + DAY_S * ((draws.first_day or 1) - 1) - latest_s,
        lead_width_s=latest_s - earliest_s,
        own_days=float(flows.days if flows and draws.first_day is None else 0),
    )


def _steps(series: tuple[Steps, Steps, Steps], warm_up: int, hour_ticks: float) -> Floats:
    """Of a warm-up's earlier weather, devices remember only means, so they are given those."""
    ticks = np.unique(np.concatenate([steps.ticks for steps in series]))
    ticks = np.append(-warm_up, ticks[ticks > -warm_up])
    rows = np.column_stack([ticks, *(steps.at(ticks) for steps in series)])
    lasts = np.diff(np.append(ticks, 0.0).clip(max=0.0))

    before = [float(steps.at(np.array([-warm_up - 1.0]))[0]) for steps in series]
    for column, steps in enumerate(series, 1):
        if steps.varies and steps.ticks[1] < -warm_up:
            mean = math.fsum(rows[:, column] * lasts) / max(warm_up, 1)
            before[column - 1] = mean if warm_up and column < 3 else rows[0, column]

    hours = np.floor(ticks / hour_ticks)
    new = np.diff([hours, rows[:, 3]], prepend=np.nan).any(axis=0) | (hours >= -_DETAILED_HOURS)
    group, kept = new.cumsum() - 1, rows[new]
    merged = np.bincount(group) > 1
    for column in (1, 2):
        totals = np.bincount(group, rows[:, column] * lasts)
        kept[merged, column] = totals[merged] / np.bincount(group, lasts)[merged]
    kept = kept[1:] if (kept[0, 1:] == before).all() else kept
    return np.vstack([[-math.inf, *before], kept, [math.inf, 0.0, 0.0, 0.0]])


def _curves(house: House) -> Floats:
    curves = (house.capacity_curve, house.power_curve)
    if not any(curves):
        return np.empty((0, 5))
    outdoor_c = np.unique([-1e4, 1e4, *(point[0] for curve in curves for point in curve)])
    columns = [outdoor_c]
    for curve in curves:
        at_c, multiple = np.array(curve or [(0.0, 1.0)]).T
        # Rounded, since `interp` may fuse its multiply and add on one machine and not another.
        values = np.interp(outdoor_c, at_c, multiple).round(12)
        columns += [values, np.append(np.diff(values) / np.diff(outdoor_c), 0.0)]
    return np.column_stack(columns)


@inlined
def _row_at(table: Floats, first_column: float, row: int, rows: int) -> int:
    """Among the `rows` from `row` on."""
    while rows > 1:
        half = rows >> 1
        row += half if table[row + half, 0] <= first_column else 0
        rows -= half
    return row


@inlined
def _step_row(around: Surroundings, tick: float) -> int:
    guide, place = around.guide, (tick + around.warm_up_ticks) * around.buckets_per_tick
    bucket = int(min(max(place, 0.0), len(guide) - 2.0))
    return _row_at(around.steps, tick, guide[bucket], guide[bucket + 1] - guide[bucket] + 1)


@inlined
def step_at(around: Surroundings, key: int, tick: float) -> tuple[float, float, float, float]:
    """A device's next breakpoint, and its ambient, sun and band's shift until then.

    Each takes a ramp's steps at its own times: taken together, they would ring a fleet's cycle.
    """
    steps = around.steps
    if len(steps) == 2:
        return math.inf, steps[0, 1], steps[0, 2], steps[0, 3]
    early = np.rint((uniform(key, _RAMP_DRAW) - 0.5) * around.ramp_ticks)
    row = _step_row(around, tick + early)
    until, shift_c = steps[row + 1, 0] - early, steps[row, 3]
    if around.band_shifts and early != 0.0:
        punctual = _step_row(around, tick)
        until, shift_c = min(until, steps[punctual + 1, 0]), steps[punctual, 3]
    return until, steps[row, 1], steps[row, 2], shift_c


@inlined
def multiples_at(around: Surroundings, outdoor_c: float) -> tuple[float, float]:
    """Of a house's capacity and of its power."""
    curves = around.curves
    if not len(curves):
        return 1.0, 1.0
    row = _row_at(curves, outdoor_c, 0, len(curves) - 1)
    beyond_c = outdoor_c - curves[row, 0]
    return curves[row, 1] + curves[row, 2] * beyond_c, curves[row, 3] + curves[row, 4] * beyond_c


@inlined
def draw_at(around: Surroundings, tick: float, lead_ticks: float) -> tuple[float, float]:
    """For how many more ticks the flow stays as it is, and the litres in each."""
    draws = around.draws
    if not len(draws) or tick < -around.warm_up_ticks:
        return math.inf, 0.0
    round_ticks = draws[-1, 0]
    within = tick + lead_ticks - round_ticks * np.floor((tick + lead_ticks) / round_ticks)
    row = _row_at(draws, within, 0, len(draws) - 1)
    return draws[row + 1, 0] - within, draws[row, 1]
