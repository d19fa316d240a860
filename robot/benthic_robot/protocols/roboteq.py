"""The ASCII protocol of current Roboteq controllers, such as the SDC21xx."""

import re

from benthic_robot.protocols.lines import LineSplitter
from benthic_robot.protocols.replies import FaultBits, Queries, Reply

RESET = "%RESET 321654987"
# "?A" is the motor's amps.
QUERIES = Queries(volts="?V 2", effort="?A", amps="?BA", temperature="?T", faults="?FF")
ECHO_ON = "^ECHOF 0"
WATCHDOG_1_S = "^RWD 1000"

_FULL_RPM = 1000  # in open loop, only a scale for the ramps
_RAMP = 59_000  # tenths of an RPM a second: 0.17 s from rest to full, as on the AX500

_FAULT_NAMES = {
    0: "overheating",
    1: "overvoltage",
    2: "undervoltage",
    3: "short circuit",
    4: "emergency stop",
    5: "motor or sensor set-up fault",
    6: "MOSFET failure",
}
# Bit 7 only says that the factory settings were loaded.
FAULT_BITS = FaultBits(
    _FAULT_NAMES, resettable=1 << 3 | 1 << 5, manual=1 << 4 | 1 << 6, harmless=1 << 7
)

_ECHO = re.compile(r"(![A-Z]+\d?|[?^~][A-Z]+)(?: -?\d+){0,2}\Z")
_VALUES = re.compile(r"([A-Z]+)=(-?\d+(?::-?\d+)*)")


def drive(channel: int, command: int) -> str:
    """`command` is of 127, as everywhere in benthic; the controller's is of 1000."""
    if not -127 <= command <= 127:
        raise ValueError(f"command {command} is outside -127 to 127")
    return f"!G {channel} {round(command * 1000 / 127)}"


def accessory(energised: bool) -> str:
    """Digital output 1."""
    return f"!D{energised:d} 1"


def settings(channels: tuple[int, ...]) -> dict[str, int]:
    """What the controller must be set to, whatever it has stored."""
    # Serial at every rank, or a time-out would hand the thruster to a floating input.
    wanted = {f"CPRI {rank}": 0 for rank in (1, 2, 3)}
    wanted["MXMD"] = 0  # mixed, thrust would drive the release too
    each = {"MMOD": 0, "MXRPM": _FULL_RPM, "MAC": _RAMP, "MDEC": _RAMP}
    return wanted | {f"{name} {n}": value for n in channels for name, value in each.items()}


def read_setting(name: str) -> str:
    return f"~{name}"


def write_setting(name: str, value: int) -> str:
    return f"^{name} {value}"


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
        if command and (line == "-" or (line == "+" and command[0] not in "?~")):
            return Reply(command, line == "+")
        if (values := _VALUES.fullmatch(line)) and command.split(" ")[0] in (
            f"?{values[1]}",
            f"~{values[1]}",
        ):
            return Reply(command, True, tuple(map(int, values[2].split(":"))))
        self.damaged_lines += 1
        return None
