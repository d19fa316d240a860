"""The first two hops of homing, which find the background before any marker is believed."""

from benthic_robot.mission import causes, ends
from benthic_robot.mission.background import Survey
from benthic_robot.mission.markers import MarkerDetector
from benthic_robot.mission.state import LEFT, RIGHT, State
from benthic_robot.protocols.field import is_saturated


def begin(
    state: State, survey: Survey, detector: MarkerDetector, now_s: float
) -> tuple[State, bool]:
    """Also returns whether it may hop."""
    if survey.in_hop:
        # The last was cut short, so it is not known where this one would begin.
        state = state.homing_anew()
    if (noise_counts := survey.noise_counts) is None:
        return state, False
    if state.direction == RIGHT:
        survey.restart()
        detector.take_background(None)
        if trouble := causes.maybe_noisy(noise_counts, detector.threshold_counts):
            return ends.give_up(state, trouble), False
    survey.begin_hop(now_s, detector.field)
    return state, True


def end(state: State, survey: Survey, detector: MarkerDetector) -> State:
    detector.take_background(survey.end_hop(detector.field, state.touched))
    state = state._replace(probes_left=state.probes_left - 1, direction=LEFT)
    if state.probes_left:
        return state
    if is_saturated(detector.background or 0.0):
        return ends.give_up(state.homing_anew(), causes.pinned())
    if state.touched and survey.from_stop and not survey.saw_change:
        if state.struggle.failed_probes:
            return ends.give_up(state.homing_anew(), causes.jam())
        return state.homing_anew().struggling(failed_probes=1)
    if detector.on_marker and survey.saw_change and state.last_marker == 1:
        return ends.reach_end(state, counts=False)
    return state
