"""Tells from how the braked robot rocks whether it is in waves."""

import math

_SWUNG_OUT_S = 4.5  # until then, the swing may be the last hop's
_LISTENING_S, _MEMORY_S = 12.0, 60.0
_RECENT_S = 1.5
_ROUGH_DEG, _CALM_DEG = 0.6, 0.4  # RMS; about 1.5 and 1 cm/s of wave motion
_RESTLESS_DEG = 0.9
# A rest must last this long in waves, or it would not show when they have gone.
LEAST_DWELL_S = _SWUNG_OUT_S + 1.5


class Rocking:
    def __init__(self) -> None:
        self.rough = False
        self._square_deg2 = self._recent_deg = self._listened_s = 0.0
        self._rested_s = _SWUNG_OUT_S

    @property
    def waves_deg(self) -> float:
        """RMS. Zero in calm water."""
        return math.sqrt(self._square_deg2) * self.rough

    def is_unsure(self, suspected: bool) -> bool:
        """Whether a longer rest is needed to tell."""
        restless = self._recent_deg > _RESTLESS_DEG or self._square_deg2 > _ROUGH_DEG**2
        return self._listened_s < _LISTENING_S and (suspected or restless)

    def update(self, elapsed_s: float, swing_deg: float, resting: bool) -> None:
        if not resting:
            self._rested_s = self._recent_deg = 0.0
            return
        self._rested_s += elapsed_s
        self._recent_deg = max(abs(swing_deg), self._recent_deg * math.exp(-elapsed_s / _RECENT_S))
        if self._rested_s > _SWUNG_OUT_S:
            self._listened_s = min(self._listened_s + elapsed_s, _MEMORY_S)
            self._square_deg2 += (swing_deg**2 - self._square_deg2) * elapsed_s / self._listened_s
        if self._listened_s >= _LISTENING_S:
            self.rough = self._square_deg2 > (_CALM_DEG if self.rough else _ROUGH_DEG) ** 2
