"""How the robot leans, from its accelerometer."""

import math

from benthic_robot.mission.rocking import Rocking
from benthic_shared.mechanics import tilt_deg
from benthic_shared.settings.wiring import ImuWiring, body_axes

_QUICK_S = 0.25
_RESTING_S = 2.0
_USUAL_S = 4 * 3600.0
_COASTING_S = 5.0
_ROUGH_S = 30.0  # in waves, both means must be this long
_TIDE_DEG = 0.6  # a current that leans it further is never taken for the usual


class Lean:
    def __init__(self, wiring: ImuWiring, rate_hz: float) -> None:
        self._right, self._up, _ = body_axes(wiring)
        self._quick = min(1.0, 1 / (rate_hz * _QUICK_S))
        self._slow = min(1.0, 1 / (rate_hz * _RESTING_S))
        self._pitch_deg = self._resting_deg = self._usual_deg = self._upright_deg = math.nan
        self._mean_deg = math.nan  # at rest, over many waves
        self._rate_hz, self._coasts = rate_hz, 0.0
        self._rests, self._most_rests = 0, rate_hz * _USUAL_S
        self.tilt_deg = 0.0
        self.rocking = Rocking()

    @property
    def _stood_deg(self) -> float:
        return self._mean_deg if self.rocking.rough else self._resting_deg

    @property
    def leans_deg(self) -> tuple[float, float]:
        """To the right: from how it last stood at rest, and from how it usually does."""
        usual_deg, upright_deg = self._usual_deg, self._upright_deg
        if abs(usual_deg - upright_deg) > _TIDE_DEG:
            usual_deg = upright_deg + math.copysign(_TIDE_DEG, usual_deg - upright_deg)
        return self._pitch_deg - self._stood_deg, self._pitch_deg - usual_deg

    @property
    def current_deg(self) -> float:
        """How far the water leaned it to the right, as it last stood."""
        upright_deg = self._usual_deg if math.isnan(self._upright_deg) else self._upright_deg
        return self._stood_deg - upright_deg

    def coast(self, count: int) -> None:
        """A robot that drifts with the water stands upright, whatever the current."""
        memory_s = _ROUGH_S if self.rocking.rough else _COASTING_S
        self._coasts = min(self._coasts + count, self._rate_hz * memory_s)
        before_deg = self._pitch_deg if math.isnan(self._upright_deg) else self._upright_deg
        share = min(1.0, count / self._coasts)
        self._upright_deg = before_deg + share * (self._pitch_deg - before_deg)

    def update(self, x: float, y: float, z: float, count: int, resting: bool) -> None:
        """The sum of `count` samples, in counts along the IMU's own axes."""
        (rx, ry, rz), (ux, uy, uz) = self._right, self._up
        up = ux * x + uy * y + uz * z
        pitch_deg = math.degrees(math.atan2(-(rx * x + ry * y + rz * z), up))
        self.tilt_deg = tilt_deg(up, math.hypot(x, y, z))
        if math.isnan(self._pitch_deg):
            self._pitch_deg = self._resting_deg = self._usual_deg = self._mean_deg = pitch_deg
        self._pitch_deg += (1 - (1 - self._quick) ** count) * (pitch_deg - self._pitch_deg)
        self.rocking.update(count / self._rate_hz, self._pitch_deg - self._resting_deg, resting)
        if resting:
            self._resting_deg += (1 - (1 - self._slow) ** count) * (pitch_deg - self._resting_deg)
            self._rests += count
            share = min(1.0, count / min(self._rests, self._rate_hz * _ROUGH_S))
            self._mean_deg += share * (pitch_deg - self._mean_deg)
            share = count / min(self._rests, self._most_rests)
            self._usual_deg += share * (pitch_deg - self._usual_deg)
            # Growth and drift change its trim, and a steered robot may never coast.
            self._upright_deg += (pitch_deg - self._upright_deg) * count / self._most_rests
