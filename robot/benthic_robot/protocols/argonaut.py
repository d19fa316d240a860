"""SonTek Argonaut-XR commands. Its sample lines are parsed in `benthic_shared.log.argonaut`."""

import time

from benthic_shared.log.argonaut import LEAST_INTEGRATED_M, keyword, setup_in_force
from benthic_shared.settings.mission import Mission, Profile

ESCAPE = b"+++"
START = "Start"
POWER_OFF = "PowerOff"
_NEAREST_M, _FARTHEST_M = 0.5, 15.0  # of the integrated cell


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
    by_keyword = {keyword(line): line for line in (*standard, *overrides)}
    return [line for line in by_keyword.values() if not line.startswith("-")]


def optional_commands(mission: Mission, overrides: tuple[str, ...]) -> list[str]:
    """Those whose keywords no manual that we have confirms, so that a unit may refuse them.

    Speeds scale with the speed of sound, which it works out from salinity and temperature.
    """
    setup = setup_in_force(mission.profile, overrides)
    begin_m = min(max(setup.blank_m, _NEAREST_M), _FARTHEST_M - LEAST_INTEGRATED_M)
    end_m = setup.blank_m + setup.cells * setup.cell_size_m
    end_m = min(max(end_m, begin_m + LEAST_INTEGRATED_M), _FARTHEST_M)
    commands = [
        f"Sal {mission.salinity_ppt:.3g}",
        "TempMode MEASURED",
        f"CellBegin {begin_m:.2f}",
        f"CellEnd {end_m:.2f}",
    ]
    return [line for line in commands if keyword(line) not in map(keyword, overrides)]
