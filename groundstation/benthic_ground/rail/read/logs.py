"""Pulled logs, of one run or many, as one recording."""

import re
from dataclasses import asdict, dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import TypeVar

import numpy as np

from benthic_ground.common.arrays import Floats, Series
from benthic_ground.files.clock_offsets import read_offsets
from benthic_ground.files.columns import Columns
from benthic_ground.rail.read.adcp_lines import ProfileCollector, as_commanded, most_cells
from benthic_ground.rail.read.ensemble_pieces import EnsembleCollector
from benthic_ground.rail.read.imu_counts import convert_imu
from benthic_ground.rail.read.pressure_counts import convert_pressure
from benthic_ground.rail.read.segment import Header, Records, maybe_read_header, read_segment
from benthic_ground.rail.read.wall_clock import without_steps
from benthic_ground.rail.recording import (
    Depths,
    Ensembles,
    Event,
    Image,
    Imu,
    Magnetometer,
    Power,
    Recording,
    Setup,
    Thruster,
    UtcOffsets,
)
from benthic_shared.errors import InputError
from benthic_shared.log.blocks import RUN_PATTERN, SEGMENT_GLOB, image_name
from benthic_shared.log.records import MOTOR_WATCHDOG_S, Level, Place, field_text
from benthic_shared.progress import progress_bar
from benthic_shared.settings.mission import Mission
from benthic_shared.settings.wiring import Wiring

S = TypeVar("S", bound=Series)
# Put between two boots whose wall clocks overlap.
_REBOOT_S = 60.0
_CLOCK_ERROR_S = 5.0
_KEPT_APART = {"bearing_deg", "declination_deg", "latitude_deg", "longitude_deg", "depth_m"}
_KEPT_APART |= {"water_density_kg_m3"}
_FOR_STEERING = {"current_m_s", "tilt_deg", "sag_deg"}  # the track learns these for itself
# Four times a second by the log format, and some jitter.
_THRUST_REFRESH_S = 0.27


@dataclass(frozen=True)
class _Part:
    """A segment, and the settings that it is read with."""

    path: Path
    header: Header

    @property
    def folder(self) -> Path:
        return self.path.parent


def find_segments(folder: Path) -> list[Path]:
    """In order of run, then of segment."""

    def order(path: Path) -> tuple[int, Path]:
        match = re.fullmatch(RUN_PATTERN, path.parent.name)
        return int(match[1]) if match else 0, path

    return sorted(folder.rglob(SEGMENT_GLOB), key=order)


def read_logs(
    segments: list[Path], mission: Mission | None = None, wiring: Wiring | None = None
) -> Recording:
    """`mission` and `wiring` take the place of the logged ones."""
    parts, warnings = [], []
    for folder, group in groupby(segments, key=lambda path: path.parent):
        # Each has its own, since the operator may have swapped the mission.
        headers = {path: maybe_read_header(path) for path in group}
        header = next(filter(None, headers.values()), None)
        if header is None:
            warnings.append(f"{folder.name}: no readable header, so the run was left out.")
            continue
        for path, own in headers.items():
            header = own or header
            logged = replace(header.mission, rail=mission.rail) if mission else header.mission
            fitted = as_commanded(wiring, header.wiring) if wiring else header.wiring
            parts.append(_Part(path, replace(header, wiring=fitted, mission=logged)))
    if not parts:
        raise InputError(f"{segments[0]} is not a readable log. Pull it again.")
    if mission is None:
        mission = parts[-1].header.mission
        warnings += _differences(parts)
    cells = max(most_cells(part.header.mission.profile, part.header.wiring.adcp) for part in parts)
    builder = _Builder(cells, warnings)
    with progress_bar("Reading logs", len(parts)) as advance:
        for _, run in groupby(parts, key=lambda part: part.folder):
            for number, part in enumerate(run):
                builder.add_segment(part, begins_run=not number)
                advance(1)
    runs = tuple(folder.name for folder in dict.fromkeys(part.folder for part in parts))
    return replace(builder.finish(mission), runs=runs, wiring=parts[-1].header.wiring)


def read_ensembles(segments: list[Path]) -> tuple[Ensembles | None, list[str]]:
    """With warnings. They alone are read, so the rest of the robot need not have worked."""
    collector, header = EnsembleCollector(), None
    with progress_bar("Reading logs", len(segments)) as advance:
        for path in segments:
            header = maybe_read_header(path) or header
            if header and header.wiring.adcp:
                pieces = read_segment(path, header).records.get("ensemble")
                if pieces is not None:
                    collector.feed(pieces, 0.0, header.wiring.adcp)
            advance(1)
    return collector.finish(), collector.warnings


def _differences(parts: list[_Part]) -> list[str]:
    """The card keeps every run, so one pull may hold several deployments."""
    last = parts[-1].header.mission
    remedy = "Process each run's folder by itself, or give --mission."
    differing: set[str] = set()
    # A run's rail is as its last mission has it: a swap may have mended a mistake.
    for part in {part.folder: part for part in parts}.values():
        if part.header.mission.rail.markers_m != last.rail.markers_m:
            raise InputError(f"{part.folder} and {parts[-1].folder} differ in rail. {remedy}")
    for rail in {part.header.mission.rail for part in parts}:
        differing |= {
            name for name, value in asdict(last.rail).items() if getattr(rail, name) != value
        }
    warnings = []
    for names, outcome in (
        (differing & _KEPT_APART, "Each sample keeps those of its own time."),
        (differing - _KEPT_APART - _FOR_STEERING, f"The last is used for all. {remedy}"),
    ):
        if names:
            listed = ", ".join(f"rail.{name}" for name in sorted(names))
            warnings.append(f"The logged missions differ in {listed}. {outcome}")
    return warnings


class _Builder:
    """Puts every run on the clock of the first."""

    def __init__(self, cells: int, warnings: list[str]) -> None:
        self._warnings = warnings
        self._stores: dict[type[Series], Columns] = {
            kind: Columns() for kind in (Imu, Magnetometer, Thruster, Power, Depths, UtcOffsets)
        }
        self._last_s = dict.fromkeys(self._stores, -np.inf)
        self._profiles = ProfileCollector(cells)
        self._ensembles = EnsembleCollector()
        self._images: list[Image] = []
        self._events: list[Event] = []
        self._sleeps_s: list[tuple[float, float]] = []
        self._homing_edges_s: list[float] = []  # each start, then its end
        self._starts_s: list[float] = []
        self._scales: dict[str, Records] = {}  # the last of each stream
        self._boot_id = ""
        self._shift_s = 0.0
        self._end_s = -np.inf
        self._utc_offset_s: float | None = None
        self._setups: list[Setup] = []
        self._boots_s: list[float] = []  # when each but the last ended

    def _begin_run(self, part: _Part) -> None:
        self._placed = False
        self._true_offset_s = read_offsets(part.folder.parent).get(part.header.boot_id)

    def _mended(self, clock: Records) -> Records:
        """With the offset that a pull measured in this boot, if the robot's own was far off."""
        true_s = self._true_offset_s
        if true_s is None or np.all(np.abs(clock["utc_offset_s"] - true_s) < _CLOCK_ERROR_S):
            return clock
        note = f"{self._part.folder.name}: the robot's clock was wrong; UTC is from the pull."
        self._warnings += [note] * (note not in self._warnings)
        mended = clock.copy()
        mended["utc_offset_s"] = true_s
        return mended

    def add_segment(self, part: _Part, begins_run: bool) -> None:
        self._part = part
        if begins_run:
            self._begin_run(part)
        segment = read_segment(part.path, part.header)
        name = f"{part.folder.name}/{part.path.name}"
        if segment.damaged_bytes:
            self._warnings.append(f"{name}: {segment.damaged_bytes} damaged bytes were skipped.")
        if not segment.closed:
            cause = "it was still being written, or the logger or the power failed"
            self._warnings.append(f"{name} has no end mark: {cause}.")
        times_s = [records["time_s"] for records in segment.records.values() if len(records)]
        if not times_s:
            return
        segment.records["clock"] = self._mended(segment.records["clock"])
        if not self._placed:
            self._place_run(min(time_s[0] for time_s in times_s), segment.records["clock"])
        self._end_s = max(self._end_s, self._shift_s + max(time_s.max() for time_s in times_s))
        self._add_signals(segment.records)
        self._add_samples(segment.records)
        adcp = part.header.wiring.adcp
        height_m = (
            adcp.height_m if adcp else self._setups[-1].adcp_height_m if self._setups else 0.0
        )
        setup = Setup(float(self._end_s), part.header.mission.rail, height_m)
        if self._setups and replace(self._setups[-1], until_s=setup.until_s) == setup:
            self._setups.pop()
        self._setups.append(setup)

    def _place_run(self, first_s: float, clock: Records) -> None:
        if self._starts_s and (
            self._part.header.boot_id != self._boot_id or first_s + self._shift_s < self._end_s
        ):
            self._boots_s.append(float(self._end_s))
            self._shift_s = self._end_s + _REBOOT_S - first_s
            by_utc_s = -np.inf
            if len(clock) and self._utc_offset_s is not None:
                by_utc_s = clock["utc_offset_s"][0] - self._utc_offset_s
            if first_s + by_utc_s > self._end_s:
                self._shift_s = by_utc_s
            else:
                problem = "its wall clock is behind the run before, so the gap between is unknown"
                self._warnings.append(f"{self._part.folder.name}: {problem}.")
        self._boot_id, self._placed = self._part.header.boot_id, True
        self._starts_s.append(float(first_s + self._shift_s))

    def _append(self, kind: type[Series], time_s: Floats, **columns: Floats) -> None:
        # A held record at a segment's start repeats one that is already in.
        time_s = time_s + self._shift_s
        before_s = np.maximum.accumulate(np.insert(time_s, 0, self._last_s[kind]))
        new = time_s >= before_s[:-1] if kind is Thruster else time_s > before_s[:-1]
        new &= time_s > self._last_s[kind]
        self._last_s[kind] = before_s[-1]
        for name, values in {"time_s": time_s, **columns}.items():
            self._stores[kind].append(name, values[new])

    def _add_signals(self, records: dict[str, Records]) -> None:
        wiring = self._part.header.wiring
        self._scales |= {n: found for n, found in records.items() if "scale" in n and len(found)}
        motions = records["mip"] if len(records.get("mip", ())) else records["imu"]
        if len(motions) and "imu_scale" in self._scales:
            self._append(Imu, **convert_imu(motions, self._scales["imu_scale"], wiring.imu))
        elif len(motions):
            self._warnings.append(f"{self._part.folder.name}: the IMU's scale factors are lost.")
        if (
            wiring.pressure
            and len(records.get("pressure", ()))
            and "pressure_scale" in self._scales
        ):
            counts, rail = records["pressure"], self._part.header.mission.rail
            wet_s = counts["time_s"] + self._shift_s - self._starts_s[0]
            sensor = self._scales["pressure_scale"], wiring.pressure
            self._append(Depths, **convert_pressure(counts, *sensor, rail, wet_s))
        field, thruster, power = records["magnetometer"], records["thruster"], records["power"]
        self._append(Magnetometer, field["time_s"], field=field["field"].astype(np.float32))
        command, brake = (thruster[name].astype(np.float32) for name in ("command", "brake"))
        self._append(Thruster, thruster["time_s"], command=command, brake=brake)
        self._append(Power, **{name: power[name] for name in ("time_s", "battery_v", "current_a")})
        if len(clock := records["clock"]):
            offsets_s = clock["utc_offset_s"] - self._shift_s
            self._utc_offset_s = float(offsets_s[-1])
            self._append(UtcOffsets, clock["time_s"], offset_s=offsets_s)

    def _add_samples(self, records: dict[str, Records]) -> None:
        part, shift_s = self._part, self._shift_s
        if adcp := part.header.wiring.adcp:
            profile = part.header.mission.profile
            self._profiles.feed(records["adcp"], shift_s, profile, adcp)
            if "ensemble" in records:
                self._ensembles.feed(records["ensemble"], shift_s, adcp)
        if camera := part.header.wiring.camera:
            for row in records["image"]:
                path = part.folder / image_name(row["number"])
                self._images.append(Image(float(row["time_s"] + shift_s), path, camera))
        homing = records["patrol"]["place"] == Place.HOMING
        changed = np.diff(homing, prepend=len(self._homing_edges_s) % 2 == 1)
        self._homing_edges_s += (records["patrol"]["time_s"][changed] + shift_s).tolist()
        asleep = records["patrol"][records["patrol"]["wake_s"] > 0]
        self._sleeps_s += zip(asleep["time_s"] + shift_s, asleep["wake_s"] + shift_s, strict=True)
        for row in records["event"]:
            said = field_text(row["source"]), field_text(row["text"])
            self._events.append(Event(float(row["time_s"] + shift_s), Level(row["level"]), *said))

    def _series(self, kind: type[S]) -> S | None:
        columns = self._stores[kind].finish()
        return kind(**columns) if len(columns.get("time_s", ())) else None

    def finish(self, mission: Mission) -> Recording:
        imu = self._series(Imu)
        if imu is None or len(imu) < 10:
            raise InputError(
                f"{self._part.folder}: the logs hold no IMU data yet. Pull again later."
            )
        thruster = self._series(Thruster)
        if utc := self._series(UtcOffsets):
            utc, steps = without_steps(utc, self._boots_s)
            self._warnings += steps
        edges_s = [*self._homing_edges_s, np.inf]
        return Recording(
            mission,
            imu,
            thruster and _apply_watchdog(thruster),
            self._series(Magnetometer),
            power=self._series(Power),
            profiles=self._profiles.finish(),
            ensembles=self._ensembles.finish(),
            depth=self._series(Depths),
            adcp_height_m=self._setups[-1].adcp_height_m,
            earlier=tuple(self._setups[:-1]),
            images=tuple(self._images),
            events=tuple(sorted(self._events, key=lambda event: event.time_s)),
            utc=utc,
            sleeps_s=tuple(self._sleeps_s),
            homings_s=tuple(zip(edges_s[::2], edges_s[1::2], strict=False)),
            restarts_s=tuple(self._starts_s[1:]),
            thrust_refresh_s=_THRUST_REFRESH_S,
            warnings=(*self._warnings, *self._profiles.warnings, *self._ensembles.warnings),
        )


def _apply_watchdog(thruster: Thruster) -> Thruster:
    """A live controller logs thrust several times a second. Where it fell silent, thrust ended."""
    silent_s = np.diff(thruster.time_s, append=np.inf)
    cut = np.flatnonzero((thruster.command != 0) & (silent_s > MOTOR_WATCHDOG_S))
    assert thruster.brake is not None
    return Thruster(
        np.insert(thruster.time_s, cut + 1, thruster.time_s[cut] + MOTOR_WATCHDOG_S),
        np.insert(thruster.command, cut + 1, 0),
        np.insert(thruster.brake, cut + 1, 0),
    )
