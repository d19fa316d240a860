"""QARTOD flags for ADCP cells. Flagging never removes a value."""

import numpy as np

from benthic_ground.adcp.profiles import Profiles
from benthic_ground.common.arrays import Booleans, Floats, Integers
from benthic_ground.common.flags import Flag

MIN_SNR_DB = 3.0
# The instrument marks an unusable sample by an error at the top of its scale, 0.255 m/s.
_BAD_ERROR_M_S = 0.25
_SUSPECT_ERROR_M_S = 0.1
_BAD_SPEED_M_S, _SUSPECT_SPEED_M_S = 6.0, 3.0
_BEAM_ANGLE_DEG = 25.0
_SUSPECT_TILT_DEG = 10.0
_SPIKE_M_S, _SPIKE_ERRORS = 0.2, 6.0
_BAD_REPEATS, _SUSPECT_REPEATS = 5, 3


def grade(measure: Floats, bad: Booleans, suspect: Booleans | bool = False) -> Integers:
    """One test's flags. It is not evaluated where its `measure` is missing."""
    conditions = [np.isnan(measure), bad, np.broadcast_to(suspect, bad.shape)]
    choices = [Flag.NOT_EVALUATED, Flag.BAD, Flag.SUSPECT]
    return np.select(conditions, choices, Flag.GOOD).astype(np.int8)


def signal_tests(profiles: Profiles) -> dict[str, Integers]:
    """The tests of each cell by itself, by name. Like every test, each is [sample, cell]."""
    error_m_s = profiles.error_m_s
    speed_m_s = np.hypot(profiles.velocity_m_s[..., 0], profiles.velocity_m_s[..., 1])
    return {
        "snr": grade(profiles.snr_db, profiles.snr_db < MIN_SNR_DB),
        "error": grade(error_m_s, error_m_s >= _BAD_ERROR_M_S, error_m_s > _SUSPECT_ERROR_M_S),
        "range": grade(speed_m_s, speed_m_s > _BAD_SPEED_M_S, speed_m_s > _SUSPECT_SPEED_M_S),
    }


def side_lobe_test(profiles: Profiles, head_depth_m: Floats) -> Integers:
    """The surface's echo, heard straight up, drowns any cell that reaches as far on the slant."""
    clear_m = head_depth_m * np.cos(np.radians(_BEAM_ANGLE_DEG)) - profiles.cell_size_m / 2
    beyond_m = profiles.range_m - clear_m[:, None]
    return grade(beyond_m, beyond_m > 0)


def tilt_test(profiles: Profiles) -> Integers:
    tilt_deg = profiles.tilt_deg[:, None] + 0 * profiles.range_m
    return grade(tilt_deg, tilt_deg > 2 * _SUSPECT_TILT_DEG, tilt_deg > _SUSPECT_TILT_DEG)


def series_tests(profiles: Profiles, earlier: dict[str, Integers]) -> dict[str, Integers]:
    """Spike and flat line. They compare only the cells that have passed the `earlier` tests."""
    passed = np.all([flags != Flag.BAD for flags in earlier.values()], axis=0)
    flow = np.where(
        passed, profiles.velocity_m_s[..., 0] + 1j * profiles.velocity_m_s[..., 1], np.nan
    )
    departure_m_s, repeats = np.full((2, *flow.shape), np.nan)
    for cell in range(flow.shape[1]):
        rows = np.flatnonzero(np.isfinite(flow[:, cell]))
        here = np.pad(flow[rows, cell], 1, constant_values=np.nan)
        beside = [flow[rows, c] for c in (cell - 1, cell + 1) if 0 <= c < flow.shape[1]]
        gaps_m_s = np.abs(np.array([here[:-2], here[2:], *beside]) - here[1:-1])
        # A spike differs from every neighbour. A front or a shear layer agrees with some.
        enough = np.isfinite(gaps_m_s).sum(axis=0) >= 2
        departure_m_s[rows, cell] = np.where(enough, np.fmin.reduce(gaps_m_s), np.nan)
        count = np.arange(len(rows))
        repeats[rows, cell] = 1 + count - np.maximum.accumulate(count * (gaps_m_s[0] != 0))
    limit_m_s = np.fmax(_SPIKE_M_S, _SPIKE_ERRORS * profiles.error_m_s)
    return {
        "spike": grade(departure_m_s, departure_m_s > 2 * limit_m_s, departure_m_s > limit_m_s),
        "flat_line": grade(repeats, repeats >= _BAD_REPEATS, repeats >= _SUSPECT_REPEATS),
    }


def overall_flag(profiles: Profiles, tests: dict[str, Integers]) -> Integers:
    """The worst result. A cell is good only if there was a signal to judge it by."""
    worst = np.max([np.where(f == Flag.NOT_EVALUATED, Flag.GOOD, f) for f in tests.values()], 0)
    unjudged = (tests["snr"] == Flag.NOT_EVALUATED) & (tests["error"] == Flag.NOT_EVALUATED)
    worst = np.where(unjudged & (worst == Flag.GOOD), Flag.NOT_EVALUATED, worst)
    missing = np.isnan(profiles.velocity_m_s[..., :2]).any(axis=-1)
    return np.where(missing, Flag.MISSING, worst).astype(np.int8)
