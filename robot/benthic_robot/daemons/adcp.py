"""Logs the ADCP's lines as they come."""

from contextlib import closing

from benthic_robot.board.interface import DeviceError, Task
from benthic_robot.daemons.base import HEARTBEAT_S, Daemon
from benthic_robot.drivers.adcp import Adcp
from benthic_robot.runtime.rings import RingWriter
from benthic_shared.log.argonaut import Sample, parse_line, parse_salinity_ppt, setup_in_force
from benthic_shared.log.records import ADCP, Level

_PERIOD_S = 0.25
_SENDING_S = 0.6  # the cells follow their sample
_START_UP_S = 15.0


class AdcpDaemon(Daemon):
    name = "adcp"
    sleeps = True

    def power_down(self) -> Task[None]:
        assert self.context.wiring.adcp is not None
        with closing(Adcp(self.context.board, self.context.wiring.adcp)) as adcp:
            yield from adcp.power_off()

    def serve(self) -> Task[None]:
        wiring, profile = self.context.wiring.adcp, self.context.mission.profile
        assert wiring is not None
        lines = RingWriter(self.context.bus.ring(ADCP))
        average_s = setup_in_force(profile, wiring.commands).average_s
        patience_s = 2 * average_s + _START_UP_S
        with closing(Adcp(self.context.board, wiring)) as adcp:
            yield from adcp.configure(profile)
            taken = yield from adcp.tune(self.context.mission)
            for command, accepted in (dict.fromkeys(wiring.commands, True) | taken).items():
                if not accepted:
                    self.log_event(Level.WARNING, f"goes on without the setting '{command}'")
                elif parse_salinity_ppt(command) is not None:
                    lines.write(self.clock.now_s(), command.encode())
            adcp.start()
            last_sample_s = self.clock.now_s()
            sampling = False
            damaged = 0
            while self.clock.now_s() - last_sample_s < patience_s:
                # A line is dated by when it is read, so it is looked for often once it is due.
                since_s = self.clock.now_s() - last_sample_s
                between = sampling and _SENDING_S < since_s < average_s - 2 * HEARTBEAT_S
                yield self.next_tick_s(HEARTBEAT_S if between else _PERIOD_S)
                for line in adcp.collect():
                    lines.write(self.clock.now_s(), line.encode("latin-1"))
                    parsed = parse_line(line)
                    damaged += sampling and parsed is None
                    if isinstance(parsed, Sample):
                        last_sample_s, sampling = self.clock.now_s(), True
                        self.report_ok()
                self.report_noise(damaged, "lines that are not samples")
        raise DeviceError(f"no sample for {patience_s:.0f} s; check its power and cable")
