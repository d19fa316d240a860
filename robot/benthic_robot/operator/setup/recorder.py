"""Records what the IMU and the magnetometer make of one push."""

from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

from benthic_robot.board.interface import Board, Clock, DeviceError, Task
from benthic_robot.drivers.imu import Imu, Motion
from benthic_robot.drivers.magnetometer import Magnetometer
from benthic_robot.drivers.models import open_imu, open_magnetometer
from benthic_robot.operator.setup import thrust
from benthic_robot.protocols.scale import Scale
from benthic_shared.settings.wiring import Vector, Wiring

_SILENT_READS = 20
_DAMAGED_BYTES_PER_FRAME = 2  # about one frame in fifteen


class Sample(NamedTuple):
    time_s: float
    accel_m_s2: Vector  # along the axes on the IMU's case
    gyro_rad_s: Vector


@dataclass(frozen=True)
class Recording:
    """Times count from the start of the thrust."""

    duration_s: float  # of the thrust
    samples: list[Sample]
    fields: list[tuple[float, int]]


class _Listener:
    def __init__(self, clock: Clock, imu: Imu, scale: Scale, magnetometer: Magnetometer) -> None:
        self._clock, self._imu, self._scale, self._magnetometer = clock, imu, scale, magnetometer
        self._motions: list[Motion] = []
        self._fields: list[tuple[float, int]] = []
        self._lag_s = float("inf")  # of the computer's clock behind the IMU's
        self._silent_reads = self._failed_reads = 0

    def sense(self) -> None:
        now_s = self._clock.now_s()
        self._silent_reads += 1
        for motion in self._imu.collect_motions():
            self._motions.append(motion)
            self._lag_s = min(self._lag_s, now_s - motion.clock_s)
            self._silent_reads = 0
        if self._silent_reads > _SILENT_READS:
            raise DeviceError("the IMU stopped answering; check its power and cable")
        try:
            self._fields.append((now_s, self._magnetometer.read_field()))
            self._failed_reads = 0
        except OSError as error:
            self._failed_reads += 1
            if self._failed_reads > _SILENT_READS:
                raise DeviceError("the magnetometer stopped answering; check its lead") from error

    def recording(self, start_s: float, duration_s: float, invert_accel: bool) -> Recording:
        scale = self._scale
        if self._imu.damaged_bytes > _DAMAGED_BYTES_PER_FRAME * len(self._motions):
            raise DeviceError("too many of the IMU's samples are damaged; check its cable")
        accel_m_s2 = -scale.accel_m_s2 if invert_accel else scale.accel_m_s2
        samples = [
            Sample(
                self._lag_s + clock_s - start_s,
                (accel_m_s2 * ax, accel_m_s2 * ay, accel_m_s2 * az),
                (scale.gyro_rad_s * gx, scale.gyro_rad_s * gy, scale.gyro_rad_s * gz),
            )
            for clock_s, (ax, ay, az), (gx, gy, gz) in self._motions
        ]
        fields = [(time_s - start_s, field) for time_s, field in self._fields]
        return Recording(duration_s, samples, fields)


def record(board: Board, wiring: Wiring, push: thrust.Push) -> Task[Recording]:
    with (
        closing(open_imu(board, wiring.imu)) as imu,
        closing(open_magnetometer(board, wiring.magnetometer)) as magnetometer,
    ):
        magnetometer.configure()
        listener = _Listener(board.clock, imu, (yield from imu.configure()), magnetometer)
        yield from imu.start()
        start_s = yield from thrust.drive(board, wiring.motor, push, listener.sense)
    return listener.recording(start_s, push.duration_s, wiring.imu.invert_accel)
