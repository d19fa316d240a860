"""SonTek Argonaut-XR commands. Its sample lines are parsed in `benthic_shared.log.argonaut`."""

import time

from benthic_shared.settings.mission import Profile

ESCAPE = b"+++"
START = "Start"
POWER_OFF = "PowerOff"


def encode(command: str) -> bytes:
    return f"{command}\r".encode()


def has_prompt(reply: bytes) -> bool:
    return b">" in reply


def is_accepted(reply: bytes) -> bool:
    """The wording of errors is not known, so anything without an OK line is a refusal."""
    return b"OK" in reply.upper().split()


def clock_commands(utc_s: float) -> list[str]:
    utc = time.gmtime(utc_s)
    return [time.strftime("Date %Y/%m/%d", utc), time.strftime("Time %H:%M:%S", utc)]


def setup_commands(profile: Profile, overrides: tuple[str, ...]) -> list[str]:
    """An override replaces the standard command with its keyword; `-Keyword` drops it."""
    standard = [
        "OutFormat ASCII",
        "DataFormat LONG",
        "OutMode AUTO",
        # Its compass sits beside magnets and a motor, so velocities stay in its own axes.
        "CoordSystem XYZ",
        f"AvgInterval {profile.average_s}",
        f"SampleInterval {profile.average_s}",
        "ProfilingMode YES",
        f"NCells {profile.cells}",
        f"CellSize {profile.cell_size_m:g}",
        f"BlankDistance {profile.blank_m:g}",
    ]
    by_keyword = {line.split()[0].lstrip("-").lower(): line for line in (*standard, *overrides)}
    return [line for line in by_keyword.values() if not line.startswith("-")]
