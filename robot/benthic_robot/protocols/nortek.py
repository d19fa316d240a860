"""The commands of a Nortek Signature, and the little of AD2CP that the robot itself reads."""

import math
import re
import struct
import time

from benthic_robot.protocols import pings
from benthic_robot.protocols.pings import Ping, Script
from benthic_shared.log.ensembles import ad2cp_bytes
from benthic_shared.settings.mission import Mission

# Each part, and the pause after it.
BREAK = (b"@@@@@@", 0.15), (b"K1W%!Q", 0.4), (b"K1W%!Q", 0.0)
CONFIRM, SAVE, START, POWER_OFF = "MC", "SAVE,ALL", "START", "POWERDOWN"
ASK_ERROR, ASK_SETTINGS = "GETERROR", "GETALL"
BANNER = re.compile(rb"(?s)(NORTEK|CONFIRM).*\nOK\r\n")
# The driver sets the clock and starts it. What its recorder holds is not the robot's to erase.
_WITHHELD = {"SAVE", START, "DEPLOY", POWER_OFF, "SETCLOCK", "SETCLOCKSTR", "ERASE", "FORMAT"}
_BURST_S = 600
_PROFILES, _BEAM_FRAME = (0x15, 0x16), 2
_LEAST_CORRELATION = 50
_TWICE_SINE = 2 * math.sin(math.radians(25))


def encode(command: str) -> bytes:
    return f"{command}\r\n".encode("ascii", "replace")


def maybe_reply(received: bytes) -> bytes | None:
    """All up to its verdict. Records may follow."""
    found = re.search(rb"(?:OK|ERROR)\r\n", received)
    return received[: found.end()] if found else None


def is_accepted(reply: bytes) -> bool:
    return reply.endswith(b"OK\r\n")


def is_in_command_mode(banner: bytes) -> bool:
    return b"COMMAND MODE" in banner


def clock_command(utc_s: float) -> str:
    values = zip(
        ("YEAR", "MONTH", "DAY", "HOUR", "MINUTE", "SECOND"), time.gmtime(utc_s), strict=False
    )
    return "SETCLOCK," + ",".join(f"{key}={value}" for key, value in values)


def line_share(cells: int, baud: int) -> float:
    """That one ping a second fills."""
    return 10 * ad2cp_bytes(cells) / baud


def script(mission: Mission, baud: int, file: list[str] | None, more: tuple[str, ...]) -> Script:
    """`more` follow the rest, and `-NAME` drops the commands of that name."""
    profile, optional = mission.profile, []
    if file is None:
        rate_hz = 2 if 2 * line_share(profile.cells, baud) < pings.LINE_SHARE else 1
        cells = f"NC={profile.cells},NB=4,CS={profile.cell_size_m:g},BD={profile.blank_m:g}"
        # Each burst fills its interval. Its compass sits beside magnets, so the beams are kept.
        lines = ["SETDEFAULT,ALL", f"SETPLAN,BURST=1,AVG=0,MIBURST={_BURST_S}"]
        lines += [f'SETBURST,{cells},CY="BEAM",SR={rate_hz},NS={rate_hz * _BURST_S},DF=3']
        wishes = {"SA": f"SETPLAN,SA={mission.salinity_ppt:.1f}", "POFF": "SETUSER,POFF=10.13"}
        optional = [line for key, line in wishes.items() if key not in _values(more)]
    else:
        lines = file
    dropped = _WITHHELD | {_keyword(line) for line in more if line.startswith("-")}
    # Another baud rate would cut the line.
    lines = [re.sub(r"(?i),(BR|RS)=\d+", "", line) for line in (*lines, *more)]
    lines = [line for line in lines if _keyword(line) not in dropped and line.upper() != "SETINST"]
    given = _values(lines)
    burst_s = given.get("NS", 0) / (given.get("SR") or math.inf)
    gaps_s = [given.get("MIBURST", _BURST_S) - burst_s] * bool(given.get("BURST"))
    gaps_s += [given.get("MIAVG", _BURST_S)] * bool(given.get("AVG", 1))
    return Script([*lines, "SETPLAN,SO=1"], optional, max(1.0, min(gaps_s, default=1.0)))


def _keyword(command: str) -> str:
    return command.lstrip("-").partition(",")[0].strip().upper()


def _values(lines: list[str] | tuple[str, ...]) -> dict[str, float]:
    found = re.findall(r",\s*(\w+)=(\d{1,9}(?:\.\d*)?)", "\n".join(lines).upper())
    return {key: float(value) for key, value in found}


def maybe_ping(record: bytes) -> Ping | None:
    """`record` has passed its checksums."""
    data = record[record[1] :]
    if record[2] not in _PROFILES or len(data) < 76 or data[0] != 3:
        return None
    contents, centi_c, shape, exponent = struct.unpack_from("<2xH14xh10xH26xb", data)
    beams, frame, cells = shape >> 12, shape >> 10 & 3, shape & 0x3FF
    count, flows_m_s = beams * cells, []
    # Velocity, amplitude and correlation, each for all the cells of one beam and then the next.
    if (
        contents & 0xE0 == 0xE0
        and beams == 4
        and len(data) >= data[1] + 4 * count
        and exponent <= 0
    ):
        values = struct.unpack_from(f"<{count}h", data, data[1])
        correlations = data[data[1] + 3 * count :][:count]
        for cell in range(min(cells, pings.NEAR_CELLS)):
            a, b, c, d = four = values[cell::cells]
            if (
                pings.BAD_VELOCITY not in four
                and min(correlations[cell::cells]) >= _LEAST_CORRELATION
            ):
                flow = (
                    complex(a - c, d - b) / _TWICE_SINE if frame == _BEAM_FRAME else complex(a, b)
                )
                flows_m_s.append(flow * 10.0**exponent)
    return Ping(centi_c / 100, pings.maybe_mean(flows_m_s))
