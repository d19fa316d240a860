"""QARTOD flags for ADCP cells. Flagging never removes a value."""

from enum import IntEnum

import numpy as np

from benthic_ground.arrays import Booleans, Floats, Integers
from benthic_ground.recording import Profiles

MIN_SNR_DB = 3.0
# The instrument marks an unusable sample by an error at the top of its scale, 0.255 m/s.
_BAD_ERROR_M_S = 0.25
_SUSPECT_ERROR_M_S = 0.1


class Flag(IntEnum):
    GOOD = 1
    NOT_EVALUATED = 2
    SUSPECT = 3
    BAD = 4
    MISSING = 9


def grade(measure: Floats, bad: Booleans, suspect: Booleans | bool = False) -> Integers:
    """One test's flags. It is not evaluated where its `measure` is missing."""
    conditions = [np.isnan(measure), bad, np.broadcast_to(suspect, bad.shape)]
    choices = [Flag.NOT_EVALUATED, Flag.BAD, Flag.SUSPECT]
    return np.select(conditions, choices, Flag.GOOD).astype(np.int8)


def instrument_tests(profiles: Profiles) -> dict[str, Integers]:
    """The tests that need nothing but the samples, by name; each is [sample, cell]."""
    error_m_s = profiles.error_m_s
    return {
        "snr": grade(profiles.snr_db, profiles.snr_db < MIN_SNR_DB),
        "error": grade(error_m_s, error_m_s >= _BAD_ERROR_M_S, error_m_s > _SUSPECT_ERROR_M_S),
    }


def overall_flag(profiles: Profiles, tests: dict[str, Integers]) -> Integers:
    """The worst result. A cell is good only if there was a signal to judge it by."""
    worst = np.max([np.where(f == Flag.NOT_EVALUATED, Flag.GOOD, f) for f in tests.values()], 0)
    unjudged = (tests["snr"] == Flag.NOT_EVALUATED) & (tests["error"] == Flag.NOT_EVALUATED)
    worst = np.where(unjudged & (worst == Flag.GOOD), Flag.NOT_EVALUATED, worst)
    missing = np.isnan(profiles.velocity_m_s[..., :2]).any(axis=-1)
    return np.where(missing, Flag.MISSING, worst).astype(np.int8)
