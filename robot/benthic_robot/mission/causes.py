"""Names the likely cause when the robot cannot get on, and the key to change."""

from typing import NamedTuple

from benthic_robot.mission.state import RIGHT, State
from benthic_robot.safety.guard import Trouble
from benthic_shared.log.records import Place

_THRESHOLD = "magnetometer.marker_threshold_counts"
_LEAST_SD = 4.0  # of the noise, for a threshold
_FAINT_MARKER_COUNTS = 100
# By nominal thrust, a stop may be the rail's end once it is this far towards the next marker.
_END_BEYOND = 0.7


class Clues(NamedTuple):
    on_marker: bool
    current_deg: float  # its lean to the right, if it takes back half a hop or more
    imu_proven: bool
    threshold_counts: float
    swing_counts: float  # of the field, since the struggle began

    def current_opposes(self, direction: int) -> bool:
        return self.current_deg * direction < 0


def current(clues: Clues) -> Trouble:
    lean = f"it leans the robot by {abs(clues.current_deg):.1f} degrees"
    return Trouble(f"strong_current: {lean}; wait, or raise hop.peak_command")


def jam() -> Trouble:
    remedy = "clear the rail and the rollers, and check motor.brake"
    return Trouble(f"jam: thrust moves it neither way; {remedy}")


def pinned() -> Trouble:
    remedy = "take away any magnet beside it, then cycle its power"
    return Trouble(f"saturated_magnetometer: it stays at full scale; {remedy}")


def maybe_noisy(noise_counts: float, threshold_counts: float) -> Trouble | None:
    if threshold_counts >= _LEAST_SD * noise_counts:
        return None
    problem = f"the field's noise is {noise_counts:.0f} counts, and would pass for markers"
    return Trouble(f"low_threshold: {problem}; raise {_THRESHOLD}", lasting=True)


def cannot_leave(state: State, clues: Clues) -> Trouble:
    if clues.current_deg or state.touched:
        return current(clues) if clues.current_deg else jam()
    remedy = f"raise hop.peak_command or {_THRESHOLD}, and check the propeller"
    return Trouble(f"cannot leave a marker: {remedy}")


def blocked(state: State, clues: Clues) -> Trouble:
    """It can go back, but not on, and it sees no marker."""
    side = "right" if state.direction == RIGHT else "left"
    blocked_m, homing = state.struggle.blocked_m, state.place is Place.HOMING
    if _FAINT_MARKER_COUNTS < clues.swing_counts < 1.5 * clues.threshold_counts:
        problem = f"the marker at the {side} stop gives only about {clues.swing_counts:.0f} counts"
        return Trouble(f"high_threshold: {problem}; lower {_THRESHOLD}", lasting=True)
    if clues.current_opposes(state.direction):
        return current(clues)
    last_bay = state.marker + state.direction in (0, state.last_marker)
    if homing or (last_bay and blocked_m > _END_BEYOND * state.gap_ahead_m):
        remedy = "fit its magnet; or, if that is not the end, clear the rail"
        return Trouble(f"missing_magnet: the stop on the {side} has no marker; {remedy}")
    where = f"about {blocked_m:.1f} m past marker {state.marker}"
    return Trouble(f"jam: something blocks the way {side}, {where}; clear the rail")


def wrong_span(state: State, share: float) -> str:
    span_m = state.mission.rail.span_m
    problem = f"by its thrust the ends are about {share * span_m:.2g} m apart, not {span_m:g}"
    return f"wrong_span: {problem}; check rail.span_m, and the vehicle section"


def extra_magnet(state: State) -> str:
    where = f"about {state.early_m:.1f} m past marker {state.marker}"
    return f"extra_magnet: it passed a marker {where}; remove it, or add it to rail.markers_m"
