"""The 1-norm of a linear system: the area under the magnitude of its impulse response.

The response h and its integral over each step are exact, so the only error of quadrature is in
steps where h changes sign. The step doubles as fast modes die. A Lyapunov bound ends the march.
"""

import math
from typing import cast

import numpy as np
from numpy.typing import NDArray

from thermofleet.grid.linear.modes import stable_part
from thermofleet.grid.linear.remembered import remembered
from thermofleet.grid.linear.statespace import StateSpace, one_blas_thread
from thermofleet.grid.model import Floats, GridError

__all__ = ["one_norm"]

_Complex = NDArray[np.complex128]

_BLOCK_DOUBLINGS = 7  # a block is 2**7 steps
_MAX_STRETCH_DOUBLINGS = 8  # and a stretch up to 2**8 blocks, which fit a CPU's cache
_FIRST_LEVEL = 8
# In steps of a small system. Enough for several modes with a damping ratio of 1e-6.
_MAX_WORK = 1e9
_EPSILON = float(np.finfo(float).eps)


def one_norm(system: StateSpace, tolerance: float = 1e-6) -> float:
    """`∫|c exp(a t) b| dt` over t ≥ 0, for one input and one output, to a relative `tolerance`.

    Infinite if a mode that does not decay shows in the output. Raises GridError if the tolerance
    cannot be met.
    """
    if system.b.shape[1] != 1 or system.c.shape[0] != 1:
        raise ValueError("the 1-norm needs a system with one input and one output")
    if not 1e-12 <= tolerance < 1:
        raise _out_of_reach(tolerance, "the tolerance must be at least 1e-12 and below 1")
    if not (system.b.any() and system.c.any()):
        return 0.0
    return float(remembered(lambda *given: [_one_norm(*given)], system, tolerance)[0])


def _one_norm(system: StateSpace, tolerance: float) -> float:
    with one_blas_thread(), np.errstate(all="ignore"):
        try:
            decaying = _decaying_part(system)
            if decaying is None:
                return math.inf
            return _march(decaying, tolerance) if len(decaying.a) else 0.0
        except np.linalg.LinAlgError as error:
            raise _out_of_reach(tolerance, f"its modes cannot be computed ({error})") from error


def _out_of_reach(tolerance: float, cause: str) -> GridError:
    return GridError(
        "grid", f"its 1-norm cannot be computed to a relative tolerance of {tolerance:g}: {cause}"
    )


def _decaying_part(system: StateSpace) -> StateSpace | None:
    """The modes that decay, balanced; None if another mode shows."""
    from scipy.linalg import matrix_balance

    rates = np.linalg.eigvals(system.a)
    balanced, (scale, _) = matrix_balance(system.a, permute=False, separate=True)
    a, b, c = np.asarray(balanced, float), system.b / scale[:, None], system.c * scale
    if rates.real.max() < -max(1e-12, 8 * _EPSILON * np.abs(rates).max()):
        return StateSpace(a, b, c)
    # `stable_part` judges modes against the response at time 0, which may be zero. A separate
    # state, on an input and an output of its own, supplies a scale for that case.
    size = 1e-3 * np.linalg.norm(b) * np.linalg.norm(c)
    a, b, c = (np.pad(matrix, (0, 1)) for matrix in (a, b, c))
    a[-1, -1], b[-1, -1], c[-1, -1] = -1, size, 1
    try:
        stable, _ = stable_part(StateSpace(a, b, c), remove_growing=True)
    except GridError:
        return None
    return StateSpace(stable.a, stable.b[:, :1], stable.c[:1])


class _Steps:
    """Exact steps whose length doubles with each level.

    Transitions are kept less the identity: beside 1, a slow mode's change would round away.
    """

    def __init__(self, system: StateSpace) -> None:
        self._c = system.c[0]
        self._shortest_s = 2.0**-12 / float(np.linalg.norm(system.a, 1))
        small = system.a * self._shortest_s
        identity = series = np.eye(len(small))
        for order in (5, 4, 3, 2):
            series = identity + small @ series / order
        self._levels = [(small @ series, self._c @ series * self._shortest_s)]
        self._rows: dict[int, Floats] = {}

    def length_s(self, level: int) -> float:
        return math.ldexp(self._shortest_s, level)

    def at(self, level: int) -> tuple[Floats, Floats]:
        """The change of state over a step, and the integral of h, as maps of the first state."""
        while len(self._levels) <= level:
            change, integral = self._levels[-1]
            self._levels.append((2 * change + change @ change, 2 * integral + integral @ change))
        return self._levels[level]

    def stretch(self, state: Floats, level: int, doublings: int) -> tuple[Floats, Floats]:
        """Over `2**doublings` blocks: h × step at each end of each step, and h's integrals."""
        if level not in self._rows:
            rows = np.array([self._c * self.length_s(level), self.at(level)[1]])
            for doubling in range(_BLOCK_DOUBLINGS):
                rows = np.vstack([rows, rows + rows @ self.at(level + doubling)[0]])
            last = rows[0] + rows[0] @ self.at(level + _BLOCK_DOUBLINGS)[0]
            self._rows[level] = np.vstack([rows, last])
        starts = state[:, None]
        for doubling in range(doublings):
            change = self.at(level + _BLOCK_DOUBLINGS + doubling)[0]
            starts = np.hstack([starts, starts + change @ starts])
        values = self._rows[level] @ starts
        return values[::2], values[1::2]


class _Tail:
    """What is left of the area after a given state, with a bound on its error."""

    def __init__(self, system: StateSpace) -> None:
        from scipy.linalg import eig, solve_continuous_lyapunov

        a, self._c = system.a, system.c[0]
        rates, left, right = cast("tuple[_Complex, _Complex, _Complex]", eig(a, left=True))
        slowest = int(rates.real.argmax())
        self.rate = complex(rates[slowest])
        self._mode = right[:, slowest]
        self._share = left[:, slowest].conj() / (left[:, slowest].conj() @ self._mode)
        # By Cauchy and Schwarz, (∫|h|)² ≤ ∫exp(−2st) ∫exp(2st) h². A small s suits long chains.
        shift = -self.rate.real / (len(a) + 1)
        shifted = a + shift * np.eye(len(a))
        gramian = solve_continuous_lyapunov(shifted.T, -np.outer(self._c, self._c))
        self._form = np.asarray(gramian, float) / (2 * shift)
        self._rounding = len(a) * _EPSILON * float(np.linalg.norm(self._form))

    def after(self, state: Floats) -> tuple[float, float]:
        """The slowest mode's area in closed form, if taking it out leaves a smaller bound."""
        weight = (2 if self.rate.imag else 1) * (self._share @ state)
        whole, rest = self._bound(state), self._bound(state - (weight * self._mode).real)
        if rest < whole:
            return _mode_area(complex(weight * (self._c @ self._mode)), self.rate), rest
        return 0.0, whole

    def _bound(self, state: Floats) -> float:
        return math.sqrt(abs(state @ self._form @ state) + self._rounding * (state @ state))


def _mode_area(residue: complex, rate: complex) -> float:
    """`∫|Re(residue exp(rate t))| dt`: the first lobe, then a geometric series of lobes."""
    start = (residue / rate).real
    if not rate.imag:
        return abs(start)
    half_period_s = math.pi / abs(rate.imag)
    zero_s = (math.pi / 2 - float(np.angle(residue))) / rate.imag % half_period_s
    turn = float((residue / rate * np.exp(rate * zero_s)).real)
    return abs(turn - start) + abs(turn) / math.tanh(-rate.real * half_period_s / 2)


def _march(system: StateSpace, tolerance: float) -> float:
    steps, tail, state = _Steps(system), _Tail(system), system.b[:, 0]
    if not tail.rate.real < 0:
        raise _out_of_reach(tolerance, "rounding hides whether its slowest mode decays")
    # No value of the step response exceeds the norm, so this scale is safe from the start.
    slow_level = math.ceil(math.log2(-len(state) / tail.rate.real / steps.length_s(0)))
    least = max(abs(float(steps.at(level)[1] @ state)) for level in range(slow_level + 1))
    level, doublings, stretches, work, total = _FIRST_LEVEL, 0, 0, 0.0, 0.0
    while work < _MAX_WORK:
        remainder, bound = tail.after(state)
        if not math.isfinite(total + bound) or level < 0:
            raise _out_of_reach(tolerance, "rounding errors are larger than that")
        if bound <= tolerance / 8 * (total + remainder):
            return total + remainder
        ends, integrals = steps.stretch(state, level, doublings)
        work += (integrals.size + 20_000) * (1 + len(state) / 60) + 10 * len(state) ** 2
        area, error, roughness = _area(ends, integrals)
        # The second terms sum to less than the norm, however many stretches there are.
        allowed = tolerance / 4 * (area + max(total, least) / (stretches + 2) ** 1.25 / 4)
        if not error <= allowed:
            level, doublings = level - 1, max(doublings - 1, 0)
            continue
        total, stretches = total + area, stretches + 1
        state = state + steps.at(level + _BLOCK_DOUBLINGS + doublings)[0] @ state
        if 20 * error <= allowed and roughness <= 1e-3 * area + allowed:
            level += 1
        else:
            doublings = min(doublings + 1, _MAX_STRETCH_DOUBLINGS)
    raise _out_of_reach(tolerance, "it rings for too many periods; check the damping")


def _area(ends: Floats, integrals: Floats) -> tuple[float, float, float]:
    """A stretch's area, an estimate of its error, and how far h is from piecewise quadratic."""
    first, middle, last = ends[:-1:2], ends[1::2], ends[2::2]
    early, late = integrals[::2], integrals[1::2]
    # What one quadratic over two steps misses. One for each step misses a sixteenth of that.
    miss = np.abs(early - late - (first - last) / 2)
    miss += np.abs(middle - 0.75 * (early + late) + (first + last) / 4)
    low = np.minimum(np.minimum(first, last), middle)
    high = np.maximum(np.maximum(first, last), middle)
    near = np.nonzero(np.maximum(low, -high) <= (high - low) / 4 + 4 * miss)
    hidden = _cancelled(
        np.concatenate([first[near], middle[near]]),
        np.concatenate([middle[near], last[near]]),
        np.concatenate([early[near], late[near]]),
    )
    return float(np.abs(integrals).sum()) + hidden, float(miss[near].sum()) / 8, float(miss.sum())


def _cancelled(start: Floats, end: Floats, mean: Floats) -> float:
    """`Σ (∫|q| − |∫q|)` over the quadratics q on [0, 1] with these ends and means."""
    square, slope = 3 * (start + end) - 6 * mean, 6 * mean - 4 * start - 2 * end
    pivot = -(slope + np.copysign(np.sqrt(slope * slope - 4 * square * start), slope)) / 2
    # A root that does not exist is NaN, which `fmax` turns to 0.
    one, other = (np.fmin(np.fmax(root, 0), 1) for root in (pivot / square, start / pivot))
    before, after = (
        root * (start + root * (slope / 2 + root * square / 3))
        for root in (np.minimum(one, other), np.maximum(one, other))
    )
    return float((abs(before) + abs(after - before) + abs(mean - after) - abs(mean)).sum())
