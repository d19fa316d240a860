"""Sets up a Teledyne RDI Workhorse, and reads the PD0 ensembles that it then sends."""

from benthic_robot.board.interface import Board, DeviceError, Task
from benthic_robot.drivers.adcp import DeafError
from benthic_robot.drivers.ensemble_adcp import EnsembleAdcp
from benthic_robot.protocols import rdi
from benthic_shared.log.ensembles import PD0_SYNC, RecordSplitter, measure_pd0
from benthic_shared.settings.mission import Mission
from benthic_shared.settings.wiring import AdcpWiring

_WAKE_TIMEOUT_S = 3.0
_REPLY_TIMEOUT_S = 3.0
_ATTEMPTS = 2


class Workhorse(EnsembleAdcp):
    _maybe_ping = staticmethod(rdi.maybe_ping)

    def __init__(self, board: Board, wiring: AdcpWiring) -> None:
        super().__init__(board, wiring, RecordSplitter(PD0_SYNC, measure_pd0))

    def configure(self, mission: Mission) -> Task[list[str]]:
        wiring, refused = self._wiring, []
        script = rdi.script(mission, wiring.baud, self._maybe_file_lines(), wiring.commands)
        self.interval_s, self._average_s = script.interval_s, mission.profile.average_s
        yield from self._wake()
        for command in script.commands:
            yield from self._require(command)
        for command in script.optional:
            refused += [command] * bool((yield from self._ask(command)))
        yield from self._require(rdi.clock_command((yield from self._next_second())))
        # So that it goes on as it was told, if its own power is broken.
        yield from self._require(rdi.SAVE)
        return refused

    def start(self) -> Task[None]:
        self._port.write(rdi.encode(rdi.START))
        yield from ()

    def power_off(self) -> Task[None]:
        yield from self._wake()
        self._port.write(rdi.encode(rdi.POWER_OFF))

    def _wake(self) -> Task[None]:
        yield from self.send_break()
        # Some adapters cannot send a BREAK.
        for nudge in (b"", rdi.SOFT_BREAK):
            self._port.write(nudge)
            if (yield from self._await(rdi.maybe_reply, _WAKE_TIMEOUT_S)):
                return
        raise DeafError(self._silence())

    def _ask(self, command: str) -> Task[str]:
        """Why it refuses, or nothing."""
        for _ in range(_ATTEMPTS):
            self._read()
            self._port.write(rdi.encode(command))
            if reply := (yield from self._await(rdi.maybe_reply, _REPLY_TIMEOUT_S)):
                return rdi.refusal(reply)
        raise DeviceError(self._silence())

    def _require(self, command: str) -> Task[None]:
        if reason := (yield from self._ask(command)):
            raise self._refusal(command, reason)
