"""Reads the magnetometer."""

from contextlib import closing
from typing import Any

from benthic_robot.board.interface import DeviceError, Task
from benthic_robot.daemons.base import Context, Daemon
from benthic_robot.drivers.models import open_magnetometer
from benthic_robot.protocols.field import is_saturated
from benthic_robot.runtime.rings import RingWriter
from benthic_shared.forecast.pulse import STILL_PERIOD_S
from benthic_shared.log.records import MAGNETOMETER, Level

# A transfer fails now and then on a long I2C cable; only a run of failures is a fault.
_FAILURES_IN_A_ROW = 5
_STUCK_S = 2.0


class MagnetometerDaemon(Daemon):
    name = "magnetometer"
    sleeps = True

    @classmethod
    def readings(cls, context: Context) -> dict[str, Any]:
        sample = context.maybe_fresh(MAGNETOMETER)
        return {"field": sample and sample.field}

    def serve(self) -> Task[None]:
        wiring = self.context.wiring.magnetometer
        samples = RingWriter(self.context.bus.ring(MAGNETOMETER))
        with closing(open_magnetometer(self.context.board, wiring)) as magnetometer:
            self.log_event(Level.INFO, magnetometer.configure())
            failures = in_a_row = repeats = last = 0
            first, proven = None, False
            while True:
                # A reading that fails or repeats is followed up at the full rate.
                calm = proven and not (in_a_row or repeats)
                still = calm and self.stillness.holds(self.clock.now_s())
                yield self.next_tick_s(STILL_PERIOD_S if still else 1 / wiring.rate_hz)
                try:
                    field = magnetometer.read_field()
                except OSError:
                    failures += 1
                    in_a_row += 1
                    if in_a_row >= _FAILURES_IN_A_ROW:
                        raise
                else:
                    stuck = field == last and not is_saturated(field)
                    in_a_row, repeats, last = 0, (repeats + 1) * stuck, field
                    if repeats > _STUCK_S * wiring.rate_hz:
                        raise DeviceError(f"the field is stuck at {field}")
                    # Within its range a live sensor has noise, so there only a change proves it.
                    first = field if first is None else first
                    proven = proven or field != first or is_saturated(field)
                    if proven:
                        samples.write(self.clock.now_s(), field)
                        self.report_ok()
                self.report_noise(failures, "failed I2C transfers")
