"""Tells from the depth that the robot has left its rail: it floats, so it then rises quickly.

Only changes count, since a pressure sensor's zero drifts.
"""

import math
from collections import deque

from benthic_shared.settings.mission import Rail

_CALMED_OVER = 5  # depths, against waves and wild readings
_FRESH_S = 10.0
# The usual depth follows far faster than any tide, and far slower than a loose robot.
_RISING_M_S, _SINKING_M_S = 0.02, 0.05


class Rise:
    def __init__(self) -> None:
        self._depths_m: deque[float] = deque(maxlen=_CALMED_OVER)
        self._usual_m = self._risen_m = 0.0
        self._time_s = self._calmed_s = -math.inf

    def take_depth(self, time_s: float, depth_m: float) -> None:
        elapsed_s, self._time_s, self._risen_m = time_s - self._time_s, time_s, 0.0
        if elapsed_s > _FRESH_S:
            self._depths_m.clear()
        self._depths_m.append(depth_m)
        if len(self._depths_m) == _CALMED_OVER:
            calm_m, since_s = sorted(self._depths_m)[_CALMED_OVER // 2], time_s - self._calmed_s
            least_m = self._usual_m - _RISING_M_S * since_s
            self._usual_m = min(max(calm_m, least_m), self._usual_m + _SINKING_M_S * since_s)
            self._risen_m, self._calmed_s = self._usual_m - calm_m, time_s

    def unexplained_m(self, now_s: float, rail: Rail) -> float:
        """By the rail's own slope, or a cable's."""
        return self._risen_m - rail.climb_m if now_s - self._time_s < _FRESH_S else 0.0
