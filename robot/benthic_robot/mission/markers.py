"""Tells from the magnetometer whether the robot is over a marker, of either polarity."""

import math
from collections import deque

_RELEASE_SHARE = 0.5
_BACKGROUND_TIME_S = 30.0


class MarkerDetector:
    """A threshold with hysteresis, around a background that follows the off-marker field.

    The first reading may be a marker's, so it sees none until it has been given a background.
    """

    def __init__(self, threshold_counts: float) -> None:
        self.threshold_counts = threshold_counts
        self._recent: deque[float] = deque(maxlen=3)
        self._time_s = 0.0
        self.field = math.nan
        self.background: float | None = None
        self.on_marker = False

    @property
    def signal(self) -> float:
        """The field's excess over the background, in thresholds."""
        if self.background is None:
            return 0.0
        return abs(self.field - self.background) / self.threshold_counts

    def update(self, time_s: float, field: float) -> None:
        elapsed_s, self._time_s = time_s - self._time_s, time_s
        self._recent.append(field)
        if len(self._recent) < 3:
            return
        # The median of three: one wild reading is not a marker.
        self.field = sorted(self._recent)[1]
        signal = self.signal
        self.on_marker = signal > (_RELEASE_SHARE if self.on_marker else 1)
        # Not on a marker's flank either, or a slow approach would be absorbed.
        if self.background is not None and signal < _RELEASE_SHARE:
            share = min(elapsed_s, 1.0) / _BACKGROUND_TIME_S
            self.background += share * (self.field - self.background)

    def take_background(self, field: float | None) -> None:
        self.background = field
        self.on_marker = self.signal > 1
