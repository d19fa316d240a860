"""`process --adcp`: a file that an ADCP on the robot recorded by itself, as the rail's profiles."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benthic_ground.adcp.axes import bearing_of_x_deg
from benthic_ground.adcp.instrument_file import Axes, InstrumentFile
from benthic_ground.adcp.profiles import Facing, Profiles
from benthic_ground.adcp.read import read_instrument_file
from benthic_ground.adcp.review import Thresholds
from benthic_ground.common.arrays import Floats
from benthic_ground.common.flags import Flag
from benthic_ground.rail.read.adcp_clock import Clock, Trace, match_clocks
from benthic_ground.rail.read.adcp_dwells import average_dwells, dwells_s
from benthic_ground.rail.read.adcp_hops import adcp_trace, robot_trace, x_axis_by_hops
from benthic_ground.rail.recording import Recording, SelfRecorded
from benthic_shared.errors import InputError
from benthic_shared.settings.wiring import AdcpWiring

_DAY_S = 86_400
_STEP_S, _MOST_STEPS = 0.5, 1_500_000
_LONGEST_GAP_S = 7 * _DAY_S
# The speed is only modelled, so the hops cannot place a clock better than this.
_LEAST_SD_S, _LEAST_INERTIAL_SD_S = 0.3, 4.0
_SURE_DEG, _COMPASS_DOUBT_DEG = 3.0, 25.0
_GIVE_OFFSET = "Give --adcp-offset-s: its clock less the robot's, at the recording's start."


def add_adcp_file(recording: Recording, given: SelfRecorded, limits: Thresholds) -> Recording:
    file, notes = read_instrument_file(given.path, map_bins=True), []
    notes += [f"{given.path.name}: {w}" for w in file.warnings if not w.startswith("Not read")]
    rows = _longest_stretch(file.profiles.time_s)
    if left_out := len(file.profiles) - (rows.stop - rows.start):
        notes.append(
            f"{given.path.name}: {left_out:,} samples across a step of its clock were left out."
        )
    pings = in_level_axes(given.path, file).take(rows)
    sound = (
        np.ones(pings.range_m.shape, bool) if file.doubts is None else file.doubts[rows] < Flag.BAD
    )
    robot = traced(recording, pings)
    clock, how = _find_clock(recording, given, robot, pings, notes)
    pings = replace(pings, time_s=clock.robot_s(pings.time_s))
    first_s, last_s = recording.imu.time_s[[0, -1]]
    aboard = (pings.time_s >= first_s) & (pings.time_s + pings.duration_s <= last_s)
    if not aboard.any():
        raise InputError(f"{given.path} has no sample within the recording. {_GIVE_OFFSET}")
    pings, sound = pings.take(aboard), sound[aboard]
    turn_deg, how_turned = find_x_axis(recording, given, robot, pings, notes)
    profiles = average_dwells(pings, sound, *dwells_s(recording), limits)
    if profiles is None:
        notes.append("No ensemble of the ADCP fits inside a dwell. Give it shorter ones.")
        profiles = pings
    if (covered := np.ptp(pings.time_s) / (last_s - first_s)) < 0.9:
        notes.append(f"{given.path.name} covers only {covered:.0%} of the recording.")
    if recording.profiles or recording.ensembles:
        notes.append(f"{given.path.name} takes the place of the ADCP that the robot logged.")
    height_m = _height_m(recording, given, notes)
    return replace(
        with_declination(recording, profiles, notes),
        profiles=turned(profiles, turn_deg),
        adcp_height_m=height_m,
        adcp_instrument=file.instrument,
        adcp_file=given,
        adcp_fit=f"{how} {how_turned}",
        earlier=tuple(replace(setup, adcp_height_m=height_m) for setup in recording.earlier),
        warnings=(*recording.warnings, *notes),
    )


def traced(recording: Recording, pings: Profiles) -> Trace:
    step_s = max(_STEP_S, float(np.ptp(pings.time_s) + np.ptp(recording.imu.time_s)) / _MOST_STEPS)
    return robot_trace(recording, step_s, float(np.median(pings.duration_s)))


def _longest_stretch(time_s: Floats) -> slice:
    """Of a clock that neither steps back nor leaps, as when it was set after the bench."""
    steps_s = np.diff(time_s)
    edges = np.flatnonzero(np.pad((steps_s < 0) | (steps_s > _LONGEST_GAP_S), 1, constant_values=1))
    longest = np.diff(edges).argmax()
    return slice(edges[longest], edges[longest + 1])


def in_level_axes(path: Path, file: InstrumentFile) -> Profiles:
    """The first axis lies under the head's x. Whatever the compass put in is taken out again."""
    pings = file.profiles
    if np.any(pings.facing == Facing.SIDE) or np.isnan(pings.range_m).all():
        problem = "has no ranges, or does not look up or down"
        raise InputError(
            f"{path} {problem}, so it gives no section. `benthic adcp` still reads it."
        )
    if np.isnan(pings.facing).all():
        pings = replace(pings, facing=np.full(len(pings), float(Facing.UP)))
    # Without a tilt sensor of its own, it is levelled later by the IMU.
    has_tilt = file.doubts is not None and np.any(pings.tilt_deg > 0.001)
    if file.axes is Axes.HEAD and np.isnan(file.to_earth).all():
        return pings
    bearing_deg = pings.bearing_deg + (
        0 if pings.declination_deg is None else pings.declination_deg
    )
    if np.isnan(bearing_deg).all():
        # East and north with no record of the heading: east stands for the head's x.
        bearing_deg = bearing_of_x_deg(file.to_earth)
        pings = replace(pings, bearing_deg=bearing_deg)
    velocity_m_s = file.earth_m_s().swapaxes(1, 2)
    _turn(velocity_m_s, (90 - bearing_deg)[:, None])
    return replace(pings, velocity_m_s=velocity_m_s, levelled=pings.levelled | has_tilt)


def _turn(velocity_m_s: Floats, clockwise_deg: Any) -> None:
    """In place, into axes from which the old ones lie that far clockwise."""
    cos, sin = (f(np.radians(clockwise_deg)).astype(np.float32) for f in (np.cos, np.sin))
    x, y = velocity_m_s[..., 0], velocity_m_s[..., 1]
    x[:], y[:] = x * cos + y * sin, y * cos - x * sin


def turned(profiles: Profiles, x_axis_deg: float) -> Profiles:
    velocity_m_s = profiles.velocity_m_s.copy()
    lean_deg = np.column_stack([profiles.roll_deg, profiles.pitch_deg])
    for vectors in (velocity_m_s, lean_deg):
        _turn(vectors, x_axis_deg)
    return replace(
        profiles,
        velocity_m_s=velocity_m_s,
        bearing_deg=profiles.bearing_deg - x_axis_deg,
        roll_deg=lean_deg[:, 0],
        pitch_deg=lean_deg[:, 1],
    )


def _find_clock(
    recording: Recording, given: SelfRecorded, robot: Trace, pings: Profiles, notes: list[str]
) -> tuple[Clock, str]:
    start_s = float(recording.imu.time_s[0])
    utc_s = float(recording.utc.to_utc_s(np.array([start_s]))[0]) - start_s if recording.utc else 0
    right_s = utc_s if recording.utc else None
    match = match_clocks(robot, adcp_trace(pings, robot.step_s), right_s)
    sd_s = max(
        match.sd_s if match else 0, _LEAST_SD_S if recording.thruster else _LEAST_INERTIAL_SD_S
    )

    def told(clock: Clock, source: str) -> tuple[Clock, str]:
        ahead = f"{clock.ahead_s(start_s) - utc_s:+.1f} s from the robot's at the start"
        return (
            clock,
            f"The ADCP's clock is {ahead}, and gains {clock.drift * _DAY_S:.1f} s a day: {source}.",
        )

    stated_drift = (given.drift_s_day or 0) / _DAY_S
    if given.offset_s is not None:
        clock = Clock(start_s, given.offset_s + utc_s, stated_drift)
        if match and match.rival_s is None:
            apart_s = match.clock.offset_s - clock.ahead_s(match.clock.at_s)
            if abs(apart_s) > 1 + 3 * sd_s:
                notes.append(
                    f"The hops put the ADCP's clock {apart_s:+.1f} s from --adcp-offset-s."
                )
        return told(clock, "as given")
    if match is None:
        problem = f"The robot's hops were not found in {given.path.name}"
        overlap = (
            pings.time_s[0] - utc_s < recording.imu.time_s[-1]
            and pings.time_s[-1] - utc_s > start_s
        )
        if not overlap:
            raise InputError(f"{problem}, and its times lie outside the recording. {_GIVE_OFFSET}")
        notes.append(f"{problem}, so its clock is taken on trust. {_GIVE_OFFSET}")
        return told(Clock(start_s, utc_s, stated_drift), "assumed")
    if match.rival_s is not None:
        problem = (
            f"The hops repeat, and fit the ADCP's clock nearly as well {match.rival_s:+.0f} s off"
        )
        notes.append(f"{problem}, where its samples would lie elsewhere. {_GIVE_OFFSET}")
    if match.strays_s:
        problem = (
            f"Near time_s {match.strays_s[0]:.0f} the hops fit another offset of the ADCP's clock"
        )
        notes.append(f"{problem}. If a clock stepped, process each side by itself.")
    if sd_s > 1:
        notes.append(f"The hops place the ADCP's clock only to {sd_s:.0f} s. {_GIVE_OFFSET}")
    source = f"found from the hops, to {sd_s:.1f} s"
    if given.drift_s_day is not None:
        return told(replace(match.clock, drift=stated_drift), f"{source}, with the drift as given")
    drift = (
        f" and {match.drift_sd * _DAY_S:.1f} s a day"
        if match.drift_sd < 1
        else ", with no drift to be seen"
    )
    return told(match.clock, source + drift)


def find_x_axis(
    recording: Recording, given: SelfRecorded, robot: Trace, pings: Profiles, notes: list[str]
) -> tuple[float, str]:
    # Without the thrust, a hop to the right is too like one to the left a little later.
    by_hops_deg, sd_deg = x_axis_by_hops(robot, pings) if recording.thruster else (0.0, np.inf)
    headings = np.exp(
        1j * np.radians(pings.bearing_deg - recording.setting("bearing_deg", pings.time_s))
    )
    found = {
        "as given": given.x_axis_deg,
        f"found from the hops, to {sd_deg:.1f} degrees": by_hops_deg
        if sd_deg < _SURE_DEG
        else None,
        "by its compass and rail.bearing_deg": (
            np.angle(np.nansum(headings), deg=True) if np.isfinite(headings).any() else None
        ),
        "assumed": 0.0,
    }
    (source, turn_deg), *others = [(name, deg) for name, deg in found.items() if deg is not None]
    if len(others) < 2 and source.startswith(("by", "assumed")):
        problem = f"The hops do not show how the ADCP is turned, so that is {source}"
        notes.append(f"{problem}. Give --adcp-x-axis-deg.")
    elif len(others) > 1 and abs((others[0][1] - turn_deg + 180) % 360 - 180) > _COMPASS_DOUBT_DEG:
        problem = f"The ADCP's x axis is at {turn_deg:.0f} degrees {source}"
        notes.append(f"{problem}, but {others[0][1]:.0f} {others[0][0]}. Check both.")
    said = f"Its x axis is {turn_deg:.1f} degrees clockwise from the rail's right: {source}."
    return float(turn_deg), said


def _height_m(recording: Recording, given: SelfRecorded, notes: list[str]) -> float:
    if given.height_m is not None:
        return given.height_m
    if recording.wiring and recording.wiring.adcp:
        return recording.adcp_height_m
    usual_m = AdcpWiring.height_m
    notes.append(
        f"The ADCP's head is taken to be {usual_m} m above the rail. Give --adcp-height-m."
    )
    return usual_m


def with_declination(recording: Recording, profiles: Profiles, notes: list[str]) -> Recording:
    """The mission's is applied later, once. Where it has none, the instrument's serves."""
    rail = recording.mission.rail
    stated_deg = 0.0 if profiles.declination_deg is None else float(profiles.declination_deg[0])
    if stated_deg and not rail.declination_deg:
        notes.append(f"No rail.declination_deg, so the ADCP's own, {stated_deg:g}, is applied.")
        mission = replace(recording.mission, rail=replace(rail, declination_deg=stated_deg))
        return replace(recording, mission=mission)
    if stated_deg and abs(stated_deg - rail.declination_deg) > 1:
        notes.append(
            f"The ADCP has a declination of {stated_deg:g}. Only the mission's is applied."
        )
    return recording
