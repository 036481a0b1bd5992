"""A discrete model, full, modal or sparse, cut to the inputs and outputs of one run."""

from collections.abc import Sequence
from copy import deepcopy
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermofleet.grid.linear import modal
from thermofleet.grid.linear.discrete import Discrete
from thermofleet.grid.linear.sparse import SparseDiscrete
from thermofleet.grid.linear.stepper import run_sparse_ticks, run_ticks
from thermofleet.grid.model import Floats

LoadTable = tuple[NDArray[np.int64], Floats]
"""Rising ticks, and the loads from each."""

_ROUNDING = 1e-9  # far above what a sum over the states can lose


class Wiring(NamedTuple):
    """Numbers of a model's inputs and outputs."""

    loads: Sequence[int]
    ports: Sequence[int]
    forecast: Sequence[int]


class DenseRun:
    def __init__(self, model: Discrete, wiring: Wiring) -> None:
        self.size = len(model.outputs)
        # Copies, because unpickled arrays may be read-only and would need a second kernel.
        self._transition = model.transition.copy()
        self._load_inputs = model.inputs[wiring.loads].copy()
        self._port_inputs = model.inputs[wiring.ports].copy()
        self._outputs = model.outputs.copy(), model.outputs[:, wiring.forecast].copy()

    def run(
        self, state: Floats, tick: int, load: LoadTable, demand_mw: Floats, forecast: bool
    ) -> Floats:
        """ω at the start of each tick. `state` is advanced to the end of the last."""
        outputs = self._outputs[forecast]
        deviation_hz = np.empty((outputs.shape[1], demand_mw.shape[1]))
        demand_mw = np.require(demand_mw, np.float64, ["C", "W"])
        given = (self._transition, *load, self._load_inputs, demand_mw, self._port_inputs)
        run_ticks(state, tick, *given, outputs, deviation_hz)
        return deviation_hz


class ModalRun:
    def __init__(self, model: Discrete, wiring: Wiring) -> None:
        self._panels = modal.in_panels(
            model, model.inputs[wiring.loads], model.inputs[wiring.ports]
        )
        self.size = self._panels.poles.shape[1]
        self._outputs = model.outputs
        self._rows = tuple(range(model.outputs.shape[1])), tuple(wiring.forecast)
        self._strips: dict[tuple[int, ...], Floats] = {}

    def run(
        self, state: Floats, tick: int, load: LoadTable, demand_mw: Floats, forecast: bool
    ) -> Floats:
        return self.run_for(self._rows[forecast], state, tick, load, demand_mw)[0]

    def run_for(
        self, rows: tuple[int, ...], state: Floats, tick: int, load: LoadTable, demand_mw: Floats
    ) -> tuple[Floats, Floats]:
        """Some outputs, and how far the states reach."""
        if rows not in self._strips:
            self._strips[rows] = modal.in_strips(self._outputs.take(rows, axis=1))
        ticks = demand_mw.shape[1]
        deviation_hz = np.empty((len(rows), ticks))
        reach = np.tile([[np.inf], [-np.inf]], (-(-ticks // modal.SPAN), 1, self.size))
        given = *load, np.require(demand_mw, np.float64, ["C", "W"]), self._strips[rows]
        modal.run_modal_ticks(state, tick, self._panels, *given, deviation_hz, reach)
        return deviation_hz, reach

    def bounds_hz(self, reach: Floats) -> Floats:
        """Of each output, while the states stay within `reach`."""
        low, high = reach[:, :, self._panels.places].swapaxes(0, 1)
        slack = (high - low) / 2 + _ROUNDING * np.maximum(-low, high)
        # Not by BLAS, whose threads would go on spinning on the shards' cores.
        middle_hz = np.einsum("ki,ij->kj", (low + high) / 2, self._outputs)
        slack_hz = np.einsum("ki,ij->kj", slack, np.abs(self._outputs))
        return np.array([(middle_hz - slack_hz).min(axis=0), (middle_hz + slack_hz).max(axis=0)])


class SparseRun:
    def __init__(self, model: SparseDiscrete, wiring: Wiring) -> None:
        self.size = model.size
        inputs = model.inputs[:, [*wiring.loads, *wiring.ports]].tocoo()
        rows, columns = (part.astype(np.uint32) for part in inputs.coords)
        self._dynamics = deepcopy((model.step, model.forcing, rows, columns, inputs.data))
        self._read = model.read.copy()
        self._outputs = model.outputs.copy(), model.outputs[:, wiring.forecast].copy()

    def run(
        self, state: Floats, tick: int, load: LoadTable, demand_mw: Floats, forecast: bool
    ) -> Floats:
        outputs, ticks = self._outputs[forecast], demand_mw.shape[1]
        deviation_hz = np.empty((outputs.shape[1], ticks))
        rows = np.searchsorted(load[0], np.arange(tick, tick + ticks), side="right") - 1
        inputs_mw = np.ascontiguousarray(np.hstack([load[1][rows], demand_mw.T]))
        run_sparse_ticks(state, *self._dynamics, inputs_mw, self._read, outputs, deviation_hz)
        return deviation_hz


def running(model: Discrete | SparseDiscrete, wiring: Wiring) -> DenseRun | ModalRun | SparseRun:
    if not isinstance(model, Discrete):
        return SparseRun(model, wiring)
    return DenseRun(model, wiring) if len(model.transition) else ModalRun(model, wiring)
