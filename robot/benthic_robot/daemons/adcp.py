"""Logs what the ADCP sends, as it comes, and tells the controller of the water."""

from contextlib import closing

from benthic_robot.board.interface import DeviceError, Task
from benthic_robot.daemons.base import HEARTBEAT_S, Daemon
from benthic_robot.drivers.adcp import Adcp, DeafError
from benthic_robot.drivers.models import open_adcp
from benthic_robot.runtime.rings import RingWriter
from benthic_shared.log.records import ADCP, Cue, Level

_PERIOD_S = 0.25
_SENDING_S = 0.6  # an Argonaut's cells follow their sample
_START_UP_S = 15.0


class AdcpDaemon(Daemon):
    name = "adcp"
    sleeps = True

    def power_down(self) -> Task[None]:
        assert self.context.wiring.adcp is not None
        with closing(open_adcp(self.context.board, self.context.wiring.adcp)) as adcp:
            yield from adcp.power_off()

    def serve(self) -> Task[None]:
        assert self.context.wiring.adcp is not None
        with closing(open_adcp(self.context.board, self.context.wiring.adcp)) as adcp:
            records, deafness = RingWriter(self.context.bus.ring(adcp.stream)), ""
            try:
                try:
                    for command in (yield from adcp.configure(self.context.mission)):
                        self.log_event(Level.WARNING, f"goes on without the setting '{command}'")
                    yield from adcp.start()
                except DeafError as error:
                    deafness = str(error)
                yield from self._listen(adcp, records, deafness)
            finally:
                self._pass_on(adcp, records)

    def _listen(self, adcp: Adcp, records: RingWriter, deafness: str) -> Task[None]:
        """Until it falls silent."""
        sampled_s, samples = self.clock.now_s(), 0
        patience_s = _START_UP_S if deafness else 2 * adcp.interval_s + _START_UP_S
        if deafness and not adcp.samples:
            self.report_fault(deafness)
        while (since_s := self.clock.now_s() - sampled_s) < patience_s:
            # A line is dated by when it is read, so it is looked for often once it is due.
            between = samples and _SENDING_S < since_s < adcp.interval_s - 2 * HEARTBEAT_S
            yield self.next_tick_s(HEARTBEAT_S if between and adcp.stream is ADCP else _PERIOD_S)
            adcp.collect()
            self._pass_on(adcp, records)
            if adcp.samples > samples:
                if deafness and not samples:
                    self.log_event(Level.WARNING, "takes no commands, so keeps its own set-up")
                    deafness = ""
                sampled_s, samples = self.clock.now_s(), adcp.samples
                self.report_ok()
            if adcp.stream is ADCP:
                self.report_noise(adcp.damage, "lines that are not samples")
            else:
                self.report_noise(adcp.damage, "damaged bytes skipped")
        raise DeviceError(
            deafness or f"no sample for {patience_s:.0f} s; check its power and cable"
        )

    def _pass_on(self, adcp: Adcp, records: RingWriter) -> None:
        for record in adcp.records:
            records.write(*record)
        for water in adcp.waters:
            self.tell(Cue.WATER, *water)
        adcp.records, adcp.waters = [], []
