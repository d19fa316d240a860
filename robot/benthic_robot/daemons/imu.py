"""Logs the IMU's stream, which it reads in batches."""

from contextlib import closing
from typing import Any

from benthic_robot.board.interface import DeviceError, Task
from benthic_robot.daemons.base import Context, Daemon
from benthic_robot.drivers.models import open_imu
from benthic_robot.runtime.rings import RingWriter
from benthic_shared.forecast.pulse import MOVING_PERIOD_S, STILL_PERIOD_S
from benthic_shared.log.records import IMU_SCALE, MOTION_STREAMS, Level

_LEAD_S = 0.01  # ahead of the controller's tick, so that it finds these samples
_SILENCE_S = 1.0
_JUMPS_LOGGED = 5
_GOLDEN = 0.618


class ImuDaemon(Daemon):
    name = "imu"
    sleeps = True

    @classmethod
    def readings(cls, context: Context) -> dict[str, Any]:
        motion = context.maybe_fresh(MOTION_STREAMS[context.wiring.imu.model])
        return {"accel": motion and [motion.accel_x, motion.accel_y, motion.accel_z]}

    def serve(self) -> Task[None]:
        wiring = self.context.wiring.imu
        samples = RingWriter(self.context.bus.ring(MOTION_STREAMS[wiring.model]))
        with closing(open_imu(self.context.board, wiring)) as imu:
            scale = yield from imu.configure()
            self.log_event(Level.INFO, f"{scale.model}, firmware {imu.firmware}")
            RingWriter(self.context.bus.ring(IMU_SCALE)).write(
                self.clock.now_s(), scale.accel_m_s2, scale.gyro_rad_s, scale.tick_s
            )
            yield from imu.start()
            silent_s = 0.0  # counted in reads, which leaves a stalled host its share of chances
            phase, jumps = 0.0, 0
            while silent_s < _SILENCE_S + 1 / wiring.rate_hz:
                still = not silent_s and self.stillness.holds(self.clock.now_s())
                period_s = STILL_PERIOD_S if still else MOVING_PERIOD_S
                # Reads in step with the samples would all be equally late, and so misdate them.
                phase = (phase + _GOLDEN) % 1
                lead_s = _LEAD_S * (not still) + phase * imu.sample_period_s
                yield self.next_tick_s(period_s) - lead_s
                silent_s += period_s
                for record in imu.collect_records():
                    samples.write(*record)
                    silent_s = 0.0
                if not silent_s:
                    self.report_ok()
                if jumps < imu.clock_jumps <= _JUMPS_LOGGED:
                    jumps = imu.clock_jumps
                    self.log_event(Level.WARNING, "its clock jumped, so it may have restarted")
                self.report_noise(imu.damaged_bytes, "damaged bytes skipped")
        raise DeviceError("the IMU stopped answering; check its power and cable")
