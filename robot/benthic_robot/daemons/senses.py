"""What the controller makes of the other daemons' rings."""

import math

from benthic_robot.bus import SPACE
from benthic_robot.daemons.base import Context
from benthic_robot.mission.lean import Lean
from benthic_robot.rings import RingReader
from benthic_robot.steering.pilot import Pilot
from benthic_shared.argonaut import Sample, parse_line
from benthic_shared.records import ADCP, IMU, IMU_SCALE, MAGNETOMETER, Phase
from benthic_shared.wiring import body_axes

_SENSORS_WAKE_S = 5.0
_WORST_FLOW_ERROR_M_S = 0.1


class Senses:
    def __init__(self, context: Context) -> None:
        bus = context.bus
        self._fields, self._motions, self._spaces, self._scales = (
            RingReader(ring, max(0, ring.newest()[0] - 1))
            for ring in map(bus.ring, (MAGNETOMETER, IMU, SPACE, IMU_SCALE))
        )
        self._lines = RingReader(bus.ring(ADCP), bus.ring(ADCP).newest()[0])
        self._axes = body_axes(context.wiring.imu)
        self._accel_m_s2 = self._gyro_rad_s = 0.0  # for each count
        self._average_s = context.mission.profile.average_s
        self._moved_s = -math.inf
        self.lean = Lean(context.wiring.imu)
        self.field_s = self.motion_s = -math.inf
        self.free_mb = math.inf

    def update(self, now_s: float, pilot: Pilot) -> None:
        self._read_motion(pilot)
        for sample in self._fields.read():
            pilot.sense(sample.time_s, sample.field)
            self.field_s = sample.time_s
        for space in self._spaces.read():
            self.free_mb = space.free_mb
        if pilot.moving:
            self._moved_s = now_s
        if pilot.phase is Phase.SLEEP:
            # The sensors are meant to be silent, and need a moment once woken.
            self.field_s = self.motion_s = now_s + _SENSORS_WAKE_S

    def water(self) -> dict[str, float]:
        """From any new ADCP sample that the robot stood still for."""
        measures = {}
        for record in self._lines.read():
            sample = parse_line(record.line.rstrip(b"\0").decode("latin-1"))
            if isinstance(sample, Sample) and record.time_s - self._average_s > self._moved_s:
                measures["temperature_c"] = sample.temperature_c
                if max(sample.integrated.error_m_s[:2]) < _WORST_FLOW_ERROR_M_S:
                    measures["flow_m_s"] = math.hypot(*sample.integrated.velocity_m_s[:2])
        return measures

    def _read_motion(self, pilot: Pilot) -> None:
        samples = self._motions.read()
        for scale in self._scales.read() if samples else ():
            self._accel_m_s2, self._gyro_rad_s = scale.accel_m_s2, scale.gyro_rad_s
        (rx, ry, rz), _, (px, py, pz) = self._axes
        for s in samples:
            self.lean.update(s.accel_x, s.accel_y, s.accel_z, not pilot.moving)
            self.motion_s = s.time_s
            accel_m_s2 = self._accel_m_s2 * (rx * s.accel_x + ry * s.accel_y + rz * s.accel_z)
            gyro_rad_s = self._gyro_rad_s * (px * s.gyro_x + py * s.gyro_y + pz * s.gyro_z)
            pilot.navigator.sense_motion(s.time_s, accel_m_s2, gyro_rad_s)
