"""Puts the samples that a device has timed by its own clock on the board's."""

import math
from collections import deque

_READS_KEPT = 32
_SLEW = 0.002  # many times any crystal's error
_STEP_S = 0.05  # a larger error is mended at once
_JUMP_S = 2.0
_LEAST_APART_S = 0.002


class ClockTie:
    """A sample cannot be read before it is sent. So of the last few reads, the one that came
    soonest after its newest sample gives the offset between the clocks, and follows their drift.
    The offset in use creeps towards that, which keeps the samples evenly spaced.
    """

    def __init__(self) -> None:
        self.jumps = 0  # of the device's clock, as when it restarts
        self._lags_s: deque[float] = deque(maxlen=_READS_KEPT)
        self._offset_s = math.inf
        self._first_s = self._last_s = -math.inf  # on its clock, of the last read with news
        self._dated_s = -math.inf

    def date(self, sent_by_s: float, clocks_s: list[float]) -> list[tuple[float, int]]:
        """The board's time and the index of each new sample. These times only ever rise.

        `clocks_s` are those of the samples just read, of which the last had set off by `sent_by_s`.
        """
        if not clocks_s or self._first_s <= (newest_s := clocks_s[-1]) <= self._last_s:
            return []  # it is repeating old samples
        lag_s = sent_by_s - newest_s
        if self._lags_s and (newest_s < self._first_s or lag_s < self._offset_s - _JUMP_S):
            self.jumps += 1
            self._lags_s.clear()
            self._last_s = -math.inf
        self._lags_s.append(lag_s)
        if abs((best_s := min(self._lags_s)) - self._offset_s) > _STEP_S:
            self._offset_s = best_s
        self._first_s, dated = min(clocks_s), []
        for index, clock_s in enumerate(clocks_s):
            if self._last_s < clock_s <= newest_s:
                most_s = _SLEW * (clock_s - self._last_s)
                self._offset_s += max(-most_s, min(most_s, best_s - self._offset_s))
                self._last_s = clock_s
                if (time_s := clock_s + self._offset_s) > self._dated_s + _LEAST_APART_S:
                    self._dated_s = time_s
                    dated.append((time_s, index))
        return dated
