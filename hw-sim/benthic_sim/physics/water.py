"""The known flow field: a tide through a channel that the rail crosses obliquely."""

import math
from dataclasses import dataclass

from benthic_sim.physics.sites import Site

_TIDAL_PERIOD_S = 44_712.0
_SEICHE_PERIOD_S = 1500.0
_ALONG_SHARE = 0.3
_SURGE_M_S = 1.0
_SURGE_RISE_S = 60.0
_ROUGHNESS_M = 0.004  # gravel and shell
_WAKE = 0.25
_LAYERS = 32


def _angle_rad(share_of_depth: float) -> float:
    """The flow veers with height, so that direction has something to show too."""
    return math.acos(_ALONG_SHARE) + 0.4 * share_of_depth


def _across_share(share_of_depth: float, level_m: float) -> float:
    """The law of the wall with Coles's wake, which no power law matches."""
    wall = math.log1p(share_of_depth * level_m / _ROUGHNESS_M)
    wake = 2 * _WAKE * math.sin(math.pi / 2 * share_of_depth) ** 2
    at_surface = math.log1p(level_m / _ROUGHNESS_M) + 2 * _WAKE
    return (wall + wake) / at_surface * math.sin(_angle_rad(share_of_depth))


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

    def _surface_m_s(self, time_s: float) -> float:
        tide = math.cos(math.tau * time_s / _TIDAL_PERIOD_S + self.phase_rad)
        seiche = 0.15 * math.sin(math.tau * time_s / _SEICHE_PERIOD_S)
        surge_m_s = self._surge_m_s(time_s) if self.surges_s else 0.0
        return self.site.tide_m_s * (tide + seiche) + surge_m_s

    def velocity_m_s(
        self, position_m: float, height_m: float, time_s: float
    ) -> tuple[float, float]:
        """Along the rail (to the right) and across it (90 degrees anticlockwise, from above)."""
        site, level_m = self.site, self.level_m(time_s)
        middle = math.sin(math.pi * position_m / site.span_m)
        speed_m_s = self._surface_m_s(time_s) * (site.bank_share + (1 - site.bank_share) * middle)
        share_of_depth = min(1.0, max(0.0, height_m / level_m))
        along_m_s = speed_m_s * share_of_depth ** (1 / 4) * math.cos(_angle_rad(share_of_depth))
        return along_m_s, speed_m_s * _across_share(share_of_depth, level_m)

    def discharge_m3_s(self, time_s: float) -> float:
        """Across the rail, from the bed to the surface and from one end marker to the other."""
        site, level_m = self.site, self.level_m(time_s)
        channel = site.bank_share + (1 - site.bank_share) * 2 / math.pi
        # Layers are thinner near the bed, where the flow changes fastest.
        roots = [(n + 0.5) / _LAYERS for n in range(_LAYERS)]
        mean = sum(2 * root * _across_share(root * root, level_m) for root in roots) / _LAYERS
        return self._surface_m_s(time_s) * channel * mean * site.span_m * level_m

    def level_m(self, time_s: float) -> float:
        """The surface above the bed, without waves. It is highest as the flood slackens."""
        tide = math.sin(math.tau * time_s / _TIDAL_PERIOD_S + self.phase_rad)
        return self.site.depth_m + self.site.tide_range_m / 2 * tide

    def temperature_c(self, position_m: float, time_s: float) -> float:
        return 15 + 0.3 * position_m / self.site.span_m + 0.8 * math.sin(math.tau * time_s / 86_400)
