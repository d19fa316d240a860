"""The ASCII protocol of current Roboteq controllers, such as the SDC21xx."""

import re

from benthic_robot.protocols.lines import LineSplitter
from benthic_robot.protocols.replies import Reply

QUERY_VOLTS = "?V 2"
QUERY_AMPS = "?BA"
QUERY_TEMPERATURES = "?T"
QUERY_FAULTS = "?FF"
ECHO_ON = "^ECHOF 0"
WATCHDOG_1_S = "^RWD 1000"

# Bit 7 only says that the factory settings were loaded, and bit 5 differs between models.
FAULT_NAMES = {
    0: "overheating",
    1: "overvoltage",
    2: "undervoltage",
    3: "short circuit",
    4: "emergency stop",
    6: "MOSFET failure",
}

_ECHO = re.compile(r"(![A-Z]+\d?|\?[A-Z]+|\^[A-Z]+)(?: -?\d+){0,2}\Z")
_VALUES = re.compile(r"([A-Z]+)=(-?\d+(?::-?\d+)*)")


def drive(channel: int, command: int) -> str:
    """`command` is of 127, as everywhere in benthic; the controller's is of 1000."""
    if not -127 <= command <= 127:
        raise ValueError(f"command {command} is outside -127 to 127")
    return f"!G {channel} {round(command * 1000 / 127)}"


def accessory(energised: bool) -> str:
    """Digital output 1."""
    return f"!D{energised:d} 1"


class ReplyDecoder:
    """Pairs each echo with the line that follows it."""

    def __init__(self) -> None:
        self._lines = LineSplitter(b"\r", 64)
        self._command = ""
        self.damaged_lines = 0

    def feed(self, data: bytes) -> list[Reply]:
        return [reply for line in self._lines.feed(data) if line and (reply := self._maybe(line))]

    def _maybe(self, line: str) -> Reply | None:
        command, self._command = self._command, ""
        if echo := _ECHO.search(line):
            self.damaged_lines += bool(command or echo.start())
            self._command = echo[0]
            return None
        if command and (line == "-" or (line == "+" and command[0] != "?")):
            return Reply(command, line == "+")
        if (values := _VALUES.fullmatch(line)) and command.split(" ")[0] == f"?{values[1]}":
            return Reply(command, True, tuple(map(int, values[2].split(":"))))
        self.damaged_lines += 1
        return None
