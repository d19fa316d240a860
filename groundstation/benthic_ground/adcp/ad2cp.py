"""Nortek's AD2CP: the burst or average records of a Signature, in data format 3."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benthic_ground.adcp import axes
from benthic_ground.adcp.ensembles import Batch, Leaders, assemble, batches_of, scaled_m_s
from benthic_ground.adcp.framing import Bytes, Records, describe_damage, gather, layout, number
from benthic_ground.adcp.instrument_file import OTHER_MAKERS, Axes, InstrumentFile
from benthic_ground.adcp.profiles import Facing
from benthic_ground.adcp.times import unix_s, usual_step_s
from benthic_ground.common.arrays import Booleans, Floats, Integers
from benthic_shared.errors import InputError

LEAST_CORRELATION_PERCENT = 50.0
_BURST, _AVERAGE, _BOTTOM_TRACK, _STRING = 0x15, 0x16, 0x17, 0xA0
_NAMES = {
    _BURST: "other burst",
    _AVERAGE: "other average",
    0x18: "fifth-beam",
    0x1A: "raw altimeter",
    0x1C: "echo sounder",
    0x1F: "raw altimeter",
}
_LEADER = layout(
    76,
    version=(0, "u1"),
    arrays_at=(1, "u1"),
    contents=(2, "<u2"),
    clock=(8, "6u1"),
    part=(14, "<u2"),
    sound=(16, "<u2"),
    temperature=(18, "<i2"),
    pressure=(20, "<i4"),
    heading=(24, "<u2"),
    pitch=(26, "<i2"),
    roll=(28, "<i2"),
    shape=(30, "<u2"),
    cell_mm=(32, "<u2"),
    blank=(34, "<u2"),
    exponent=(58, "i1"),
    status=(68, "<u4"),
)
# Bits of `contents`. The parts of a record follow in the order of `_part_offsets`.
_PRESSURE, _TEMPERATURE, _VELOCITY, _ECHO, _CORRELATION, _ALTIMETER = 0, 1, 5, 6, 7, 8
_RAW_ALTIMETER, _SURFACE, _SOUNDER, _AHRS, _PERCENT_GOOD = 9, 10, 11, 12, 13
_EARTH, _BEAM = 0, 2
_DOWN, _FIRST_UPRIGHT = 5, 4
_USUAL_ANGLE_DEG = 25.0
_AIR_DBAR, _LEAST_AIR_DBAR = 10.13, 9.0
_MOST_STRINGS = 100
_MOVING_M_S = 0.05

Settings = dict[str, dict[str, str]]


@dataclass(frozen=True)
class _Pings:
    """The records of one profile."""

    data: Bytes
    leader: NDArray[Any]
    at: dict[int, Integers]  # where each part begins in the file, or -1

    def floats(self, part: int, count: int) -> Floats:
        with np.errstate(invalid="ignore"):
            values = gather(self.data, self.at[part], "<f4", count).astype(float)
        return np.where((self.at[part] >= 0)[:, None] & np.isfinite(values), values, np.nan)


def read_ad2cp(path: Path, data: Bytes, records: Records, map_bins: bool) -> InstrumentFile:
    notes = describe_damage(records, len(data))
    ids, body = data[records.start + 2], records.start + data[records.start + 1]
    leader = gather(data, body, "u1", _LEADER.itemsize).view(_LEADER)[:, 0]
    at = _part_offsets(leader, body, records.end)
    beams, frame, cells = _shape(leader)
    usable = np.isin(ids, (_BURST, _AVERAGE)) & (records.end - body >= _LEADER.itemsize)
    usable &= (leader["version"] == 3) & (leader["arrays_at"] >= _LEADER.itemsize)
    usable &= (at[_VELOCITY] >= 0) & np.isin(beams, (3, 4)) & (frame <= _BEAM) & (cells > 0)
    usable &= (leader["cell_mm"] > 0) & (leader["exponent"] <= 0)
    if not usable.any():
        problem = "holds no burst or average profile of three or four beams in data format 3"
        raise InputError(f"{path} is AD2CP, but {problem}. {OTHER_MAKERS}")
    # Bursts come before averages, and the first plan before the alternate one.
    stream = 2 * ids.astype(int) + (leader["status"] >> 16 & 1)
    chosen = usable & (stream == stream[usable].min())
    kind, alternate = divmod(stream[usable].min(), 2)
    notes += _describe_skipped(ids[~chosen])
    strings = np.flatnonzero(ids == _STRING)[:_MOST_STRINGS]
    settings = _settings([data[body[row] + 1 : records.end[row]].tobytes() for row in strings])
    mode = ("BURST" if kind == _BURST else "AVG") + "1" * alternate
    pings = _Pings(data, leader[chosen], {part: where[chosen] for part, where in at.items()})
    angle_deg = _value(settings, "BEAMCFGLIST", "THETA")
    if not 5 < angle_deg < 60:
        angle_deg = _USUAL_ANGLE_DEG
        if f"GETXF{mode}" not in settings:
            notes.append(
                f"Its configuration record is lost, so the beams are taken to slant {angle_deg:g}"
                " degrees. If they slant 20, horizontal speeds from beams are 19 % low."
            )
    matrices = _beam_matrices(settings, mode, angle_deg)
    if not set(beams[chosen & (frame == _BEAM)].tolist()) <= matrices.keys():
        problem = "the matrix for its three beams is lost with the file's start"
        raise InputError(f"{path}: {problem}. Copy the whole file from the instrument.")
    tracked = (ids == _BOTTOM_TRACK) & (records.end - body >= _LEADER.itemsize)
    bottom_m = _bottom_m(pings, leader[tracked], body[tracked], records.end[tracked], notes)
    earth = frame[chosen] == _EARTH
    file = assemble(
        "Nortek " + settings.get("ID", {}).get("STR", "Signature"),
        Axes.EARTH if earth.all() else Axes.MIXED if earth.any() else Axes.HEAD,
        _leaders(pings, settings, mode, angle_deg, bottom_m, notes),
        _batches(pings, matrices, angle_deg),
        map_bins,
        notes,
    )
    return replace(file, record_ends=records.end[chosen])


def without_air(pressure_dbar: Floats, offset_dbar: float, notes: list[str]) -> Floats:
    """A Signature measures absolute pressure, less an offset that is not always set."""
    if not offset_dbar < _AIR_DBAR / 2 or not np.mean(pressure_dbar > _LEAST_AIR_DBAR) > 0.99:
        return pressure_dbar
    air_dbar = _AIR_DBAR - offset_dbar
    notes.append(f"Its pressure was not zeroed in air, so {air_dbar:g} dbar were taken off.")
    return pressure_dbar - air_dbar


def _shape(leader: NDArray[Any]) -> tuple[Integers, Integers, Integers]:
    """Beams, frame and cells."""
    shape = leader["shape"].astype(np.int64)
    return shape >> 12, shape >> 10 & 3, shape & 0x3FF


def _has(leader: NDArray[Any], bit: int) -> Booleans:
    return np.asarray(leader["contents"] >> bit & 1 > 0)


def _part_offsets(leader: NDArray[Any], body: Integers, end: Integers) -> dict[int, Integers]:
    beams, _, cells = _shape(leader)
    unknown = 2**40  # a part whose size is not known here hides those after it
    sizes: dict[int, Integers | int] = {
        _VELOCITY: 2 * beams * cells,
        _ECHO: beams * cells,
        _CORRELATION: beams * cells,
        _ALTIMETER: 8,
        _SURFACE: 20,
        _RAW_ALTIMETER: unknown,
        _SOUNDER: unknown,
        _AHRS: 64,
        _PERCENT_GOOD: cells,
    }
    at, reached = {}, body + leader["arrays_at"]
    for part, size in sizes.items():
        at[part] = np.where(_has(leader, part) & (reached + size <= end), reached, -1)
        reached = reached + _has(leader, part) * size
    return at


def _describe_skipped(ids: Bytes) -> list[str]:
    counts: dict[str, int] = {}
    for kind, count in zip(*np.unique(ids, return_counts=True), strict=True):
        if kind not in (_STRING, _BOTTOM_TRACK):
            name = _NAMES.get(kind, "unknown")
            counts[name] = counts.get(name, 0) + count
    listed = ", ".join(f"{count:,} {name}" for name, count in counts.items())
    return [f"Not read: {listed} records."] if counts else []


def _settings(strings: list[bytes]) -> Settings:
    """Lines of `NAME,KEY=value,...`; the first of each name."""
    settings: Settings = {}
    for line in b"\n".join(strings).decode("latin-1").splitlines():
        name, _, rest = line.partition(",")
        settings.setdefault(name, dict(re.findall(r'\b(\w{1,16})="?([\w.+ -]{0,40})', rest)))
    return settings


def _value(settings: Settings, name: str, key: str) -> float:
    try:
        value = float(settings[name][key])
    except (KeyError, ValueError):
        return np.nan
    return value if abs(value) < 1e6 else np.nan


def _beam_matrices(settings: Settings, mode: str, angle_deg: float) -> dict[int, Floats]:
    """By the number of beams, to x, y, z and error."""
    matrices: dict[int, Floats] = {
        4: axes.from_two_verticals(angle_deg) @ axes.signature_beam_matrix(angle_deg)
    }
    if (beams := _value(settings, f"GETXF{mode}", "ROWS")) in (3, 4):
        span = range(1, int(beams) + 1)
        stated = np.array(
            [[_value(settings, f"GETXF{mode}", f"M{r}{c}") for c in span] for r in span]
        )
        stated = axes.from_two_verticals(angle_deg) @ stated if beams == 4 else stated
        if np.isfinite(stated).all() and (beams == 3 or stated[3].all()):
            matrices[int(beams)] = stated
    return matrices


def _time_s(leader: NDArray[Any]) -> Floats:
    year, month, day, *clock = leader["clock"].T.astype(np.int64)
    return unix_s(1900 + year, month + 1, day, np.array(clock), leader["part"] / 10_000)


def _bottom_m(
    pings: _Pings, leader: NDArray[Any], body: Integers, end: Integers, notes: list[str]
) -> Floats:
    """The nearest that any beam found, in the bottom-track record next in time to each ping."""
    time_s, tracked_s, first = _time_s(pings.leader), _time_s(leader), body + leader["arrays_at"]
    # Four i32 velocities, then four i32 distances.
    whole = (_shape(leader)[0] == 4) & _has(leader, _VELOCITY) & _has(leader, _ALTIMETER)
    rows = np.flatnonzero(whole & (first + 32 <= end) & np.isfinite(tracked_s))
    if not len(rows):
        return np.full(len(time_s), np.nan)
    rows = rows[np.argsort(tracked_s[rows])]
    range_m = gather(pings.data, first[rows] + 16, "<i4", 4) / 1000
    range_m = np.fmin.reduce(np.where(range_m > 0, range_m, np.nan), axis=1)
    speed_m_s = np.abs(number(pings.data, first[rows], "<i4")) * 10.0 ** leader["exponent"][rows]
    if np.isfinite(range_m).any() and np.median(speed_m_s[np.isfinite(range_m)]) > _MOVING_M_S:
        notes.append("Its bottom track moves. Any motion of its own is still in the velocities.")
    tracked_s = tracked_s[rows]
    nearest = np.searchsorted((tracked_s[1:] + tracked_s[:-1]) / 2, time_s)
    near = np.abs(tracked_s[nearest] - time_s) <= np.fmax(usual_step_s(tracked_s), 1.0)
    return np.where(near, range_m[nearest], np.nan)


def _attitude(pings: _Pings, orientation: Integers) -> Floats:
    leader = pings.leader
    attitude = axes.nortek_attitude(*(leader[name] / 100 for name in ("heading", "pitch", "roll")))
    if (pings.at[_AHRS] >= 0).any():
        # Finer than the angles, but an average of such matrices need not be a rotation.
        stored = pings.floats(_AHRS, 9).reshape(-1, 3, 3)
        agrees = (np.abs(stored - attitude) < 0.02).all(axis=(1, 2))
        attitude[agrees] = stored[agrees]
    attitude[orientation < _FIRST_UPRIGHT] = np.nan
    return axes.turned_over(attitude, orientation == _DOWN)


def _leaders(
    pings: _Pings,
    settings: Settings,
    mode: str,
    angle_deg: float,
    bottom_m: Floats,
    notes: list[str],
) -> Leaders:
    leader, each = pings.leader, np.ones(len(pings.leader))
    _, frame, cells = _shape(leader)
    attitude = _attitude(pings, leader["status"] >> 25 & 7)
    if declination_deg := np.nan_to_num(_value(settings, "GETUSER", "DECL")):
        notes.append(f"Its declination of {declination_deg:g} is taken to be inside its heading.")
    # An altimeter gives the leading edge; surface tracking, the peak.
    ranges_m = [bottom_m, pings.floats(_SURFACE, 1)[:, 0], pings.floats(_ALTIMETER, 1)[:, 0]]
    boundary_m = np.select([(r > 0) & (r < 10_000) for r in ranges_m], ranges_m, np.nan)
    rate_hz = _value(settings, f"GET{mode}", "SR")
    duration_s = 1 / rate_hz if rate_hz > 0 else _value(settings, f"GET{mode}", "AI")
    pressure_dbar = np.where(_has(leader, _PRESSURE), leader["pressure"] / 1000, np.nan)
    return Leaders(
        _time_s(leader),
        each * (duration_s if duration_s > 0 else np.nan),
        cells,
        leader["blank"] / np.where(leader["status"] & 2, 100, 1000) + leader["cell_mm"] / 1000,
        leader["cell_mm"] / 1000,
        each * angle_deg,
        np.nan_to_num(np.sign(attitude[:, 2, 2]), nan=Facing.SIDE),
        attitude,
        np.where((frame == _EARTH)[:, None, None], np.eye(3, dtype=np.float32), attitude),
        declination_deg=each * declination_deg,
        temperature_c=np.where(_has(leader, _TEMPERATURE), leader["temperature"] / 100, np.nan),
        pressure_dbar=without_air(pressure_dbar, _value(settings, "GETUSER", "POFF"), notes),
        salinity_ppt=each * _value(settings, "GETPLAN", "SA"),
        sound_speed_m_s=leader["sound"] / 10,
        boundary_m=boundary_m,
        least_correlation_percent=each * LEAST_CORRELATION_PERCENT,
    )


def _batches(pings: _Pings, matrices: dict[int, Floats], angle_deg: float) -> Iterator[Batch]:
    beams, frame, cells = _shape(pings.leader)
    set_up = pings.leader["shape"].astype(np.int64)
    for part in (_ECHO, _CORRELATION, _PERCENT_GOOD):
        set_up = 2 * set_up + (pings.at[part] >= 0)

    def array(part: int, rows: Integers, dtype: str) -> Any:
        if pings.at[part][rows[0]] < 0:
            return None
        shape = len(rows), 1 if part == _PERCENT_GOOD else beams[rows[0]], cells[rows[0]]
        return gather(pings.data, pings.at[part][rows], dtype, shape[1] * shape[2]).reshape(shape)

    for rows in batches_of(set_up, cells):
        count, along_beams = beams[rows[0]], frame[rows[0]] == _BEAM
        matrix = axes.from_two_verticals(angle_deg) if count == 4 else np.eye(3)
        scale = (10.0 ** pings.leader["exponent"][rows, None, None]).astype(np.float32)
        yield Batch(
            rows,
            scaled_m_s(array(_VELOCITY, rows, "<i2"), scale),
            matrices[count] if along_beams else matrix,
            along_beams,
            echo=array(_ECHO, rows, "u1"),
            db_per_count=0.5,
            correlation=array(_CORRELATION, rows, "u1"),
            percent_per_count=1.0,
            good_percent=array(_PERCENT_GOOD, rows, "u1"),
        )
