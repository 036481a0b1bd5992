"""What the tick loop needs from a grid, whatever its kind."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class GridError(ValueError):
    """A grid that cannot be simulated. `field` is a scenario path, such as `events[0].bus`."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(field, message)
        self.field = field
        self.message = message

    def __str__(self) -> str:
        return f"{self.field}: {self.message}"


class Outlook(NamedTuple):
    """What some rows of a grid's `advance` would be, at a small part of its cost."""

    demand_mw: Floats
    deviation_hz: Floats
    bounds_hz: Callable[[], Floats]
    """(2, all rows of `advance`): no value over these ticks is lower, and none is higher."""
    take: Callable[[], None]
    """Leave the grid as `advance` would."""


class GridModel(Protocol):
    """A running grid.

    Demand is the fleets' demand less its mean, in MW, shaped (ports, ticks). Column `n` of an
    answer is ω at the start of tick `n`, so it depends on earlier columns of demand only. Every
    value is the same to the bit however the ticks are divided among calls.

    A model may also have `load_shed_mw` and `warnings`, which are read after its last tick.
    It names the attributes that a run changes, as `changing`, for checkpoints.
    One with many buses may have `outlook(demand_mw, rows)`, which gives an `Outlook` or None.
    """

    def forecast(self, demand_mw: Floats) -> Floats:
        """ω at each port over the next ticks, as `advance` would give it. Changes nothing."""

    def advance(self, demand_mw: Floats) -> Floats:
        """Take the ticks. Row 0 is the system's ω, and one row follows for each of `buses`.

        If the plan has `machines`, a row for each follows those.
        """

    def close(self) -> None:
        """Release what the model holds, such as a process. It may be called more than once."""


class GridPlan(Protocol):
    """A checked grid, ready to start. It is pickled, so every executor uses the same numbers.

    It may also have `warnings`, and `machines`: those whose speed is recorded, as "102:1".
    """

    @property
    def nominal_hz(self) -> float: ...

    @property
    def buses(self) -> tuple[int, ...]:
        """Bus numbers in the order of `advance`'s rows; empty on a grid without buses."""

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the result should know about this grid, such as modes removed."""

    @property
    def forecast_ticks(self) -> int | None:
        """The most ticks that `forecast` takes; None for any number."""

    @property
    def reacts(self) -> bool:
        """Whether ω depends on demand."""

    def start(self) -> GridModel: ...


_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def announce(step: str) -> None:
    """Tell whoever waits what a long preparation is doing."""
    if listener := _listener.get():
        listener(step)


@contextmanager
def announcing_to(listener: Callable[[str], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
