"""Reads the magnetometer."""

from contextlib import closing

from benthic_robot.board.interface import Task
from benthic_robot.daemons.base import Daemon
from benthic_robot.drivers.magnetometer import Magnetometer
from benthic_robot.rings import RingWriter
from benthic_shared.records import MAGNETOMETER, Level

# A transfer fails now and then on a long I2C cable; only a run of failures is a fault.
_FAILURES_IN_A_ROW = 5


class MagnetometerDaemon(Daemon):
    name = "magnetometer"

    def serve(self) -> Task[None]:
        wiring = self.context.wiring.magnetometer
        samples = RingWriter(self.context.bus.ring(MAGNETOMETER))
        with closing(Magnetometer(self.context.board, wiring)) as magnetometer:
            self.log_event(Level.INFO, f"CMPS03, revision {magnetometer.configure()}")
            failures = in_a_row = 0
            while True:
                yield self.next_tick_s(1 / wiring.rate_hz)
                try:
                    samples.write(self.clock.now_s(), magnetometer.read_field())
                except OSError:
                    failures += 1
                    in_a_row += 1
                    if in_a_row >= _FAILURES_IN_A_ROW:
                        raise
                else:
                    in_a_row = 0
                    self.report_ok()
                self.report_noise(failures, "failed I2C transfers")
