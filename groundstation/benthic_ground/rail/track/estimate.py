"""A track along the rail, and what can be read off it."""

from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from benthic_ground.common.arrays import Floats, Series
from benthic_ground.common.score import Score
from benthic_ground.rail.track.sessions import Piece

_COARSEST_STEP_S = 2.0
_THINNING_ERROR_M = 0.0002


@dataclass(frozen=True)
class Track(Series):
    position_m: Floats
    position_sd_m: Floats
    velocity_m_s: Floats
    height_m: Floats | None = None  # on a cable: above the robot's level at the left marker
    height_sd_m: Floats | None = None

    def height_at(self, time_s: Floats) -> Floats:
        """Zero on a rail, and where it is not known."""
        if self.height_m is None:
            return np.zeros(np.shape(time_s))
        return np.asarray(np.nan_to_num(np.interp(time_s, self.time_s, self.height_m)))

    def at(self, time_s: Floats) -> tuple[Floats, Floats]:
        """Position and its standard deviation."""
        return (
            np.interp(time_s, self.time_s, self.position_m),
            np.interp(time_s, self.time_s, self.position_sd_m),
        )


def thin_track(track: Track) -> Track:
    """Leave out the rows that linear interpolation gives back, which is most of a dwell."""
    if len(track) < 3:
        return track
    cell = (track.time_s // _COARSEST_STEP_S).astype(int)
    first = np.diff(cell, prepend=cell[0] - 1) > 0
    first[-1] = True
    position_m, sd_m = track.take(first).at(track.time_s)
    error_m = np.maximum(np.abs(position_m - track.position_m), np.abs(sd_m - track.position_sd_m))
    curved = np.isin(cell, cell[error_m > _THINNING_ERROR_M])
    return track.take(first | curved)


@dataclass(frozen=True)
class Incident:
    kind: str  # "stall", "slip" or "poor fit"
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Leans(Series):
    """Pitch when each picture was taken, from how the robot hangs in still water."""

    pitch_rad: Floats


@dataclass(frozen=True)
class Check:
    """How well the default method could test a piece's band, and what it was up against."""

    arrivals: int
    widening: float  # their RMS miss, in the filter's deviations
    wave_period_s: float  # 0 unless waves outweigh gusts
    gust_m_s: float
    accel_noise_m_s2: float  # in a root hertz, under thrust


@dataclass(frozen=True)
class Estimate:
    track: Track
    incidents: tuple[Incident, ...] = ()
    leans: Leans = field(default_factory=lambda: Leans(*np.empty((2, 0))))
    check: Check | None = None

    def kept(self, piece: Piece) -> "Estimate":
        """Without the piece's margins, and thinned."""
        time_s, first_s, last_s = self.track.time_s, piece.keep_from_s, piece.keep_to_s
        track = thin_track(self.track.take((time_s >= first_s) & (time_s < last_s)))
        middle_kept = (first_s <= (i.start_s + i.end_s) / 2 < last_s for i in self.incidents)
        incidents = tuple(compress(self.incidents, middle_kept))
        return Estimate(track, incidents, self.leans.between(first_s, last_s), self.check)


def maybe_score(track: Track, time_s: Floats, true_m: Floats) -> Score | None:
    """How a track compares with the truth, over the time that both cover."""
    covered = (time_s >= track.time_s[0]) & (time_s <= track.time_s[-1])
    if not covered.any():
        return None
    position_m, sd_m = track.at(time_s[covered])
    error_m = np.abs(position_m - true_m[covered])
    rmse_m, inside = np.sqrt(np.mean(error_m**2)), np.mean(error_m <= 1.96 * sd_m)
    return Score(float(rmse_m), float(error_m.max()), float(inside), len(error_m))
