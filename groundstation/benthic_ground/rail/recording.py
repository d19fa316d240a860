"""One deployment in memory, whether it came from logs or from tables.

Signals are float32, which halves the memory of a long deployment; times are float64.
"""

from bisect import bisect
from dataclasses import dataclass, replace
from operator import attrgetter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benthic_ground.adcp.profiles import Profiles
from benthic_ground.common.arrays import Booleans, Floats, Integers, Series
from benthic_shared.log.records import Level
from benthic_shared.settings.mission import Mission, Rail
from benthic_shared.settings.wiring import CameraWiring, Wiring


@dataclass(frozen=True)
class Imu(Series):
    accel_x_m_s2: Floats
    accel_z_m_s2: Floats | None = None
    gyro_y_rad_s: Floats | None = None
    pitch_rad: Floats | None = None


@dataclass(frozen=True)
class Thruster(Series):
    """Each row holds until the next."""

    command: Floats
    brake: Floats | None = None


@dataclass(frozen=True)
class Magnetometer(Series):
    field: Floats


@dataclass(frozen=True)
class Fixes(Series):
    position_m: Floats
    position_sd_m: Floats


@dataclass(frozen=True)
class Depths(Series):
    """Of a pressure sensor on the robot, so the tide is in it."""

    depth_m: Floats
    zero_sd_m: Floats | None = None  # how far off all the readings of that time may be


@dataclass(frozen=True)
class Ensembles:
    """What an RDI or a Nortek sent the robot, as the file that it would have recorded."""

    model: str
    data: NDArray[np.uint8]
    ends: Integers  # of each record in it
    sent_s: Floats  # each had set off by then
    x_axis_deg: Floats  # as robot.yaml then had it


@dataclass(frozen=True)
class Rests(Series):
    """`time_s` is when each began."""

    end_s: Floats


@dataclass(frozen=True)
class Power(Series):
    battery_v: Floats
    current_a: Floats


@dataclass(frozen=True)
class Image:
    time_s: float
    path: Path
    camera: CameraWiring


@dataclass(frozen=True)
class Event:
    time_s: float
    level: Level
    source: str
    text: str


@dataclass(frozen=True)
class UtcOffsets(Series):
    """What to add to `time_s` to get Unix time, from each row on."""

    offset_s: Floats

    def to_utc_s(self, time_s: Floats) -> Floats:
        rows = np.maximum(np.searchsorted(self.time_s, time_s, "right") - 1, 0)
        return time_s + self.offset_s[rows]


@dataclass(frozen=True)
class Setup:
    """How the rail and the ADCP were set up until some time, by the log of that time."""

    until_s: float
    rail: Rail
    adcp_height_m: float


@dataclass(frozen=True)
class SelfRecorded:
    """A file that an ADCP recorded by itself, and what the user knows. The rest is found."""

    path: Path
    offset_s: float | None = None
    drift_s_day: float | None = None
    x_axis_deg: float | None = None
    height_m: float | None = None


@dataclass(frozen=True)
class Recording:
    mission: Mission
    imu: Imu
    thruster: Thruster | None = None
    magnetometer: Magnetometer | None = None
    fixes: Fixes | None = None
    rests: Rests | None = None
    power: Power | None = None
    profiles: Profiles | None = None
    adcp_height_m: float = 0.0
    depth: Depths | None = None
    ensembles: Ensembles | None = None  # until they have been made into `profiles`
    adcp_instrument: str = "SonTek Argonaut-XR"
    adcp_file: SelfRecorded | None = None
    adcp_fit: str = ""  # that file's clock and mounting, and how each is known, in words
    images: tuple[Image, ...] = ()
    events: tuple[Event, ...] = ()
    utc: UtcOffsets | None = None
    sleeps_s: tuple[tuple[float, float], ...] = ()  # when the sensors idled, by the schedule
    homings_s: tuple[tuple[float, float], ...] = ()  # when the robot sought its first end
    restarts_s: tuple[float, ...] = ()  # when each run after the first began
    thrust_refresh_s: float = np.inf  # any thrust was logged this often, unless it was held up
    runs: tuple[str, ...] = ()
    wiring: Wiring | None = None  # the last run's
    earlier: tuple[Setup, ...] = ()  # if any differed from the last, which `mission` gives
    warnings: tuple[str, ...] = ()

    def setting(self, name: str, time_s: Floats) -> Floats:
        """A number of the rail's, or "adcp_height_m", as it stood at each time; NaN if unset."""
        setups = (*self.earlier, Setup(np.inf, self.mission.rail, self.adcp_height_m))
        values = np.array([getattr(s if hasattr(s, name) else s.rail, name) for s in setups], float)
        return values[np.searchsorted([setup.until_s for setup in setups], time_s, "right")]

    def slept(self, start_s: Floats, end_s: Floats) -> Booleans:
        """Which of these silences are mostly scheduled sleep. A watch may break one in several."""
        edges_s = np.maximum.accumulate(np.ravel(self.sleeps_s or (0.0, 0.0)))
        total_s = np.cumsum(np.diff(edges_s, prepend=edges_s[0]) * (np.arange(len(edges_s)) % 2))
        asleep_s = np.interp(end_s, edges_s, total_s) - np.interp(start_s, edges_s, total_s)
        return np.asarray(asleep_s > (end_s - start_s) / 2)

    def image_times_s(self, start_s: float, end_s: float) -> Floats:
        first, after = (bisect(self.images, t, key=attrgetter("time_s")) for t in (start_s, end_s))
        return np.array([image.time_s for image in self.images[first:after]])

    def between(self, start_s: float, end_s: float) -> "Recording":
        """A view with the motion sensors and the fixes cut down to an interval."""
        thruster = self.thruster
        if thruster is not None:
            held = max(0, int(np.searchsorted(thruster.time_s, start_s, "right")) - 1)
            thruster = thruster.between(min(start_s, thruster.time_s[held]), end_s)
        return replace(
            self,
            imu=self.imu.between(start_s, end_s),
            thruster=thruster,
            magnetometer=self.magnetometer and self.magnetometer.between(start_s, end_s),
            fixes=self.fixes and self.fixes.between(start_s, end_s),
        )
