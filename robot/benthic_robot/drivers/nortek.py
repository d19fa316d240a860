"""Sets up a Nortek Signature, and reads the AD2CP records that it then sends."""

from benthic_robot.board.interface import Board, DeviceError, Task
from benthic_robot.drivers.adcp import DeafError
from benthic_robot.drivers.ensemble_adcp import EnsembleAdcp
from benthic_robot.protocols import nortek
from benthic_shared.log.ensembles import AD2CP_SYNC, RecordSplitter, measure_ad2cp
from benthic_shared.settings.mission import Mission
from benthic_shared.settings.wiring import AdcpWiring

_WAKE_TIMEOUT_S = 3.0
_REPLY_TIMEOUT_S = 5.0
_LISTING_BITS = 60_000
_ATTEMPTS = 2


class Signature(EnsembleAdcp):
    _maybe_ping = staticmethod(nortek.maybe_ping)

    def __init__(self, board: Board, wiring: AdcpWiring) -> None:
        super().__init__(board, wiring, RecordSplitter(AD2CP_SYNC, measure_ad2cp))

    def configure(self, mission: Mission) -> Task[list[str]]:
        wiring, lines, refused = self._wiring, self._maybe_file_lines(), []
        if lines is None and nortek.line_share(mission.profile.cells, wiring.baud) > 0.95:
            problem = f"{mission.profile.cells} cells are too many for {wiring.baud} baud"
            raise DeviceError(f"{problem}; lower profile.cells, or raise its speed and adcp.baud")
        script = nortek.script(mission, wiring.baud, lines, wiring.commands)
        self.interval_s, self._average_s = script.interval_s, mission.profile.average_s
        yield from self._wake()
        for command in script.commands:
            yield from self._require(command)
        for command in script.optional:
            refused += [command] * (not nortek.is_accepted((yield from self._ask(command))))
        yield from self._require(nortek.clock_command((yield from self._next_second())))
        yield from self._require(nortek.SAVE)  # which is when it judges the set-up
        return refused

    def start(self) -> Task[None]:
        # Its beam matrix is in there, and may never come as a record on this line.
        self._port.write(nortek.encode(nortek.ASK_SETTINGS))
        timeout_s = _REPLY_TIMEOUT_S + _LISTING_BITS / self._wiring.baud
        listing = yield from self._await(nortek.maybe_reply, timeout_s)
        if listing and nortek.is_accepted(listing):
            self._keep(listing.removesuffix(b"OK\r\n"), is_text=True)
        yield from self._require(nortek.START)

    def power_off(self) -> Task[None]:
        yield from self._wake()
        self._port.write(nortek.encode(nortek.POWER_OFF))

    def _wake(self) -> Task[None]:
        for _ in range(_ATTEMPTS):
            for part, pause_s in nortek.BREAK:
                self._read()
                self._port.write(part)
                yield from self._pause(pause_s)
            if reply := (yield from self._await(nortek.maybe_reply, _WAKE_TIMEOUT_S)):
                # One that was measuring goes back to it, unless the break is confirmed.
                if not nortek.is_in_command_mode(reply):
                    yield from self._ask(nortek.CONFIRM)
                return
        raise DeafError(self._silence())

    def _ask(self, command: str) -> Task[bytes]:
        for _ in range(_ATTEMPTS):
            self._read()
            self._port.write(nortek.encode(command))
            if reply := (yield from self._await(nortek.maybe_reply, _REPLY_TIMEOUT_S)):
                return reply
        raise DeviceError(self._silence())

    def _require(self, command: str) -> Task[None]:
        if not nortek.is_accepted((yield from self._ask(command))):
            reason = (yield from self._ask(nortek.ASK_ERROR)).decode("ascii", "replace")
            raise self._refusal(command, reason.strip().partition("\r")[0])
