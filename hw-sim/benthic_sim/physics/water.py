"""The known flow field: a tide through a channel that the rail crosses obliquely."""

import math
from dataclasses import dataclass

from benthic_sim.physics.sites import Site

_TIDAL_PERIOD_S = 44_712.0
_SEICHE_PERIOD_S = 1500.0
_ALONG_SHARE = 0.3
_SURGE_M_S = 1.0
_SURGE_RISE_S = 60.0


@dataclass(frozen=True)
class Water:
    site: Site
    phase_rad: float
    surges_s: tuple[tuple[float, float], ...] = ()  # the start and end of each strong flow

    def _surge_m_s(self, time_s: float) -> float:
        inside_s = max(
            (min(time_s - start, end - time_s) for start, end in self.surges_s), default=0
        )
        return _SURGE_M_S * min(1.0, max(0.0, inside_s / _SURGE_RISE_S))

    def velocity_m_s(
        self, position_m: float, height_m: float, time_s: float
    ) -> tuple[float, float]:
        """Along the rail (to the right) and across it (90 degrees anticlockwise, from above)."""
        site = self.site
        tide = math.cos(math.tau * time_s / _TIDAL_PERIOD_S + self.phase_rad)
        seiche = 0.15 * math.sin(math.tau * time_s / _SEICHE_PERIOD_S)
        channel = 0.45 + 0.55 * math.sin(math.pi * position_m / site.span_m)
        share_of_depth = min(1.0, max(0.0, height_m / self.level_m(time_s)))
        surface_m_s = site.tide_m_s * (tide + seiche)
        if self.surges_s:
            surface_m_s += self._surge_m_s(time_s)
        speed_m_s = surface_m_s * channel * share_of_depth ** (1 / 4)
        # The flow veers with height, so that direction has something to show too.
        angle_rad = math.acos(_ALONG_SHARE) + 0.4 * share_of_depth
        return speed_m_s * math.cos(angle_rad), speed_m_s * math.sin(angle_rad)

    def level_m(self, time_s: float) -> float:
        """The surface above the bed, without waves. It is highest as the flood slackens."""
        tide = math.sin(math.tau * time_s / _TIDAL_PERIOD_S + self.phase_rad)
        return self.site.depth_m + self.site.tide_range_m / 2 * tide

    def temperature_c(self, position_m: float, time_s: float) -> float:
        return 15 + 0.3 * position_m / self.site.span_m + 0.8 * math.sin(math.tau * time_s / 86_400)
