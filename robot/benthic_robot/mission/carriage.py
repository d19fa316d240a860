"""A rigid carriage cannot lean, so this works out the lean that a hold would give it if it could.

A held carriage stays still while its thrust should be moving it. Its speed is the accelerometer's
sum since the brake let go, so that is soon not to be trusted. The jolt of a jam may also fall
between two samples. So it never claims to be dragged back, which would stop the guard's clock.
"""

import math

from benthic_shared.forecast.pulse import nominal_thrust_n
from benthic_shared.mechanics import GRAVITY_M_S2
from benthic_shared.settings.mission import Vehicle

_TRUSTED_S = 7.0
_JOLT_S = 0.4  # the brake's
_RESTING_S = 4.0
_LONGEST_STEP_S = 0.25
# A third of the due speed, either way, clears it. That leaves room for a weak current; with any
# more, the thruster's vibration would hide a hold.
_BENEFIT = 3.0


class Carriage:
    def __init__(self) -> None:
        self.lean_deg = 0.0  # to the right
        self._time_s = self._rested_s = self._free_s = 0.0
        self._resting_m_s2 = self._speed_m_s = self._due_m_s = 0.0

    @property
    def trusted(self) -> bool:
        return self._free_s < _TRUSTED_S

    def sense(
        self, time_s: float, along_m_s2: float, command: int, braked: bool, vehicle: Vehicle
    ) -> None:
        step_s, self._time_s = min(max(time_s - self._time_s, 0.0), _LONGEST_STEP_S), time_s
        if braked:
            self._rested_s += step_s
            if self._rested_s > _JOLT_S:
                share = min(1.0, step_s / min(self._rested_s - _JOLT_S, _RESTING_S))
                self._resting_m_s2 += share * (along_m_s2 - self._resting_m_s2)
            self.lean_deg = self._free_s = self._speed_m_s = self._due_m_s = 0.0
            return
        self._rested_s, self._free_s = 0.0, self._free_s + step_s
        self._speed_m_s += (along_m_s2 - self._resting_m_s2) * step_s
        rate_per_s = vehicle.drag_n_s_m / vehicle.mass_kg
        steady_m_s = nominal_thrust_n(vehicle, command) / vehicle.drag_n_s_m
        self._due_m_s -= (steady_m_s - self._due_m_s) * math.expm1(-step_s * rate_per_s)
        missing_m_s = max(0.0, abs(self._due_m_s) - _BENEFIT * abs(self._speed_m_s))
        held_deg = math.degrees(missing_m_s * rate_per_s / GRAVITY_M_S2)
        self.lean_deg = math.copysign(held_deg, self._due_m_s)
