"""Polls the IMU."""

from contextlib import closing

from benthic_robot.board.interface import DeviceError, Task
from benthic_robot.daemons.base import Daemon
from benthic_robot.drivers.imu import Imu
from benthic_robot.rings import RingWriter
from benthic_shared.records import IMU, IMU_SCALE, Level

_SILENCE_S = 1.0


class ImuDaemon(Daemon):
    name = "imu"
    sleeps = True

    def serve(self) -> Task[None]:
        wiring = self.context.wiring.imu
        samples = RingWriter(self.context.bus.ring(IMU))
        with closing(Imu(self.context.board, wiring)) as imu:
            scale = yield from imu.configure()
            self.log_event(Level.INFO, f"{scale.model}, firmware {imu.firmware}")
            RingWriter(self.context.bus.ring(IMU_SCALE)).write(
                self.clock.now_s(), scale.accel_m_s2, scale.gyro_rad_s, scale.tick_s
            )
            missed, ticks = 0, -1
            yield self.next_tick_s(1 / wiring.rate_hz)
            while missed < _SILENCE_S * wiring.rate_hz:
                # Each reply is collected when the next is asked for: one wake-up per sample.
                asked_s = self.clock.now_s()
                imu.request()
                yield self.next_tick_s(1 / wiring.rate_hz)
                missed += 1
                # A unit whose ticks stand still is repeating an old sample.
                if frames := [words for words in imu.collect() if words[-1] != ticks]:
                    ticks = frames[-1][-1]
                    # Earlier frames are late answers to earlier polls; their ticks date them.
                    for words in frames:
                        age_s = (frames[-1][-1] - words[-1]) % 65_536 * scale.tick_s
                        samples.write(asked_s - age_s, *words)
                    missed = 0
                    self.report_ok()
                self.report_noise(imu.damaged_bytes, "damaged bytes skipped")
        raise DeviceError("the IMU stopped answering; check its power and cable")
