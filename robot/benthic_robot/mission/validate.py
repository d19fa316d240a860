"""What a mission needs, beyond being a valid file, before a robot may run it."""

from pathlib import Path

from benthic_robot.mission.hop import nominal_speed_m_s
from benthic_shared.errors import InputError
from benthic_shared.mission import Mission, load_mission
from benthic_shared.wiring import Wiring


def load_patrol_mission(path: Path) -> Mission:
    mission = load_mission(path)
    if not mission.rail.has_end_markers:
        remedy = f"Start the list with 0 and end it with {mission.rail.span_m:g}."
        raise InputError(f"{path}: rail.markers_m: the robot turns at end markers. {remedy}")
    peak = mission.hop.peak_command
    if not nominal_speed_m_s(mission.vehicle, -peak) < 0 < nominal_speed_m_s(mission.vehicle, peak):
        problem = f"{peak} gives no thrust on vehicle.thrust_curve. Raise it."
        raise InputError(f"{path}: hop.peak_command: {problem}")
    return mission


def mission_warnings(mission: Mission, wiring: Wiring) -> list[str]:
    # The ADCP runs freely, so only twice its averaging time is sure to hold a whole sample.
    needed_s = 2 * mission.profile.average_s + 2
    if wiring.adcp and mission.sampling.dwell_s < needed_s:
        return [f"a dwell under {needed_s} s leaves some stops without a still ADCP sample"]
    return []
