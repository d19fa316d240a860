"""Logs the pressure sensor, through sleeps too, and tells the controller how deep the robot is."""

from contextlib import closing
from typing import Any

from benthic_robot.board.interface import DeviceError, Task
from benthic_robot.daemons.base import Context, Daemon
from benthic_robot.drivers.models import open_pressure_sensor
from benthic_robot.runtime.rings import RingWriter
from benthic_shared.log.pressure import depth_m
from benthic_shared.log.records import PRESSURE, PRESSURE_SCALE, Cue, Level

_FAILURES_IN_A_ROW = 5
_TELLING_S = 2.0


class PressureDaemon(Daemon):
    name = "pressure"

    @classmethod
    def readings(cls, context: Context) -> dict[str, Any]:
        news = context.bus.news(cls.name).latest()
        fresh = news and context.board.clock.now_s() - news.time_s < 2 * _TELLING_S
        return {"depth_m": round(news.first, 3) if fresh else None}

    def serve(self) -> Task[None]:
        wiring, bus = self.context.wiring.pressure, self.context.bus
        assert wiring is not None
        samples = RingWriter(bus.ring(PRESSURE))
        density_kg_m3 = self.context.mission.rail.water_density_kg_m3
        with closing(open_pressure_sensor(self.context.board, wiring)) as sensor:
            if (model := (yield from sensor.identify())) != wiring.model:
                self.log_event(Level.WARNING, f"it looks like a {model}; check pressure.model")
            RingWriter(bus.ring(PRESSURE_SCALE)).write(self.clock.now_s(), *sensor.words)
            failures = in_a_row = repeats = 0
            last, proven, recent_mbar = None, False, []
            while in_a_row < _FAILURES_IN_A_ROW:
                yield self.next_tick_s(1 / wiring.rate_hz)
                time_s = self.clock.now_s()
                try:
                    reading = yield from sensor.maybe_measure()
                except OSError:
                    reading = None
                failures, in_a_row = failures + (not reading), (in_a_row + 1) * (not reading)
                self.report_noise(failures, "failed I2C transfers")
                if not reading:
                    continue
                # A live sensor has noise, so only a change proves it.
                proven = proven or last not in (None, reading)
                repeats, last = (repeats + 1) * (reading == last), reading
                if repeats > sensor.most_repeats:
                    raise DeviceError(f"the pressure is stuck at {reading.mbar:.1f} mbar")
                if not proven:
                    continue
                samples.write(time_s, *reading[:2])
                recent_mbar.append(reading.mbar)
                if len(recent_mbar) >= _TELLING_S * wiring.rate_hz:
                    median_mbar = sorted(recent_mbar)[(len(recent_mbar) - 1) // 2]
                    self.tell(Cue.DEPTH, depth_m(median_mbar, wiring.air_mbar, density_kg_m3))
                    recent_mbar.clear()
                    self.report_ok()
        raise DeviceError("it gives no possible pressure; check its cable and pressure.model")
