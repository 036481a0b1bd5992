"""The randomized scheme that the paper compares against."""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from thermofleet.agents.devices import Floats
from thermofleet.agents.parameters import Fault, worst_fault
from thermofleet.agents.policies.base import Policy
from thermofleet.agents.policies.rules.toolkit import Device, Now, random, thermostat, wake_at

LEAST_BOUND_HZ = 0.02


def _wait_s(device: Device, rate_per_s: float) -> float:
    """The time until a Poisson clock rings."""
    return -math.log(1.0 - random(device)) / rate_per_s


class Randomized(Policy, memory={"ring_s": -1.0, "push_s": math.inf, "bound_hz": 0.0}):
    """A two-state Markov chain whose rates follow frequency. It keeps no band."""

    kind: Literal["randomized"] = "randomized"
    gain_per_hz: float = Field(
        ge=0,
        le=1e6,
        strict=True,
        description="For each Hz of deviation: the change of the target duty, or under one_rate "
        "the added switching rate, in 1/s.",
    )
    variance_c2: float = Field(
        default=1.0,
        ge=1e-6,
        le=1e6,
        strict=True,
        description="Stationary variance of a device's temperature, in °C².",
    )
    law: Literal["balanced", "one_rate"] = Field(
        default="balanced",
        description="Whether the rate of switching that helps the grid rises as the other falls, "
        "or alone.",
    )

    def decide(self, device: Device, now: Now) -> bool:
        on = device.on
        if now.time_s > device.ring_s:
            duty, clock_per_s = self._chain(device)
            if clock_per_s <= 0.0:  # in this weather the device cannot cycle
                return thermostat(device, device.lower_c, device.upper_c)
            if self.law == "balanced":
                duty += self.gain_per_hz * now.deviation_hz
            if device.ring_s >= 0.0:
                on = random(device) < duty
            device.ring_s = now.time_s + _wait_s(device, clock_per_s)
        if self.law == "one_rate" and self.gain_per_hz > 0.0 and self._is_pushed(device, now):
            on = now.deviation_hz > 0.0
        wake_at(device, time_s=min(device.ring_s, device.push_s))
        return on

    def _chain(self, device: Device) -> tuple[float, float]:
        """The thermostat's duty, and the rate of the clock that gives `variance_c2`."""
        sign = -1.0 if device.heats else 1.0
        ambient_c, span_c = sign * device.ambient_c, device.span_c
        on_at_c = max(sign * device.lower_c, sign * device.upper_c)
        off_at_c = min(sign * device.lower_c, sign * device.upper_c)
        if not ambient_c - span_c < off_at_c < on_at_c < ambient_c:
            return 0.0, 0.0
        on = math.log((on_at_c - (ambient_c - span_c)) / (off_at_c - (ambient_c - span_c)))
        off = math.log((ambient_c - off_at_c) / (ambient_c - on_at_c))
        duty = on / (on + off)
        shape = span_c * span_c * duty * (1.0 - duty) / self.variance_c2 - 1.0
        return duty, device.thermal_rate_per_s * shape

    def _is_pushed(self, device: Device, now: Now) -> bool:
        """A second clock, of rate gain·|ω|: one that rings for a bound on |ω|, thinned out."""
        size_hz, rang, pushed = abs(now.deviation_hz), now.time_s > device.push_s, False
        if rang:
            quiet_since = math.exp(-self.gain_per_hz * size_hz * (now.time_s - device.push_s))
            pushed = random(device) >= (1.0 - size_hz / device.bound_hz) * quiet_since
        if rang or size_hz >= device.bound_hz:
            device.bound_hz = max(2.0 * size_hz, LEAST_BOUND_HZ)
            device.push_s = now.time_s + _wait_s(device, self.gain_per_hz * device.bound_hz)
        wake_at(device, levels_hz=(-device.bound_hz, device.bound_hz))
        return pushed

    @property
    def reads_frequency(self) -> bool:
        return self.gain_per_hz > 0

    @property
    def keeps_a_cycle(self) -> bool:
        return False

    def fault(self, parameters: Floats) -> Fault | None:
        ambient_c, span_c, upper_c, lower_c, *_ = parameters
        cold_c = ambient_c - span_c
        on = np.log((upper_c - cold_c) / (lower_c - cold_c))
        off = np.log((ambient_c - lower_c) / (ambient_c - upper_c))
        limit_c2 = span_c**2 * on * off / (on + off) ** 2
        return worst_fault(
            limit_c2 - self.variance_c2,
            "policy.variance_c2",
            lambda i: (
                f"must be below {limit_c2[i]:.4g} °C² (span²·α·(1 − α)), or a device would "
                "have no positive switching rate"
            ),
        )
