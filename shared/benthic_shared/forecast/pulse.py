"""The thrust pulse of a hop, and what a mission needs before a robot can run it."""

from bisect import bisect_left
from functools import partial
from pathlib import Path

from benthic_shared.errors import InputError
from benthic_shared.settings.mission import FULL_COMMAND, Hop, Mission, Vehicle, load_mission

# How often the controller decides while the robot moves, and the daemons wake while it is held.
MOVING_PERIOD_S = 0.1
STILL_PERIOD_S = 0.5


def pulse_command(hop: Hop, elapsed_s: float) -> int:
    """The size of the command, `elapsed_s` after the hop began."""
    ramp_s = hop.duration_s / 2 if hop.shape == "triangle" else hop.ramp_s
    from_edge_s = min(elapsed_s, hop.duration_s - elapsed_s)
    return round(hop.peak_command * min(1.0, max(0.0, from_edge_s / ramp_s)))


def nominal_thrust_n(vehicle: Vehicle, command: int) -> float:
    curve = vehicle.thrust_curve
    index = min(max(bisect_left(curve, (command,)), 1), len(curve) - 1)
    (low_command, low_n), (high_command, high_n) = curve[index - 1], curve[index]
    share = min(1.0, max(0.0, (command - low_command) / (high_command - low_command)))
    return low_n + share * (high_n - low_n) if command else 0.0


def command_for(vehicle: Vehicle, thrust_n: float) -> int:
    """The least command that gives this nominal thrust, or the nearest that there is."""
    commands = range(-FULL_COMMAND, FULL_COMMAND)
    return bisect_left(commands, thrust_n, key=partial(nominal_thrust_n, vehicle)) - FULL_COMMAND


def load_patrol_mission(path: Path) -> Mission:
    mission = load_mission(path)
    if not mission.rail.has_end_markers:
        remedy = f"Start the list with 0 and end it with {mission.rail.span_m:g}."
        raise InputError(f"{path}: rail.markers_m: the robot turns at end markers. {remedy}")
    peak = mission.hop.peak_command
    if not nominal_thrust_n(mission.vehicle, -peak) < 0 < nominal_thrust_n(mission.vehicle, peak):
        problem = f"{peak} gives no thrust on vehicle.thrust_curve. Raise it."
        raise InputError(f"{path}: hop.peak_command: {problem}")
    return mission


def dwell_warning(mission: Mission) -> str | None:
    """The ADCP runs freely, so only twice its averaging time is sure to hold a whole sample."""
    needed_s = 2 * mission.profile.average_s + 2
    dwells_s = [mission.sampling.dwell_s, *(rule.dwell_s for rule in mission.rules)]
    if all(dwell_s is None or dwell_s >= needed_s for dwell_s in dwells_s):
        return None
    return f"the dwell is too short for the ADCP: under {needed_s} s, some stops get no sample"


def waking_s(mission: Mission) -> float:
    """Sensors wake this long before a scheduled traversal: to start, and to sample the end."""
    return 15 + mission.sampling.dwell_s
