"""What the tuned groups share: finding the devices that are due, and revising a proposal."""

from abc import abstractmethod

import numpy as np

from thermofleet.agents.devices import NEVER, STATE, Devices, Floats, Indices, Integers
from thermofleet.agents.engine.group import Group, Wear
from thermofleet.agents.engine.marks import append_marked
from thermofleet.agents.engine.tuned import inspection
from thermofleet.agents.numerics.compilation import inlined, kernel, lean_kernel
from thermofleet.agents.numerics.intrinsics import MASK_WIDTH, mask_below


@inlined
def _append_due(due: Indices, before: int, begin: int, end: int, out: Indices, found: int) -> int:
    for block in range(begin, end, MASK_WIDTH):
        found = append_marked(mask_below(due, block, before), block, end, out, found)
    return found


@kernel
def _select(due: Indices, before: int, slices: Integers, out: Indices) -> int:
    found = reached = 0
    for n in range(len(slices)):
        found = _append_due(due, before, reached, slices[n, 0], out, found)
        for index in range(slices[n, 0], slices[n, 1]):
            out[found] = index
            found += 1
        reached = slices[n, 1]
    return _append_due(due, before, reached, len(out), out, found)


@lean_kernel
def _add_up(changes: Integers, before: Integers, on: Integers) -> None:
    for site in range(changes.shape[0]):
        for channel in range(changes.shape[1]):
            total = before[site, channel]
            for n in range(changes.shape[2]):
                total += changes[site, channel, n]
                on[site, channel, n] = total


def _running_totals(changes: Integers, before: Integers) -> Integers:
    on = np.empty_like(changes)
    _add_up(changes, before, on)
    return on


_NO_SLICES = np.empty((0, 2), np.int64)


class TunedGroup(Group):
    """Each device keeps its last switch and the tick at which it is next `due` for a look."""

    changing: tuple[str, ...] = ("tick", "states", "due", "totals", "extremes")

    def __init__(self, devices: Devices, bounds: Indices, channels: int) -> None:
        self.devices, self.bounds = devices, bounds
        self.tick = 0
        self.states = np.empty(devices.size, STATE)
        self.due = np.empty(devices.size + MASK_WIDTH, np.int32)
        self.due[devices.size :] = NEVER
        self.totals = np.zeros((len(bounds) - 1, 4), np.int64)
        self.extremes = np.array([0.0, np.inf, np.inf])
        self._channels = channels
        self.selection = np.empty(devices.size, np.int32)
        self.proposal: tuple[Floats, Integers] | None = None

    @abstractmethod
    def candidates(self, sensed: Floats) -> Indices:
        """The devices that may switch in this window, in order."""

    @abstractmethod
    def move(
        self, indices: Indices, sensed: Floats, changes: Integers, sign: int, keep: bool
    ) -> None:
        """Add `sign` times these devices' switches to `changes`; if `keep`, they took place."""

    def affected(self, old: Floats, new: Floats) -> Indices | None:
        """The devices that may act differently under the two; None if any of them may."""
        return None

    def felt(self, omega_hz: Floats) -> Floats:
        """What the kernels read in place of ω."""
        return omega_hz

    def kept(self, sensed: Floats) -> Integers:
        """Move the devices for good, and give their switches."""
        return self._changes(sensed, keep=True)

    def propose(self, sensed: Floats) -> Integers:
        sensed = self.felt(sensed)
        changes = self._revised(sensed)
        if changes is None:
            changes = self._changes(sensed, keep=False)
        self.proposal = (sensed, changes)
        return _running_totals(changes, self.totals)

    def commit(self, sensed: Floats) -> Integers:
        on = _running_totals(self.kept(self.felt(sensed)), self.totals)
        self.proposal = None
        self.totals[:, : self._channels] = on[:, :, -1]
        self.tick += sensed.shape[1]
        return on

    def wear(self) -> Wear:
        switches, most, now_c = inspection.final_figures(self.devices, self.states, self.tick - 1)
        excess_c, shortest_on, shortest_off = self.extremes.tolist()
        return Wear(switches, most, max(excess_c, now_c), shortest_on, shortest_off)

    def phases(self) -> Floats:
        return inspection.phases(self.devices, self.states, self.tick - 1)

    def snapshot(self) -> dict[str, Floats]:
        """Every device as the next tick will find it, a heater as its cooling mirror image."""
        rows = inspection.snapshot(self.devices, self.states, self.tick)
        return dict(zip(inspection.SNAPSHOT_FIELDS, rows, strict=True))

    def due_within(self, ticks: int, and_slices: Integers = _NO_SLICES) -> Indices:
        """The devices due in the next `ticks`, and all in some slices, until the next call."""
        return self.selection[: _select(self.due, self.tick + ticks, and_slices, self.selection)]

    def cuts(self, indices: Indices) -> Integers:
        """Where each site's devices begin among `indices`."""
        return indices.searchsorted(self.bounds)

    def _changes(self, sensed: Floats, keep: bool) -> Integers:
        changes = np.zeros((len(sensed), self._channels, sensed.shape[1]), np.int64)
        self.move(self.candidates(sensed), sensed, changes, 1, keep)
        return changes

    def _revised(self, sensed: Floats) -> Integers | None:
        """The last proposal's answer, corrected for the devices to which the new one matters."""
        if self.proposal is None or self.proposal[0].shape != sensed.shape:
            return None
        old, changes = self.proposal
        if (old == sensed).all():
            return changes
        indices = self.affected(old, sensed)
        if indices is None:
            return None
        if len(indices):
            self.move(indices, old, changes, -1, False)
            self.move(indices, sensed, changes, 1, False)
        return changes
