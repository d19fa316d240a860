"""QARTOD flags for ADCP cells. Flagging never removes a value."""

from functools import reduce

import numpy as np

from benthic_ground.adcp.profiles import Profiles
from benthic_ground.adcp.review import Thresholds
from benthic_ground.common.arrays import Booleans, Floats, Integers, robust_sd
from benthic_ground.common.flags import Flag

_USUAL = Thresholds()
_NO_FLOW = np.complex64(np.nan)


def grade(measure: Floats, bad: Booleans, suspect: Booleans | bool = False) -> Integers:
    """One test's flags. It is not evaluated where its `measure` is missing."""
    flags = np.full(bad.shape, Flag.GOOD, np.int8)
    np.copyto(flags, Flag.SUSPECT.value, where=suspect)
    np.copyto(flags, Flag.BAD.value, where=bad)
    np.copyto(flags, Flag.NOT_EVALUATED.value, where=np.isnan(measure))
    return flags


def signal_tests(profiles: Profiles, limits: Thresholds = _USUAL) -> dict[str, Integers]:
    """The tests of each cell by itself, by name. Like every test, each is [sample, cell].

    "correlation" and "error_velocity" are there only if the instrument measures them.
    """
    error_m_s = profiles.error_m_s
    speed_m_s = np.sqrt(profiles.velocity_m_s[..., 0] ** 2 + profiles.velocity_m_s[..., 1] ** 2)
    tests = {
        "snr": grade(profiles.snr_db, profiles.snr_db < limits.bad_snr_db),
        "error": grade(
            error_m_s, error_m_s >= limits.bad_error_m_s, error_m_s > limits.suspect_error_m_s
        ),
        "range": grade(
            speed_m_s, speed_m_s > limits.bad_speed_m_s, speed_m_s > limits.suspect_speed_m_s
        ),
    }
    percent, least_percent = profiles.correlation_percent, profiles.least_correlation_percent
    if limits.bad_correlation_percent is not None:
        least_percent = np.full(len(profiles), limits.bad_correlation_percent)
    if percent is not None and least_percent is not None:
        tests["correlation"] = grade(percent, percent < least_percent[:, None])
    if profiles.error_velocity_m_s is not None:
        size_m_s, scatter_m_s = np.abs(profiles.error_velocity_m_s), ping_scatter_m_s(profiles)
        tests["error_velocity"] = grade(
            size_m_s,
            size_m_s > max(limits.bad_error_velocity_m_s, limits.bad_scatters * scatter_m_s),
            size_m_s
            > max(limits.suspect_error_velocity_m_s, limits.suspect_scatters * scatter_m_s),
        )
    return tests


def ping_scatter_m_s(profiles: Profiles) -> float:
    """The noise on a horizontal velocity, as the error velocity of sound cells shows it; or 0."""
    if profiles.error_velocity_m_s is None:
        return 0.0
    rows = 1 + profiles.error_velocity_m_s.size // 50_000
    some = profiles.take(slice(None, None, rows))
    error_m_s = profiles.error_velocity_m_s[::rows]
    sound = np.isfinite(error_m_s)
    if some.correlation_percent is not None and some.least_correlation_percent is not None:
        sound &= ~(some.correlation_percent < some.least_correlation_percent[:, None])
    return robust_sd(error_m_s[sound])


def side_lobe_test(profiles: Profiles, boundary_m: Floats, limits: Thresholds = _USUAL) -> Integers:
    """The echo of the surface or bed ahead drowns any cell that reaches as far on the slant."""
    clear_m = boundary_m * np.cos(np.radians(profiles.beam_angle_deg)) - profiles.cell_size_m / 2
    clear_m -= limits.side_lobe_margin_m
    beyond_m = profiles.range_m - clear_m.astype(profiles.range_m.dtype)[:, None]
    return grade(beyond_m, beyond_m > 0)


def tilt_test(profiles: Profiles, limits: Thresholds = _USUAL) -> Integers:
    tilt_deg = profiles.tilt_deg[:, None]
    flags = grade(tilt_deg, tilt_deg > limits.bad_tilt_deg, tilt_deg > limits.suspect_tilt_deg)
    return np.broadcast_to(flags, profiles.range_m.shape)


def series_tests(
    profiles: Profiles, earlier: dict[str, Integers], limits: Thresholds = _USUAL
) -> dict[str, Integers]:
    """Spike and flat line. They compare only the cells that have passed the `earlier` tests."""
    samples, cells = profiles.range_m.shape
    # A row for each cell, between two empty ones, so that each series is contiguous.
    flow = np.full((cells + 2, samples), np.nan, np.complex64)
    flow.real[1:-1], flow.imag[1:-1] = profiles.velocity_m_s[..., :2].T
    flow[1:-1][(_worst(earlier) == Flag.BAD).T] = np.nan
    least_m_s = max(limits.spike_m_s, limits.spike_errors * ping_scatter_m_s(profiles))
    spike, flat = np.full((2, cells, samples), Flag.NOT_EVALUATED, np.int8)
    for cell in range(cells):
        rows = np.flatnonzero(np.isfinite(flow[cell + 1]))
        below, here, above = flow[cell : cell + 3].take(rows, axis=1)
        steps_m_s = np.abs(np.diff(here, prepend=_NO_FLOW, append=_NO_FLOW))
        gaps_m_s = np.array(
            [steps_m_s[:-1], steps_m_s[1:], np.abs(below - here), np.abs(above - here)]
        )[:, : len(rows)]
        # A spike differs from every neighbour. A front or a shear layer agrees with some.
        enough = np.isfinite(gaps_m_s).sum(axis=0, dtype=np.int8) >= 2
        apart_m_s = np.where(enough, np.fmin.reduce(gaps_m_s), np.nan)
        limit_m_s = np.fmax(least_m_s, limits.spike_errors * profiles.error_m_s[rows, cell])
        spike[cell, rows] = grade(apart_m_s, apart_m_s > 2 * limit_m_s, apart_m_s > limit_m_s)
        count = np.arange(len(rows))
        repeats = 1 + count - np.maximum.accumulate(count * (gaps_m_s[0] != 0))
        flat[cell, rows] = grade(
            here.real, repeats >= limits.bad_repeats, repeats >= limits.suspect_repeats
        )
    return {"spike": spike.T, "flat_line": flat.T}


def overall_flag(profiles: Profiles, tests: dict[str, Integers]) -> Integers:
    """The worst result. A cell is good only if there was a signal to judge it by."""
    worst = _worst(tests)
    unjudged = worst <= Flag.NOT_EVALUATED.value
    worst[unjudged] = Flag.GOOD
    for name in tests.keys() & {"snr", "error", "correlation"}:
        unjudged &= tests[name] == Flag.NOT_EVALUATED.value
    worst[unjudged] = Flag.NOT_EVALUATED
    worst[np.isnan(profiles.velocity_m_s[..., 0] + profiles.velocity_m_s[..., 1])] = Flag.MISSING
    return worst


def losses(flag: Integers, tests: dict[str, Integers]) -> dict[str, int]:
    """How many cells each cause cost, the largest first. A cell counts under one cause only."""
    left = flag != Flag.GOOD
    # Cells that no instrument could have measured are not put down to a weak signal.
    order = sorted(tests, key=lambda name: name not in ("side_lobe", "motion", "rejected"))
    causes = [(name, tests[name] >= Flag.SUSPECT) for name in order]
    counts = {}
    for name, failed in (
        *causes,
        ("missing", flag == Flag.MISSING),
        ("not_evaluated", left.copy()),
    ):
        counts[name] = int(np.sum(left & failed))
        left &= ~failed
    return dict(sorted(((n, c) for n, c in counts.items() if c), key=lambda pair: -pair[1]))


def _worst(tests: dict[str, Integers]) -> Integers:
    return reduce(np.maximum, tests.values(), np.ones((1, 1), np.int8))
