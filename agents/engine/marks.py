"""From the masks of a vector scan to a list of devices."""

from thermofleet.agents.devices import Indices
from thermofleet.agents.numerics.compilation import inlined
from thermofleet.agents.numerics.intrinsics import MASK_WIDTH, trailing_zeros


@inlined
def append_marked(mask: int, first: int, end: int, out: Indices, found: int) -> int:
    """List the devices from `first` on whose bits are set, short of `end`."""
    if end - first < MASK_WIDTH:
        mask &= (1 << (end - first)) - 1
    while mask:
        out[found] = first + trailing_zeros(mask)
        found += 1
        mask &= mask - 1
    return found
