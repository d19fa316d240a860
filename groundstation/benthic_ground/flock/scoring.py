"""The published error measure."""

from typing import NamedTuple

import numpy as np

from benthic_ground.common.arrays import Floats, Integers
from benthic_ground.flock.survey import Survey


class Truth(NamedTuple):
    time_s: Floats
    which: Integers
    place_m: Floats  # [row, east or north or depth]


class Score(NamedTuple):
    error_share: float  # of each float's path length, averaged over floats and over time
    rmse_m: float
    inside_95_share: float


def score(survey: Survey, place_m: Floats, sd_m: Floats, truth: Truth) -> Score:
    error_m = survey.along_tracks(place_m, truth.time_s, truth.which) - truth.place_m[:, :2]
    deeper_m = survey.depth_m(truth.time_s, truth.which) - truth.place_m[:, 2]
    apart_m, shares = np.hypot(np.hypot(*error_m.T), deeper_m), []
    for number in np.unique(truth.which):
        own = truth.which == number
        path_m = np.linalg.norm(np.diff(truth.place_m[own], axis=0), axis=1).sum()
        shares.append(apart_m[own].mean() / max(path_m, 1.0))
    inside = np.abs(error_m) <= 1.96 * survey.along_tracks(sd_m, truth.time_s, truth.which)
    return Score(float(np.mean(shares)), float(np.sqrt(np.mean(apart_m**2))), float(inside.mean()))
