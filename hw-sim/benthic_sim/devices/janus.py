"""What the four slanted beams of an upward ADCP hear in one ping. Its X lies along the rail.

All four see the water over the robot: their spread, which blurs short waves, is left out.
"""

import math
from typing import NamedTuple

from benthic_sim.devices.adcp import DBAR_PER_M, HEIGHT_M, speed_scale
from benthic_sim.physics.world import World

_NOISE_DB, _SURFACE_DB, _SIDE_LOBE_DB = 20.0, 32.0, 22.0
_FISH_SHARE = 0.002  # of the cells of one beam


class Echo(NamedTuple):
    away_m_s: float  # along the beam
    strength_db: float
    correlation: float  # from 0 to 1


class Senses(NamedTuple):
    x_bearing_deg: float  # magnetic, and pulled aside by the motor and the markers
    lean_deg: float  # of its top, to the right
    temperature_c: float
    pressure_dbar: float  # less the air's


class Janus:
    def __init__(self, world: World, angle_deg: float, noise_m2_s: float) -> None:
        """`noise_m2_s` is a ping's horizontal scatter, times the size of its cells."""
        self._world, self._random = world, world.random_for("adcp")
        self._sin, self._cos = math.sin(math.radians(angle_deg)), math.cos(math.radians(angle_deg))
        self._noise_m2_s = noise_m2_s * math.sqrt(2) * self._sin
        self._deviation_deg = self._random.gauss(0, 6)

    def senses(self) -> Senses:
        world, site = self._world, self._world.site
        place = world.position_m, world.time_s
        bearing_deg = site.bearing_deg - site.declination_deg + self._deviation_deg
        head_m = world.depth_m - HEIGHT_M + world.waves.head_m(*place)
        return Senses(
            self._random.gauss(bearing_deg, 1) % 360,
            self._random.gauss(math.degrees(world.pitch_rad), 0.1),
            world.water.temperature_c(*place),
            self._random.gauss(DBAR_PER_M * max(head_m, 0.0), 0.003),
        )

    def ping(
        self, first_m: float, size_m: float, cells: int, salinity_ppt: float
    ) -> list[list[Echo]]:
        """For each cell: the beams that slant towards +X, -X, +Y and -Y. Y is to X's left."""
        scale = speed_scale(salinity_ppt)
        return [self._cell(first_m + n * size_m, size_m, scale) for n in range(cells)]

    def _cell(self, range_m: float, size_m: float, scale: float) -> list[Echo]:
        world, gauss = self._world, self._random.gauss
        surface_m = world.depth_m - HEIGHT_M
        strength_db = 68 - 20 * math.log10(range_m)
        peak_db = _SURFACE_DB * max(0.0, 1 - abs(range_m - surface_m) / (1.5 * size_m))
        if range_m - size_m / 2 > surface_m:
            strength_db = max(_NOISE_DB, strength_db + peak_db - 17 * (range_m - surface_m))
            return [Echo(gauss(0, 0.5), gauss(strength_db, 1), gauss(0.3, 0.08)) for _ in range(4)]
        if range_m + size_m / 2 > self._cos * surface_m:
            # The surface's echo is loud and well correlated, and drags the reading towards zero.
            scale, strength_db = 0.3 * scale, strength_db + max(peak_db, _SIDE_LOBE_DB)
        place = world.position_m, world.height_m + HEIGHT_M + range_m, world.time_s
        along, across = world.water.velocity_m_s(*place)
        wave_along, wave_across, up = world.waves.velocity_m_s(*place)
        along, y = along + wave_along - world.velocity_m_s, across + wave_across
        up -= world.rail.shape(world.position_m)[1] * world.velocity_m_s
        sin, cos = math.sin(world.pitch_rad), math.cos(world.pitch_rad)
        x, z = along * cos - up * sin, along * sin + up * cos
        echoes = []
        for outward_m_s in (x, -x, y, -y):
            away_m_s = scale * (outward_m_s * self._sin + z * self._cos)
            if self._random.random() < _FISH_SHARE:
                echoes.append(Echo(gauss(0, 0.4), strength_db + 15, 0.2))
            else:
                noisy_m_s = gauss(away_m_s, self._noise_m2_s / size_m)
                echoes.append(Echo(noisy_m_s, gauss(strength_db, 1), gauss(0.9, 0.03)))
        return echoes


def as_byte(value: float) -> int:
    return min(max(round(value), 0), 255)
