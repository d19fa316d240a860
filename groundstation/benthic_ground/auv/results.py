"""All that `benthic auv navigate` works out, before any of it is written."""

from dataclasses import dataclass

import numpy as np

from benthic_ground.auv.boundary import Outline, crossing_times_s, maybe_outline, maybe_threshold
from benthic_ground.auv.dive import Dive
from benthic_ground.auv.navigate import Navigation, navigate
from benthic_ground.auv.track import Pass
from benthic_ground.common.arrays import Floats
from benthic_ground.common.score import Score


@dataclass(frozen=True)
class Results:
    dive: Dive
    navigation: Navigation
    threshold: float | None
    outline: Outline | None
    warnings: tuple[str, ...]

    def place_at(self, time_s: Floats) -> tuple[Floats, Floats]:
        solution = self.navigation.solution
        return place_at(solution.time_s, solution.smoothed, time_s)


def place_at(own_s: Floats, estimate: Pass, time_s: Floats) -> tuple[Floats, Floats]:
    """Position and its deviations, [time, axis]; NaN beyond the track."""
    columns = np.column_stack([estimate.mean[:, :3], estimate.position_sd_m]).T
    rows = np.column_stack([np.interp(time_s, own_s, c, np.nan, np.nan) for c in columns])
    return rows[:, :3], rows[:, 3:]


def maybe_score(own_s: Floats, estimate: Pass, truth: Floats) -> Score | None:
    """Horizontal error. `truth` has rows of time, north and east."""
    place_m, sd_m = place_at(own_s, estimate, truth[:, 0])
    known = np.isfinite(place_m[:, 0])
    if not known.any():
        return None
    error_m = (place_m[:, :2] - truth[:, 1:3])[known]
    size_m, inside = np.hypot(*error_m.T), np.abs(error_m) <= 1.96 * sd_m[known, :2]
    return Score(
        float(np.sqrt(np.mean(size_m**2))), float(size_m.max()), float(inside.mean()), len(size_m)
    )


def analyse_dive(dive: Dive, threshold: float | None = None, model_aids: bool = True) -> Results:
    navigation = navigate(dive, model_aids)
    solution, warnings, outline = navigation.solution, [*dive.warnings, *navigation.warnings], None
    if len(rows := dive.rows.get("fluorometer", np.empty((0, 2)))) > 1:
        samples = rows[:, 0], rows[:, 1]
        threshold = maybe_threshold(rows[:, 1]) if threshold is None else threshold
        times_s = np.empty(0) if threshold is None else crossing_times_s(*samples, threshold)
        crossings_m = place_at(solution.time_s, solution.smoothed, times_s)[0][:, :2]
        outline = maybe_outline(crossings_m[np.isfinite(crossings_m[:, 0])])
        if outline is None:
            problem = f"The fluorometer crossed an edge {len(times_s)} times, too few for"
            warnings.append(f"{problem} an outline. If there was a plume, try --threshold.")
        elif not outline.closed:
            warnings.append("Much of the plume's edge was never crossed, so its area is a guess.")
    return Results(dive, navigation, threshold, outline, tuple(warnings))
