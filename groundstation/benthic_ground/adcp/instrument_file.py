"""What any reader makes of an instrument's file."""

import math
import mmap
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from benthic_ground.adcp.axes import turn_about
from benthic_ground.adcp.profiles import Profiles
from benthic_ground.common.arrays import Floats, Integers

_BEYOND_THE_HEAP_BYTES = 2**25  # malloc reuses freed memory for anything smaller
OTHER_MAKERS = (
    "benthic reads RDI PD0, Nortek AD2CP, MHKiT's NetCDF and ViewArgonaut's .vel export. Convert"
    " any other file with MHKiT: dolfyn.save(dolfyn.read(FILE), 'out.nc')."
)


def empty_cells(*shape: int) -> Floats:
    """As `np.empty`, in float32. Linux maps a large one in one call, which saves page faults."""
    size_bytes = 4 * math.prod(shape)
    if size_bytes < _BEYOND_THE_HEAP_BYTES or not hasattr(mmap, "MAP_POPULATE"):
        return np.empty(shape, np.float32)
    memory = mmap.mmap(-1, size_bytes, mmap.MAP_PRIVATE | mmap.MAP_POPULATE)
    return np.frombuffer(memory, np.float32).reshape(shape)


class Axes(Enum):
    """What x, y and z mean in a file."""

    HEAD = "the instrument's own axes"
    SHIP = "starboard, forward and up"
    EARTH = "east, north and up, as recorded"
    PRINCIPAL = "MHKiT's principal axes"
    MIXED = "the frame of each ensemble, which changes"


@dataclass(frozen=True)
class InstrumentFile:
    """Times are the instrument's own, as if UTC. North includes `profiles.declination_deg`."""

    instrument: str
    profiles: Profiles
    axes: Axes
    to_earth: Floats  # [sample, earth axis, axis of the velocities]; NaN where unknown
    warnings: tuple[str, ...]
    doubts: Integers | None = None  # [sample, cell]: flags for too few beams or good pings
    record_ends: Integers | None = None  # of each sample's record, in a binary file's bytes

    def earth_m_s(self) -> Floats:
        """[sample, east north up, cell]. Two beams give no z, and so no up."""
        velocity_m_s = self.profiles.velocity_m_s.swapaxes(1, 2)
        if np.isnan(velocity_m_s[:, 2]).all():
            level_m_s = self.to_earth[:, :2, :2] @ velocity_m_s[:, :2]
            return np.concatenate([level_m_s, velocity_m_s[:, 2:]], axis=1)
        earth_m_s = empty_cells(*velocity_m_s.shape)
        np.matmul(self.to_earth, velocity_m_s, out=earth_m_s)
        if self.axes is Axes.EARTH:
            # A missing z must not take east and north with it.
            earth_m_s[:, :2] = self.to_earth[:, :2, :2] @ velocity_m_s[:, :2]
        return earth_m_s

    def with_declination(self, declination_deg: float) -> "InstrumentFile":
        """It takes the place of the file's own, so that it is applied once."""
        stated_deg = self.profiles.declination_deg
        wanted_deg = np.full(len(self.profiles), declination_deg)
        more_deg = wanted_deg if stated_deg is None else wanted_deg - stated_deg
        return replace(
            self,
            profiles=replace(self.profiles, declination_deg=wanted_deg),
            to_earth=turn_about(2, -more_deg) @ self.to_earth,
        )
