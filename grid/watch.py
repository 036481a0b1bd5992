"""A running grid as a run keeps it: a few rows of ω, and the extremes of every bus."""

from collections.abc import Sequence

import numpy as np

from thermofleet.grid.model import Floats, GridPlan, Outlook


class Watch:
    """The rows are the system's ω, those of `buses`, each watched machine's, and the ports'."""

    changing = ("grid", "bus_min_hz", "bus_max_hz")

    def __init__(
        self, plan: GridPlan, buses: Sequence[int] = (), ports: Sequence[int | None] = ()
    ) -> None:
        row_of: dict[int | None, int] = {bus: row for row, bus in enumerate(plan.buses, 1)}
        machines = range(1 + len(row_of), 1 + len(row_of) + len(getattr(plan, "machines", ())))
        kept = [0, *(row_of[bus] for bus in buses), *machines]
        self._rows = (*kept, *(row_of.get(port, 0) for port in ports))
        self.ports = slice(len(kept), None)
        self._buses = slice(1, 1 + len(row_of))
        self.bus_min_hz = np.full(len(row_of), np.inf)
        self.bus_max_hz = np.full(len(row_of), -np.inf)
        self._ahead: Outlook | None = None
        self.grid = plan.start()

    def forecast(self, demand_mw: Floats) -> Floats:
        """ω at each port over the next ticks. Changes nothing."""
        self._ahead = self._outlook(demand_mw)
        return (
            self._ahead.deviation_hz[self.ports] if self._ahead else self.grid.forecast(demand_mw)
        )

    def advance(self, demand_mw: Floats) -> Floats:
        """Take the ticks. While no bus can reach a new extreme, only the rows are computed."""
        ahead, self._ahead = self._ahead, None
        if not (ahead and np.array_equal(ahead.demand_mw, demand_mw)):
            ahead = self._outlook(demand_mw)
        if ahead:
            least_hz, greatest_hz = ahead.bounds_hz()[:, self._buses]
            if (least_hz >= self.bus_min_hz).all() and (greatest_hz <= self.bus_max_hz).all():
                ahead.take()
                return ahead.deviation_hz
        deviation_hz = self.grid.advance(demand_mw)
        self.bus_min_hz = np.minimum(self.bus_min_hz, deviation_hz[self._buses].min(axis=1))
        self.bus_max_hz = np.maximum(self.bus_max_hz, deviation_hz[self._buses].max(axis=1))
        return deviation_hz.take(self._rows, axis=0)

    def _outlook(self, demand_mw: Floats) -> Outlook | None:
        look = getattr(self.grid, "outlook", None)
        return look(demand_mw, self._rows) if look else None
