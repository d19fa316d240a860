"""A stratified ocean, and currents of the four classes of Honary, McFarland and Melhuish."""

from dataclasses import dataclass

import gsw
import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator

Array = NDArray[np.float64]

_LATITUDE_DEG, _LONGITUDE_DEG = 45.0, -30.0
_LEVELS_M = np.arange(0.0, 2000.0)
_TIDE_M_S, _TIDE_S = 0.05, 44_712.0
_EDDIES = 8
_EDDY_M_S, _UPWELLING_M_S = 0.02, 0.003  # RMS
_SURFACE_LAYER_M = 15.0


@dataclass(frozen=True)
class Water:
    """Each by depth, a metre apart."""

    temperature_c: Array
    salinity: Array
    pressure_dbar: Array
    density_kg_m3: Array


def measured_water(depth_m: Array, temperature_c: Array, salinity: Array) -> Water:
    """Above and below the cast, its first and last values hold."""
    temperature_c, salinity = (np.interp(_LEVELS_M, depth_m, v) for v in (temperature_c, salinity))
    pressure_dbar = gsw.p_from_z(-_LEVELS_M, _LATITUDE_DEG)
    absolute = gsw.SA_from_SP(salinity, pressure_dbar, _LONGITUDE_DEG, _LATITUDE_DEG)
    density_kg_m3 = gsw.rho_t_exact(absolute, temperature_c, pressure_dbar)
    return Water(temperature_c, salinity, pressure_dbar, density_kg_m3)


def usual_water() -> Water:
    """18 C and 35.0 at the surface, tending to 12 C and 35.5 with a scale of 123 m."""
    share = -np.expm1(-_LEVELS_M / 123)
    return measured_water(_LEVELS_M, 18 - 6 * share, 35 + 0.5 * share)


def at_depth(values: Array, depth_m: Array) -> Array:
    return np.interp(depth_m, _LEVELS_M, values)


def measured_profile(depth_m: Array, east_m_s: Array, north_m_s: Array) -> Array:
    """[depth, east or north]. Above and below the cast, its first and last values hold."""
    curve = PchipInterpolator(depth_m, np.column_stack([east_m_s, north_m_s]))
    return np.asarray(curve(np.clip(_LEVELS_M, depth_m[0], depth_m[-1])))


def draw_profile(random: np.random.Generator) -> Array:
    """A mean flow, and layers from 50 to 250 m apart."""
    rates = 2 * np.pi / random.uniform(50, 250, (4, 2))
    waves = np.sin(_LEVELS_M[:, None, None] * rates + random.uniform(0, 2 * np.pi, (4, 2)))
    heading_rad = random.uniform(0, 2 * np.pi)
    return np.asarray(
        0.08 * np.array([np.sin(heading_rad), np.cos(heading_rad)]) + 0.025 * waves.sum(axis=1)
    )


@dataclass(frozen=True)
class Currents:
    profile_m_s: Array
    # Plane waves. Their wavenumbers are by east, north, depth and time.
    wavenumbers: Array
    phases_rad: Array
    amplitudes_m_s: Array  # east, north and down

    def velocity_m_s(self, place_m: Array, time_s: float) -> Array:
        """Both are [float, east or north or down]."""
        angles_rad = place_m @ self.wavenumbers[:, :3].T + time_s * self.wavenumbers[:, 3]
        velocity_m_s = np.cos(angles_rad + self.phases_rad) @ self.amplitudes_m_s
        velocity_m_s[:, 2] *= np.tanh(place_m[:, 2] / _SURFACE_LAYER_M)
        for axis in range(2):
            velocity_m_s[:, axis] += at_depth(self.profile_m_s[:, axis], place_m[:, 2])
        return np.asarray(velocity_m_s)


def draw_currents(current_class: int, profile_m_s: Array, random: np.random.Generator) -> Currents:
    """Class 2 adds eddies to the profile, 3 vertical motion, and 4 a tide and change with time."""

    def rates(shortest: float, longest: float) -> Array:
        lengths = random.choice([-1, 1], _EDDIES) * random.uniform(shortest, longest, _EDDIES)
        return np.asarray(2 * np.pi / lengths)

    way_rad, across = random.uniform(0, 2 * np.pi, _EDDIES), rates(600, 2500)
    changing = rates(3 * 3600, 12 * 3600) * (current_class == 4)
    eddies = np.column_stack(
        [across * np.cos(way_rad), across * np.sin(way_rad), rates(150, 600), changing]
    )
    flow_m_s = _EDDY_M_S * (current_class >= 2) * np.array([-np.sin(way_rad), np.cos(way_rad)])
    rising_m_s = np.full(_EDDIES, _UPWELLING_M_S * (current_class >= 3))
    eddies_m_s = np.column_stack([*flow_m_s, rising_m_s]) * np.sqrt(2 / _EDDIES)
    tide_m_s = (
        _TIDE_M_S * (current_class == 4) * np.array([np.cos(way_rad[0]), np.sin(way_rad[0]), 0])
    )
    wavenumbers = np.vstack([eddies, [0, 0, 0, 2 * np.pi / _TIDE_S]])
    phases_rad = random.uniform(0, 2 * np.pi, _EDDIES + 1)
    return Currents(profile_m_s, wavenumbers, phases_rad, np.vstack([eddies_m_s, tide_m_s]))
