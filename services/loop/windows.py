"""How many ticks to attempt at once. The choice affects speed and never a result."""

import math

import numpy as np

from thermofleet.agents.devices import Floats

MOST_ROUNDS = 24
"""After so many rounds on one window, the loop keeps the ticks agreed so far and starts anew."""

_SHORTEST = 8
_FIRST = 128
_LONGEST = 16_384
_MOST_CELLS = 2**21  # rows × ticks in one array
_FEW_ROUNDS, _MANY_ROUNDS = 8, 16
# Longer windows save exchanges but redo more in a round, so they pay only while rounds are cheap.
_AMPLE, _CHEAP_ROUND_S = 256, 0.005
_PATIENCE_S = 2.0  # progress and cancellation wait for a window's end


class Windows:
    """Long windows while what devices sense stays constant, and short ones while it moves."""

    def __init__(self, rows: int) -> None:
        self.longest = max(_SHORTEST, min(_LONGEST, _MOST_CELLS // rows))
        self.steady = self.moving = min(_FIRST, self.longest)
        self._was_steady, self._long_calm = True, False
        self._round_trip_s = math.inf

    @property
    def look_ahead(self) -> int:
        if self._long_calm:
            return min(self.moving, _FIRST)
        return max(self.steady, self.moving) if self._was_steady else self.moving

    def cut(self, guess: Floats, most: int) -> Floats:
        """The window to attempt, from a first guess of what devices will sense."""
        constant = ticks_in_common(guess, guess[:, :1])
        if self._long_calm and constant == guess.shape[1]:  # which spares a long forecast
            return np.repeat(guess[:, :1], min(most, max(self.steady, constant)), axis=1)
        return guess[:, : max(self.moving, constant)]

    def after_exchange(self, elapsed_s: float) -> None:
        """The quickest exchange shows what any costs, however little it asks."""
        self._round_trip_s = min(self._round_trip_s, elapsed_s)

    def after_rounds(self, sensed: Floats, attempted: int, rounds: int, elapsed_s: float) -> None:
        # On a network, work is cheap while it takes no longer than the waiting.
        work_s = elapsed_s / rounds - self._round_trip_s
        cheap_s = max(_CHEAP_ROUND_S, self._round_trip_s)
        kept = sensed.shape[1]
        tail = sensed[:, kept // 2 :]
        self._was_steady = ticks_in_common(tail, tail[:, :1]) == tail.shape[1]
        self._long_calm = self._was_steady and kept == self.longest
        if kept < attempted and attempted > self.moving:
            self.steady = max(_SHORTEST, kept)
        elif rounds == 1:
            self.after_one_pass(kept, elapsed_s)
        elif kept < attempted or rounds > _MANY_ROUNDS:
            self.moving = max(_SHORTEST, self.moving // 2)
        elif work_s > 4 * cheap_s and self.moving > _AMPLE:
            self.moving //= 2
        elif rounds <= _FEW_ROUNDS and (self.moving < _AMPLE or work_s < cheap_s):
            self.moving = min(self.longest, 2 * self.moving)

    def after_one_pass(self, ticks: int, elapsed_s: float) -> None:
        if elapsed_s > _PATIENCE_S:
            self.steady = min(self.longest, max(_FIRST, ticks // 2))
        elif elapsed_s < _PATIENCE_S / 2:
            self.steady = min(self.longest, max(self.steady, 2 * ticks))


def ticks_in_common(one: Floats, other: Floats) -> int:
    """The number of leading columns in which the two agree."""
    differs = np.flatnonzero((one != other).any(axis=0))
    return int(differs[0]) if len(differs) else one.shape[1]
