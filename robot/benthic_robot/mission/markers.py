"""Tells from the magnetometer whether the robot is over a marker, of either polarity."""

from collections import deque

_RELEASE_SHARE = 0.5
_BACKGROUND_TIME_S = 30.0


class MarkerDetector:
    """A threshold with hysteresis, around a background that follows the off-marker field.

    The first reading may be a marker's. So until `settle` the background is provisional: it is
    the weakest field offered at rest, and only a far stronger one counts as a marker.
    """

    def __init__(self, threshold_counts: float) -> None:
        self._threshold_counts = threshold_counts
        self._recent: deque[float] = deque(maxlen=3)
        self._time_s = 0.0
        self._field = 0.0
        self._settled = False
        self.background: float | None = None
        self.on_marker = False

    @property
    def signal(self) -> float:
        """The field's excess over the background, in thresholds."""
        return abs(self._field - (self.background or 0.0)) / self._threshold_counts

    def update(self, time_s: float, field: float) -> None:
        elapsed_s, self._time_s = time_s - self._time_s, time_s
        self._recent.append(field)
        if len(self._recent) < 3:
            return
        # The median of three: one wild reading is not a marker.
        self._field = sorted(self._recent)[1]
        if self.background is None:
            self.background = self._field
        excess = self._judge(self.background)
        # Not on a marker's flank either, or a slow approach would be absorbed.
        if self._settled and excess < _RELEASE_SHARE * self._threshold_counts:
            share = min(elapsed_s, 1.0) / _BACKGROUND_TIME_S
            self.background += share * (self._field - self.background)

    def offer_background(self) -> None:
        """The robot is at rest: take this field as the background if it is the weakest yet."""
        if self.background is not None and abs(self._field) < abs(self.background):
            self.background = self._field
            self.on_marker = False

    def settle(self) -> None:
        """The robot has rested clear of every marker, so the background can be trusted."""
        self._settled = True
        if self.background is not None:
            self._judge(self.background)

    def _judge(self, background: float) -> float:
        if self._settled:
            excess = abs(self._field - background)
        else:
            excess = abs(self._field) - 2 * abs(background)
        self.on_marker = excess > self._threshold_counts * (_RELEASE_SHARE if self.on_marker else 1)
        return excess
