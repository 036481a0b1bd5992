"""How a scenario wants its network case to be read."""

from typing import Literal, NamedTuple

LoadModel = Literal["constant_power", "constant_current", "constant_impedance"]
SwingEquation = Literal["auto", "power", "torque"]


class Choices(NamedTuple):
    """All that determines a case, beside its files."""

    loads: LoadModel = "constant_power"
    repair: bool = False
    swing_equation: SwingEquation = "auto"
