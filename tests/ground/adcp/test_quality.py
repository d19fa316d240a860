from dataclasses import replace

import numpy as np

from benthic_ground.adcp import quality
from benthic_ground.adcp.profiles import Profiles


def pings(noise_m_s, samples=200, cells=5):
    random = np.random.default_rng(1)
    unknown, each = np.full((samples, cells), np.nan), np.ones(samples)
    return Profiles(
        np.arange(samples, dtype=float),
        each,
        each[:, None] * np.arange(1.0, cells + 1),
        random.normal(0.5, noise_m_s, (samples, cells, 3)),
        unknown,
        unknown,
        *[each] * 9,
        levelled=each > 0,
        correlation_percent=np.full((samples, cells), 80.0),
        least_correlation_percent=50 * each,
        error_velocity_m_s=random.normal(0, noise_m_s, (samples, cells)),
    )


def flags(profiles):
    tests = quality.signal_tests(profiles)
    return quality.overall_flag(profiles, tests | quality.series_tests(profiles, tests))


def test_correlation_judges_a_cell_that_has_no_signal_to_noise_ratio():
    profiles = pings(0.01)
    profiles.correlation_percent[3, :3] = 49, 50, np.nan
    assert flags(profiles)[3].tolist() == [4, 1, 2, 1, 1]


def test_the_error_velocity_is_judged_against_the_pings_own_noise():
    quiet, noisy = pings(0.01), pings(0.15)
    for profiles in (quiet, noisy):
        profiles.error_velocity_m_s[3, :3] = 0.17, -0.3, 1.0
    assert flags(quiet)[3, :4].tolist() == [3, 4, 4, 1]
    assert flags(noisy)[3, :4].tolist() == [1, 1, 4, 1]
    assert np.mean(flags(noisy) == 1) > 0.99


def test_side_lobes_follow_the_beam_angle():
    profiles = pings(0.01, samples=2)
    profiles = replace(profiles, beam_angle_deg=np.array([20.0, 30.0]))
    tested = quality.side_lobe_test(profiles, np.full(2, 5.0))
    assert tested.tolist() == [[1, 1, 1, 1, 4], [1, 1, 1, 4, 4]]
