"""Metres east and north of an origin, on the plane that touches the WGS 84 ellipsoid there."""

from typing import NamedTuple

import numpy as np

from benthic_ground.common.arrays import Floats

_RADIUS_M, _ECCENTRICITY_2 = 6_378_137.0, 6.694_379_990_14e-3


class Origin(NamedTuple):
    latitude_deg: float
    longitude_deg: float

    def _axes(self) -> Floats:
        """East, north and up."""
        lat, lon = np.radians(self)
        east = np.array([-np.sin(lon), np.cos(lon), 0])
        up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        return np.array([east, np.cross(up, east), up])

    def to_metres(self, latitude_deg: Floats, longitude_deg: Floats) -> tuple[Floats, Floats]:
        """East and north."""
        offset_m = _earth_centred(latitude_deg, longitude_deg) - _earth_centred(*np.array(self))
        east_m, north_m, _ = self._axes() @ offset_m.T
        return east_m, north_m

    def to_degrees(self, east_m: Floats, north_m: Floats) -> tuple[Floats, Floats]:
        """Latitude and longitude."""
        drop_m = -(east_m**2 + north_m**2) / (2 * _RADIUS_M)
        offset_m = np.column_stack([east_m, north_m, drop_m]) @ self._axes()
        x, y, z = (offset_m + _earth_centred(*np.array(self))).T
        latitude_rad = np.arctan2(z, (1 - _ECCENTRICITY_2) * np.hypot(x, y))
        return np.degrees(latitude_rad), np.degrees(np.arctan2(y, x))


def _earth_centred(latitude_deg: Floats, longitude_deg: Floats) -> Floats:
    lat, lon = np.radians(latitude_deg), np.radians(longitude_deg)
    across_m = _RADIUS_M / np.sqrt(1 - _ECCENTRICITY_2 * np.sin(lat) ** 2)
    parts = (
        np.cos(lat) * np.cos(lon),
        np.cos(lat) * np.sin(lon),
        (1 - _ECCENTRICITY_2) * np.sin(lat),
    )
    return np.stack([across_m * part for part in parts], axis=-1)
