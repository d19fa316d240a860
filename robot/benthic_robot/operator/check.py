"""The pre-dive test. Every item is tried, whatever became of the ones before it."""

import math
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from statistics import median, stdev
from typing import NamedTuple

from benthic_robot.board.interface import Board, Clock, DeviceError, Task, describe, run_task
from benthic_robot.board.linux import open_board
from benthic_robot.drivers.adcp import Adcp
from benthic_robot.drivers.camera import take_picture
from benthic_robot.drivers.imu import Imu
from benthic_robot.drivers.models import open_magnetometer, open_motor
from benthic_robot.protocols.field import FULL_SCALE_COUNTS, is_saturated
from benthic_robot.runtime import control
from benthic_robot.runtime.status import utc_text
from benthic_shared import mechanics
from benthic_shared.forecast import outlook
from benthic_shared.forecast.pulse import load_patrol_mission
from benthic_shared.forecast.soundness import Measured, concerns
from benthic_shared.mechanics import GRAVITY_M_S2
from benthic_shared.settings.mission import Mission, Profile
from benthic_shared.settings.wiring import AdcpWiring, CameraWiring, Wiring, body_axes

_SAMPLES = 10
_FIELD_SAMPLES = 20
_LISTENING_S = 0.6
_MAX_TILT_DEG = 30.0
_EARLIEST_UTC_S = 1_767_225_600  # 2026-01-01: a clock before this has not been set


class Doubt(str):
    """The text of an item that passes, but that the operator must look at."""


class Finding(NamedTuple):
    item: str
    passed: bool
    text: str

    @property
    def verdict(self) -> str:
        return "warn" if isinstance(self.text, Doubt) else "ok" if self.passed else "FAIL"


def check(wiring: Wiring, mission_path: Path | None) -> int:
    """Prints each finding, and returns the exit status."""
    mission = load_patrol_mission(mission_path) if mission_path else None
    failed = []
    with control.claim_robot(wiring):
        board = open_board(wiring)
        with closing(board.clock):
            for finding in run_checks(board, wiring, mission):
                print(f"{finding.verdict:5} {finding.item:13} {finding.text}", flush=True)
                if not finding.passed and finding.item not in failed:
                    failed.append(finding.item)
    print(f"NOT READY: {', '.join(failed)}" if failed else "READY to dive")
    return 1 if failed else 0


def run_checks(board: Board, wiring: Wiring, mission: Mission | None) -> Iterator[Finding]:
    """One finding for each device, and then one for each concern about the mission."""
    clock = board.clock
    seen: dict[str, float] = {}  # the fields of `Measured`, as the items come by them
    adcp, camera = wiring.adcp, wiring.camera
    profile = mission.profile if mission else Profile()
    items: dict[str, Callable[[], str]] = {
        "imu": lambda: run_task(_imu(board, wiring, seen), clock),
        "magnetometer": lambda: run_task(_magnetometer(board, wiring), clock),
        "motor": lambda: run_task(_motor(board, wiring, seen), clock),
        "battery": lambda: _battery(wiring, seen.get("battery_v", math.nan)),
        "adcp": lambda: run_task(_adcp(board, adcp, profile), clock) if adcp else "not fitted",
        "camera": lambda: run_task(_camera(board, camera), clock) if camera else "not fitted",
        "storage": lambda: _storage(board, wiring, seen),
        "clock": lambda: _clock(clock),
    }
    for item, examine in items.items():
        try:
            yield Finding(item, True, examine())
        except (DeviceError, OSError) as error:
            yield Finding(item, False, describe(error))
    if mission:
        yield from _mission(mission, wiring, Measured(**seen))


def _mission(mission: Mission, wiring: Wiring, now: Measured) -> Iterator[Finding]:
    forecast, summary = outlook.judge(mission, wiring, now)
    found = concerns(mission, wiring, now) + forecast
    for text, doomed in sorted(found, key=lambda concern: not concern.doomed):
        yield Finding("mission", not doomed, text if doomed else Doubt(text))
    if not found:
        yield Finding("mission", True, summary)


def _imu(board: Board, wiring: Wiring, seen: dict[str, float]) -> Task[str]:
    with closing(Imu(board, wiring.imu)) as imu:
        scale = yield from imu.configure()
        yield from imu.start()
        yield board.clock.now_s() + _LISTENING_S
        frames = imu.collect()
    if len(frames) < _SAMPLES:
        raise DeviceError(f"only {len(frames)} whole samples came; check the cable")
    per_count = scale.accel_m_s2 / len(frames)
    force_m_s2 = [per_count * sum(frame[7 + axis] for frame in frames) for axis in range(3)]
    size_m_s2 = math.hypot(*force_m_s2)
    if abs(size_m_s2 - GRAVITY_M_S2) > 1:
        raise DeviceError(f"gravity reads {size_m_s2:.1f} m/s2; hold it still and try again")
    _, up, _ = body_axes(wiring.imu)
    up_m_s2 = sum(a * b for a, b in zip(force_m_s2, up, strict=True))
    tilt_deg = mechanics.tilt_deg(up_m_s2, size_m_s2)
    if tilt_deg > _MAX_TILT_DEG:
        remedy = "stand it upright, or correct imu.up_axis or imu.invert_accel"
        raise DeviceError(f"tilted {tilt_deg:.0f} degrees; {remedy}")
    seen["tilt_deg"] = tilt_deg
    return f"{scale.model} {imu.firmware}, gravity {size_m_s2:.2f} m/s2, tilt {tilt_deg:.1f} deg"


def _magnetometer(board: Board, wiring: Wiring) -> Task[str]:
    with closing(open_magnetometer(board, wiring.magnetometer)) as magnetometer:
        model = magnetometer.configure()
        fields = []
        for _ in range(_FIELD_SAMPLES):
            yield board.clock.now_s() + 0.1
            fields.append(magnetometer.read_field())
    threshold = wiring.magnetometer.marker_threshold_counts
    key = "magnetometer.marker_threshold_counts"
    beyond = f"a threshold of {threshold:g} is {{}} the sensor's range of {FULL_SCALE_COUNTS}"
    if threshold >= FULL_SCALE_COUNTS:
        raise DeviceError(f"{beyond.format('beyond')}, so no marker would be seen; lower {key}")
    if all(map(is_saturated, fields)):
        remedy = "that is right only on a marker, so move the robot off it and check again"
        return Doubt(f"{model}, saturated at {fields[0]}; {remedy}")
    if min(fields) == max(fields):
        raise DeviceError(f"the field is stuck at {fields[0]}; check magnetometer.field_register")
    noise = _noise_counts(fields)
    near = f"a threshold of {threshold:g} is {{}} the field's noise of {noise:.0f}"
    if threshold < 3 * noise:
        raise DeviceError(f"{near.format('within')}, which would pass for markers; raise {key}")
    if threshold < 8 * noise:
        return Doubt(f"{near.format('close to')}; raise {key}")
    if threshold > FULL_SCALE_COUNTS / 3:
        return Doubt(f"{beyond.format('over a third of')}; lower {key}")
    return f"{model}, field {min(fields)} to {max(fields)}"


def _noise_counts(fields: list[int]) -> float:
    """Third differences still give the noise if the robot drifts past a marker meanwhile."""
    steps = fields
    for _ in range(3):
        steps = [b - a for a, b in pairwise(steps)]
    # Their median is three deviations, but it scatters more: so it is only an upper bound.
    return min(stdev(fields), median(map(abs, steps)) / 2)


def _motor(board: Board, wiring: Wiring, seen: dict[str, float]) -> Task[str]:
    with closing(open_motor(board, wiring.motor)) as motor:
        yield from motor.configure()
    telemetry = motor.telemetry
    seen.update(battery_v=telemetry.battery_v, temperature_c=telemetry.temperature_c)
    if motor.faults:
        remedy = "mend that" if telemetry.faults else "check motor.model and the cable"
        raise DeviceError(f"it reports {', '.join(motor.faults)}; {remedy}, then cycle its power")
    return f"{motor.model}, watchdog on, {telemetry.temperature_c:.0f} C"


def _battery(wiring: Wiring, battery_v: float) -> str:
    if math.isnan(battery_v):
        raise DeviceError("unknown, because the motor controller measures it")
    if battery_v < wiring.motor.min_battery_v:
        remedy = "charge it, or lower motor.min_battery_v"
        raise DeviceError(f"{battery_v:.1f} V is under {wiring.motor.min_battery_v:g} V; {remedy}")
    return f"{battery_v:.1f} V"


def _adcp(board: Board, wiring: AdcpWiring, profile: Profile) -> Task[str]:
    with closing(Adcp(board, wiring)) as adcp:
        yield from adcp.configure(profile)
    return f"accepts {profile.cells} cells of {profile.cell_size_m:g} m, {profile.average_s} s"


def _camera(board: Board, wiring: CameraWiring) -> Task[str]:
    picture = yield from take_picture(board, wiring)
    return f"{picture.width_px} x {picture.height_px}, {len(picture.jpeg) // 1000} kB"


def _storage(board: Board, wiring: Wiring, seen: dict[str, float]) -> str:
    log_dir = Path(wiring.log_dir)
    log_dir.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=log_dir, buffering=0) as file:
        file.write(bytes(4096))
        board.sync(file.fileno())
    seen["free_mb"] = space_mb = board.free_mb(log_dir)
    if space_mb < wiring.min_free_mb:
        remedy = "pull the logs and make room, or lower min_free_mb"
        raise DeviceError(f"only {space_mb:.0f} MB free in {log_dir}; {remedy}")
    return f"{space_mb:.0f} MB free, writable"


def _clock(clock: Clock) -> str:
    utc_s = clock.now_s() + clock.utc_offset_s()
    remedy = "run sudo date -us 'YYYY-MM-DD hh:mm:ss'"
    if utc_s < _EARLIEST_UTC_S:
        raise DeviceError(f"{utc_text(utc_s)} cannot be right; {remedy}")
    if clock.is_synchronised():
        return f"{utc_text(utc_s)}, synchronised"
    return Doubt(f"{utc_text(utc_s)}, not synchronised; if that is not UTC now, {remedy}")
