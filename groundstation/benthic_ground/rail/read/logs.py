"""Pulled logs, of one run or many, as one recording."""

import re
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import TypeVar

import numpy as np

from benthic_ground.common.arrays import Floats, Series
from benthic_ground.files.clock_offsets import read_offsets
from benthic_ground.files.columns import Columns
from benthic_ground.rail.read.adcp_lines import ProfileCollector
from benthic_ground.rail.read.imu_counts import convert_imu
from benthic_ground.rail.read.segment import Header, Records, maybe_read_header, read_segment
from benthic_ground.rail.recording import (
    Event,
    Image,
    Imu,
    Magnetometer,
    Power,
    Recording,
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
# Four times a second by the log format, and some jitter.
_THRUST_REFRESH_S = 0.27


@dataclass(frozen=True)
class _Run:
    folder: Path
    segments: list[Path]
    header: Header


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
    runs, warnings = [], []
    for folder, group in groupby(segments, key=lambda path: path.parent):
        paths = list(group)
        # The last, since the operator may have swapped the mission.
        if header := next(filter(None, map(maybe_read_header, reversed(paths))), None):
            runs.append(_Run(folder, paths, replace(header, wiring=wiring or header.wiring)))
        else:
            warnings.append(f"{folder.name}: no readable header, so the run was left out.")
    if not runs:
        raise InputError(f"{segments[0]} is not a readable log. Pull it again.")
    if mission is None:
        mission = runs[-1].header.mission
        if odd := [r for r in runs if r.header.mission.rail.markers_m != mission.rail.markers_m]:
            remedy = "Process each run's folder by itself, or give --mission."
            raise InputError(f"{odd[0].folder} and {runs[-1].folder} differ in rail. {remedy}")
    builder = _Builder(max(run.header.mission.profile.cells for run in runs), warnings)
    with progress_bar("Reading logs", len(segments)) as advance:
        for run in runs:
            builder.begin_run(run)
            for path in run.segments:
                builder.add_segment(path)
                advance(1)
    return replace(builder.finish(mission), runs=tuple(run.folder.name for run in runs))


class _Builder:
    """Puts every run on the clock of the first."""

    def __init__(self, cells: int, warnings: list[str]) -> None:
        self._warnings = warnings
        self._stores: dict[type[Series], Columns] = {
            kind: Columns() for kind in (Imu, Magnetometer, Thruster, Power, UtcOffsets)
        }
        self._last_s = dict.fromkeys(self._stores, -np.inf)
        self._profiles = ProfileCollector(cells)
        self._images: list[Image] = []
        self._events: list[Event] = []
        self._sleeps_s: list[tuple[float, float]] = []
        self._homing_edges_s: list[float] = []  # each start, then its end
        self._starts_s: list[float] = []
        self._scales: Records | None = None
        self._boot_id = ""
        self._shift_s = 0.0
        self._end_s = -np.inf
        self._utc_offset_s: float | None = None
        self._adcp_height_m = 0.0

    def begin_run(self, run: _Run) -> None:
        self._run = run
        self._placed = False
        self._true_offset_s = read_offsets(run.folder.parent).get(run.header.boot_id)

    def _mended(self, clock: Records) -> Records:
        """With the offset that a pull measured in this boot, if the robot's own was far off."""
        true_s = self._true_offset_s
        if true_s is None or np.all(np.abs(clock["utc_offset_s"] - true_s) < _CLOCK_ERROR_S):
            return clock
        note = f"{self._run.folder.name}: the robot's clock was wrong; UTC is from the pull."
        self._warnings += [note] * (note not in self._warnings)
        mended = clock.copy()
        mended["utc_offset_s"] = true_s
        return mended

    def add_segment(self, path: Path) -> None:
        run = self._run
        segment = read_segment(path, run.header)
        name = f"{run.folder.name}/{path.name}"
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

    def _place_run(self, first_s: float, clock: Records) -> None:
        if self._starts_s and (
            self._run.header.boot_id != self._boot_id or first_s + self._shift_s < self._end_s
        ):
            self._shift_s = self._end_s + _REBOOT_S - first_s
            by_utc_s = -np.inf
            if len(clock) and self._utc_offset_s is not None:
                by_utc_s = clock["utc_offset_s"][0] - self._utc_offset_s
            if first_s + by_utc_s > self._end_s:
                self._shift_s = by_utc_s
            else:
                problem = "its wall clock is behind the run before, so the gap between is unknown"
                self._warnings.append(f"{self._run.folder.name}: {problem}.")
        self._boot_id, self._placed = self._run.header.boot_id, True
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
        wiring = self._run.header.wiring
        if len(records["imu_scale"]):
            self._scales = records["imu_scale"]
        if len(records["imu"]) and self._scales is not None:
            self._append(Imu, **convert_imu(records["imu"], self._scales, wiring.imu))
        elif len(records["imu"]):
            self._warnings.append(f"{self._run.folder.name}: the IMU's scale factors are lost.")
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
        run, shift_s = self._run, self._shift_s
        if adcp := run.header.wiring.adcp:
            self._adcp_height_m = adcp.height_m
            profile = run.header.mission.profile
            self._profiles.feed(records["adcp"], shift_s, profile, adcp)
        if camera := run.header.wiring.camera:
            for row in records["image"]:
                path = run.folder / image_name(row["number"])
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
                f"{self._run.folder}: the logs hold no IMU data yet. Pull again later."
            )
        thruster = self._series(Thruster)
        edges_s = [*self._homing_edges_s, np.inf]
        return Recording(
            mission,
            imu,
            thruster and _apply_watchdog(thruster),
            self._series(Magnetometer),
            power=self._series(Power),
            profiles=self._profiles.finish(),
            adcp_height_m=self._adcp_height_m,
            images=tuple(self._images),
            events=tuple(sorted(self._events, key=lambda event: event.time_s)),
            utc=self._series(UtcOffsets),
            sleeps_s=tuple(self._sleeps_s),
            homings_s=tuple(zip(edges_s[::2], edges_s[1::2], strict=False)),
            restarts_s=tuple(self._starts_s[1:]),
            thrust_refresh_s=_THRUST_REFRESH_S,
            warnings=tuple(self._warnings),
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
