from dataclasses import replace

import numpy as np
import pytest

from benthic_ground.flock.command import estimate
from benthic_ground.flock.paper.distances import linearity
from benthic_ground.flock.paper.relative import solve_shape
from benthic_ground.flock.paper.seeds import Seeds, maybe_seeds
from benthic_ground.flock.scoring import score
from benthic_sim.flock.dive import Plan
from tests.support import flock

PLACES_M = np.array([0, 1, 30j, 25 - 20j, -30 - 5j])


def table_of(places_m):
    apart_m = np.abs(places_m[:, None] - places_m)
    return np.where(apart_m > 0, apart_m, np.nan)


def test_ideal_tracks_are_recovered_though_a_float_is_out_of_range_for_a_while():
    survey, truth = flock.simulated(Plan(1, 8, ideal=True), 4)
    ranges = survey.ranges
    away = ((ranges.which == 5) | (ranges.other == 5)) & (np.abs(ranges.time_s - 2000) < 150)
    found = estimate(replace(survey, ranges=ranges.take(~away)), "paper")
    assert score(survey, found.place_m, found.sd_m, truth).error_share < 0.005


def test_degree_of_linearity():
    assert linearity(*np.array([[1, 1, 1], [1, 2, 1], [3, 4, 5]]).T) == pytest.approx(
        [0.5, 1, 5 / 7]
    )


def test_a_flip_is_detected_when_the_direction_float_crosses_the_reference():
    crossed_m = PLACES_M * [1, -1, 1, 1, 1]
    assert solve_shape(table_of(crossed_m), PLACES_M, Seeds(0, 1, 2)) == pytest.approx(crossed_m)


def test_the_reference_leads_whichever_way_the_flock_goes():
    depth_m = np.array([50.0, 48, 47, 55, 41])
    assert [maybe_seeds(table_of(PLACES_M), depth_m, down, None)[0] for down in (True, False)] == [
        3,
        4,
    ]
