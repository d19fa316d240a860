"""Hops and traversals of a point mass, with the mission's drag, friction, slope and current."""

import math
from dataclasses import dataclass, replace

from benthic_shared.forecast.pulse import nominal_thrust_n, pulse_command
from benthic_shared.forecast.route import MARKER_REACH_M
from benthic_shared.settings.mission import FULL_COMMAND, Mission, Rail
from benthic_shared.settings.sampling import Sampling

# A tide's along-rail current, as shares of its peak, at evenly spaced times.
TIDE = (-0.92, -0.38, 0.38, 0.92)
_STEP_S = 0.04
_MOST_HOPS = 2000
_LONGEST_DRIFT_S = 120.0


@dataclass(frozen=True)
class Hop:
    end_m: float
    duration_s: float  # pulse, coast and dwell
    moving_s: float
    charge_a_s: float
    arrived: bool


@dataclass(frozen=True)
class Cycle:
    """There and back, on average."""

    cycle_s: float
    active_s: float  # without the waits for the schedule
    moving_s: float
    charge_a_s: float
    hops: float
    sleeps: int
    stations: list[dict[str, float]]


def friction_n(mission: Mission) -> float:
    vehicle = mission.vehicle
    return vehicle.usual_friction_n if vehicle.friction_n is None else vehicle.friction_n


def slope_force_n(mission: Mission, position_m: float) -> float:
    """The robot floats, so a sagging rail draws it towards the nearer support."""
    rail = mission.rail
    slope_deg = rail.tilt_deg + rail.sag_deg * rail.sag_share(position_m)
    return mission.vehicle.lift_n * math.sin(math.radians(slope_deg))


def drag_n(mission: Mission, flow_m_s: float) -> float:
    vehicle = mission.vehicle
    return flow_m_s * (vehicle.drag_n_s_m + (vehicle.square_drag_n_s2_m2 or 0) * abs(flow_m_s))


def simulate_hop(
    mission: Mission, start_m: float, direction: int, current_m_s: float, has_brake: bool
) -> Hop:
    hop, vehicle, sampling = mission.hop, mission.vehicle, mission.sampling
    span_m, limit_n = mission.rail.span_m, friction_n(mission)
    drift_s = 0 if has_brake else min(sampling.dwell_s, _LONGEST_DRIFT_S)
    position_m, speed_m_s, time_s, charge_a_s, pulse_s = start_m, 0.0, 0.0, 0.0, hop.duration_s
    arrived = False
    while time_s < pulse_s + hop.coast_s + drift_s and not arrived:
        command = direction * pulse_command(hop, time_s + _STEP_S / 2)
        charge_a_s += mission.batteries.thruster_full_a * abs(command / FULL_COMMAND) ** 3 * _STEP_S
        force_n = nominal_thrust_n(vehicle, command) + slope_force_n(mission, position_m)
        force_n += drag_n(mission, current_m_s - speed_m_s)
        # Drag is taken at the step's end, which keeps a light vehicle stable.
        mass_kg = vehicle.mass_kg + vehicle.drag_n_s_m * _STEP_S
        free_m_s = speed_m_s + force_n * _STEP_S / mass_kg
        speed_m_s = math.copysign(max(0.0, abs(free_m_s) - limit_n * _STEP_S / mass_kg), free_m_s)
        position_m = min(max(position_m + speed_m_s * _STEP_S, 0.0), span_m)
        time_s += _STEP_S
        if (span_m - position_m if direction > 0 else position_m) < MARKER_REACH_M:
            arrived, pulse_s = True, min(pulse_s, time_s)
            position_m = span_m if direction > 0 else 0.0
    at_end = arrived and sampling.end_dwell_s is not None
    dwell_s = (sampling.end_dwell_s or 0.0) if at_end else sampling.dwell_s
    moving_s = pulse_s + hop.coast_s
    return Hop(position_m, moving_s + dwell_s, moving_s, charge_a_s, arrived)


def simulate_traversal(
    mission: Mission, direction: int, current_m_s: float, has_brake: bool
) -> list[Hop]:
    """The last hop has not `arrived` if the robot cannot get across."""
    position_m = 0.0 if direction > 0 else mission.rail.span_m
    hops: list[Hop] = []
    while len(hops) < _MOST_HOPS:
        hops.append(simulate_hop(mission, position_m, direction, current_m_s, has_brake))
        if hops[-1].arrived or direction * (hops[-1].end_m - position_m) < 1e-3:
            break
        position_m = hops[-1].end_m
    return hops


def on_rail(mission: Mission, rail: Rail) -> Mission:
    """For blind hops on another rail, which the stations might not fit."""
    sampling = Sampling(mission.sampling.dwell_s, mission.sampling.end_dwell_s)
    return replace(mission, rail=rail, sampling=sampling, rules=())


def level_hop_m(mission: Mission) -> float:
    """A hop's length on a level rail in still water: the mean of the two directions."""
    rail = replace(mission.rail, span_m=1e4, markers_m=(), tilt_deg=0.0, sag_deg=0.0)
    level = on_rail(mission, rail)
    return sum(way * (simulate_hop(level, 5e3, way, 0, True).end_m - 5e3) for way in (1, -1)) / 2


def with_spacing(mission: Mission, spacing_m: float) -> Mission | None:
    """The mission with the pulse lengthened or shortened to hop this far; None if none does."""

    def stretched(duration_s: float) -> Mission:
        ramp_s = min(mission.hop.ramp_s, duration_s / 2)
        return replace(mission, hop=replace(mission.hop, duration_s=duration_s, ramp_s=ramp_s))

    low_s, high_s = 0.5, 60.0
    if not level_hop_m(stretched(low_s)) <= spacing_m <= level_hop_m(stretched(high_s)):
        return None
    while high_s - low_s > 0.005:
        middle_s = (low_s + high_s) / 2
        short = level_hop_m(stretched(middle_s)) < spacing_m
        low_s, high_s = (middle_s, high_s) if short else (low_s, middle_s)
    return stretched(round(high_s, 2))
