"""Picks samples at an even rate from frames that stream faster, and that are read in batches."""

import math
from collections import deque

_TICKS = 65_536
_READS_KEPT = 16


class Pacer:
    """Frames are dated by the unit's own ticks, so a late read shifts and loses nothing.

    A frame cannot be read before it is sent. So of the last few reads, the one that came soonest
    after its newest frame ties the unit's clock to the computer's, and follows their drift.
    """

    def __init__(self, period_s: float, tick_s: float) -> None:
        self._period_s = period_s
        self._tick_s = tick_s
        self._lags_s: deque[float] = deque(maxlen=_READS_KEPT)
        self._ticks: int | None = None  # counted on through their wrapping
        self._cycle_ticks = _TICKS
        self._last_slot = 0

    def pick(self, sent_by_s: float, ticks: list[int]) -> list[tuple[float, int]]:
        """Each multiple of the period, with the index of the frame that was being worked out then.

        `ticks` are those of the frames just read, of which the last had set off by `sent_by_s`.
        """
        # A unit whose ticks stand still is repeating old samples.
        if not ticks or (self._ticks is not None and ticks[-1] == self._ticks % _TICKS):
            return []
        counts = []
        for each in ticks:
            if self._ticks is None:
                self._ticks = each
            elif step := (each - self._ticks) % _TICKS:
                self._ticks += step
                self._cycle_ticks = min(self._cycle_ticks, step)
            counts.append(self._ticks)
        self._lags_s.append(sent_by_s - counts[-1] * self._tick_s)
        # A little over a cycle, so that a change in the lag does not let a slot fall between two.
        lag_s, cycle_s = min(self._lags_s), 1.25 * self._cycle_ticks * self._tick_s
        picks = []
        for index, count in enumerate(counts):
            sent_s = lag_s + count * self._tick_s
            slot = math.floor(sent_s / self._period_s)
            if slot > self._last_slot and sent_s - slot * self._period_s < cycle_s:
                self._last_slot = slot
                picks.append((slot * self._period_s, index))
        return picks
