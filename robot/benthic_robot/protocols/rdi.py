"""The commands of a Teledyne RDI Workhorse, and the little of PD0 that the robot itself reads."""

import math
import re
import struct
import time

from benthic_robot.protocols import pings
from benthic_robot.protocols.pings import Ping, Script
from benthic_shared.log.ensembles import PD0_ENSEMBLE, pd0_bytes
from benthic_shared.settings.mission import Mission

SOFT_BREAK = b"==="
SAVE, START, POWER_OFF = "CK", "CS", "CZ"
BANNER = re.compile(rb"(?is)(\[BREAK Wakeup|RD Instruments).*\n>")
# The driver sets the clock and starts it, and another baud rate would cut the line.
_WITHHELD = {SAVE, START, POWER_OFF, "TS", "TT", "CB"}
_PINGS_PER_S = 2
_FIXED, _VARIABLE, _VELOCITY = 0x0000, 0x0080, 0x0100
_ANGLES_DEG = 15, 20, 30, 25


def encode(command: str) -> bytes:
    return f"{command}\r".encode("ascii", "replace")


def maybe_reply(received: bytes) -> bytes | None:
    return received if received.rstrip(b" ").endswith(b"\n>") else None


def refusal(reply: bytes) -> str:
    """Empty if the command was taken."""
    found = re.search(rb"ERR[ -~]*", reply)
    return " ".join(found[0].decode().split()) if found else ""


def clock_command(utc_s: float) -> str:
    return time.strftime("TS%y/%m/%d,%H:%M:%S", time.gmtime(utc_s))


def script(mission: Mission, baud: int, file: list[str] | None, more: tuple[str, ...]) -> Script:
    """`more` follow the rest, and `-XX` drops the commands that begin so."""
    profile, optional = mission.profile, []
    if file is None:
        every_s = math.ceil(10 * pd0_bytes(profile.cells) / baud / pings.LINE_SHARE)
        # Its compass sits beside magnets and a motor, so velocities stay along the beams.
        lines = ["CR1", "EX00000", "EB0", f"WN{profile.cells}"]
        lines += [f"WS{round(100 * profile.cell_size_m)}", f"WP{_PINGS_PER_S * every_s}"]
        lines += [f"TE00:{every_s // 60:02d}:{every_s % 60:02d}.00", "TP00:00.50"]
        optional = [f"WF{round(100 * profile.blank_m)}", f"ES{mission.salinity_ppt:.0f}"]
    else:
        lines = file
    dropped = _WITHHELD | {_keyword(line) for line in more if line.startswith("-")}
    lines = [line for line in (*lines, *more) if _keyword(line) not in dropped]
    optional = [line for line in optional if _keyword(line) not in map(_keyword, more)]
    given = {_keyword(line): line[2:] for line in lines}
    # Whatever else it is told, it must ping by itself and send PD0. Its recorder may run too.
    lines += [f"CF1111{int(given.get('CF', '').endswith('1'))}", "PD0"]
    pinging_s = _seconds(given.get("WP", "")) * _seconds(given.get("TP", ""))
    stated_s = (_seconds(given.get(name, usual)) for name, usual in (("TE", "3600"), ("TB", "")))
    return Script(lines, optional, max(pinging_s, *stated_s))


def _keyword(command: str) -> str:
    return command.lstrip("-")[:2].upper()


def _seconds(text: str) -> float:
    parts = re.findall(r"\d{1,6}(?:\.\d+)?", text)[-3:]
    return float(sum(float(part) * 60**n for n, part in enumerate(reversed(parts))))


def maybe_ping(record: bytes) -> Ping | None:
    """`record` has passed its checksum."""
    if record[1] != PD0_ENSEMBLE:
        return None
    offsets = struct.unpack_from(f"<{record[5]}H", record, 6)
    at = {int.from_bytes(record[each : each + 2], "little"): each for each in reversed(offsets)}
    try:
        fixed = record[at[_FIXED] :]
        (centi_c,) = struct.unpack_from("<h", record, at[_VARIABLE] + 26)
        values = struct.unpack_from(
            f"<{4 * min(fixed[9], pings.NEAR_CELLS)}h", record, at[_VELOCITY] + 2
        )
        along_beams, sine = not fixed[25] & 0x18, math.sin(math.radians(_ANGLES_DEG[fixed[5] & 3]))
    except (KeyError, IndexError, struct.error):
        return None
    flows_m_s = [
        (complex(a - b, d - c) / (2 * sine) if along_beams else complex(a, b)) / 1000
        for a, b, c, d in (values[n : n + 4] for n in range(0, len(values), 4))
        if pings.BAD_VELOCITY not in ((a, b, c, d) if along_beams else (a, b))
    ]
    return Ping(centi_c / 100, pings.maybe_mean(flows_m_s))
