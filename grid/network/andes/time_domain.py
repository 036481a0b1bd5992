"""ANDES's implicit trapezoidal rule, taken one tick at a time with a load that we set."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermofleet.grid.linear.sparse import LONGEST_STEP_S, Indices
from thermofleet.grid.model import Floats, GridError
from thermofleet.grid.network.andes.case import LoadedCase, variable_name
from thermofleet.grid.network.andes.models.responses import governors_of
from thermofleet.grid.network.descriptor import Descriptor, bus_angles, frequency_weights
from thermofleet.grid.network.psse.raw import Circuit, Unit

Trips = Mapping[int, tuple[Sequence[Unit], Sequence[Circuit]]]
"""By tick, in order: all that has tripped by its start."""
State = list[NDArray[Any]]
_Weights = tuple[Indices, Floats]

_JACOBIANS = ("fx", "fy", "gx", "gy")
_HALVINGS = 4
# The trapezoidal rule takes a jump half a step late, so the step across a trip is a short one.
_TRIP_STEP = 0.01


class TimeDomain:
    def __init__(
        self,
        case: LoadedCase,
        buses: Sequence[int],
        tick_s: float,
        agc_mw_per_hz_s: float,
        watched: Sequence[Unit],
        trips: Trips,
    ) -> None:
        self._system = system = case.system
        self._plants, self._loads, self._trips = case.plants, case.loads, trips
        self._tick_s = tick_s
        self._steps = math.ceil(tick_s / LONGEST_STEP_S * (1 - 1e-14))
        self._tick = 0
        self._start = system.dae.x.copy()
        self._speeds = np.zeros(system.dae.n)  # a machine that has tripped keeps its last
        self._agc_mw_per_hz_s = agc_mw_per_hz_s
        self._agc_mw = 0.0
        self._governors = (
            governors_of(case.plants, Descriptor.of(system), system) if agc_mw_per_hz_s else []
        )
        angles, machines = bus_angles(system, buses), [case.plants[unit] for unit in watched]

        def weights_without(units: Sequence[Unit], circuits: Sequence[Circuit]) -> _Weights:
            self._switch(units, circuits, on=False)
            running = [plant for unit, plant in case.plants.items() if unit not in units]
            equations = Descriptor.of(system)
            self._switch(units, circuits, on=True)
            return frequency_weights(equations, angles, running, machines, system.config.freq)

        self._later_weights = {tick: weights_without(*out) for tick, out in trips.items()}
        self._weights = weights_without((), ())
        self._follow(tripped=())

    def tick(self, load_mw: Floats) -> Floats:
        """Hold the load for a tick. Returns ω of the system, each bus and each watched machine."""
        self._system.PQ.Ppf.v[self._loads] = load_mw / self._system.config.mva
        for step in range(self._steps):
            start_s = (self._tick + step / self._steps) * self._tick_s
            length_s = self._tick_s / self._steps
            if step == 0 and self._tick in self._trips:
                self._trip(self._tick)
                self._step(start_s, _TRIP_STEP * length_s, _HALVINGS)
                start_s, length_s = start_s + _TRIP_STEP * length_s, (1 - _TRIP_STEP) * length_s
            self._step(start_s, length_s, _HALVINGS)
        self._tick += 1
        return self._deviation_hz(slice(None))

    def state(self) -> State:
        """Between ticks. It has the Jacobian, which ANDES renews only now and then."""
        dae = self._system.dae
        jacobians = (getattr(dae, name) for name in _JACOBIANS)
        entries = [np.ravel(part) for each in jacobians for part in (each.V, each.I, each.J)]
        return [np.array([self._tick, self._agc_mw]), self._speeds, dae.x, dae.y, dae.f, *entries]

    def resume(self, state: State) -> None:
        """Go on from there, before any tick."""
        system, dae = self._system, self._system.dae
        (tick, self._agc_mw), self._speeds[:], dae.x[:], dae.y[:], dae.f[:], *entries = state
        self._tick = int(tick)
        for earlier in (each for each in self._trips if each < self._tick):
            self._trip(earlier)
        for number, name in enumerate(_JACOBIANS):
            parts = (part.tolist() for part in entries[3 * number : 3 * number + 3])
            fresh = getattr(dae, name)
            setattr(dae, name, type(fresh)(*parts, fresh.size, "d"))
        system.vars_to_models()
        system.TDS.last_converged = system.TDS.solver.worker.factorize = True

    def _trip(self, tick: int) -> None:
        units, circuits = self._trips[tick]
        self._switch(units, circuits, on=False)
        self._weights = self._later_weights.pop(tick)
        self._follow(units)
        # ANDES renews its Jacobian for a while after this.
        self._system.TDS._last_switch_t = tick * self._tick_s

    def _switch(self, units: Sequence[Unit], circuits: Sequence[Circuit], on: bool) -> None:
        system = self._system
        for plant in (self._plants[unit] for unit in units):
            (plant.switch_on if on else plant.switch_off)()
        for circuit in circuits:
            system.set_status("Line", system.Line.idx.v[circuit.line], int(on))
            for shunt in circuit.shunts:
                system.set_status("Shunt", system.Shunt.idx.v[shunt], int(on))

    def _follow(self, tripped: Sequence[Unit]) -> None:
        running = (plant for unit, plant in self._plants.items() if unit not in tripped)
        machines = [(plant.speed, plant.rotor) for plant in running if plant.speed is not None]
        self._running_speeds, self._rotors = np.array(machines).T
        self._held_still = any(
            plant.infinite for unit, plant in self._plants.items() if unit not in tripped
        )

    def _deviation_hz(self, rows: slice) -> Floats:
        self._speeds[self._running_speeds] = self._system.dae.x[self._running_speeds] - 1.0
        speeds, weights = self._weights
        # Not BLAS, whose rounding may depend on where the arrays lie in memory.
        return np.asarray((weights[rows] * self._speeds[speeds]).sum(axis=1))

    def _agc_mw_per_s(self) -> float:
        return -self._agc_mw_per_hz_s * self._deviation_hz(slice(1)).item()

    def _step(self, start_s: float, length_s: float, halvings: int) -> None:
        solver, dae = self._system.TDS, self._system.dae
        # The AGC lies outside ANDES's equations: it is predicted here, and corrected below.
        rate_before = self._agc_mw_per_s()
        agc_mw = self._agc_mw + length_s * rate_before
        for governor in self._governors:
            governor.order(agc_mw)
        solver.h, solver.busted, solver.chatter, solver.err_msg = length_s, False, False, ""
        dae.set_t(start_s + length_s)
        if solver.itm_step():
            self._agc_mw += length_s * (rate_before + self._agc_mw_per_s()) / 2
            self._check_synchronism(start_s + length_s)
        elif halvings:
            self._step(start_s, length_s / 2, halvings - 1)
            self._step(start_s + length_s / 2, length_s / 2, halvings - 1)
        else:
            raise GridError("grid", self._failure(start_s, length_s))

    def _check_synchronism(self, time_s: float) -> None:
        swing = self._system.dae.x[self._rotors] - self._start[self._rotors]
        angles = np.append(swing, 0.0) if self._held_still else swing  # an infinite bus's
        if np.ptp(angles) > math.pi:
            furthest = int(self._rotors[np.abs(swing - np.median(angles)).argmax()])
            raise GridError(
                "grid",
                f"the machines lost synchronism at {time_s:g} s: rotors have swung 180° apart, "
                f"the furthest being {variable_name(self._system, furthest)}",
            )

    def _failure(self, start_s: float, length_s: float) -> str:
        system = self._system
        cause = "the equations became singular"
        if not system.TDS.busted:
            worst = variable_name(system, int(np.abs(system.TDS.inc).argmax()))
            cause = f"Newton's method did not settle {worst} in {system.TDS.niter} iterations"
        voltages = system.dae.y[system.Bus.v.a]
        return (
            f"the nonlinear solver did not converge at {start_s:g} s, even with a step of "
            f"{length_s * 1000:.3g} ms: {cause}. The lowest voltage before that step was "
            f"{voltages.min():.2f} pu, at bus {system.Bus.idx.v[voltages.argmin()]}; "
            "the load may be more than the network can carry. Loads of constant power collapse "
            'sooner than those of loads = "constant_current" or "constant_impedance"'
        )
