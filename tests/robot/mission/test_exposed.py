"""In waves and tide, on a rigid carriage, and on a cable."""

from dataclasses import replace

import pytest

from benthic_robot.mission.rocking import Rocking
from tests.support.exposed import bench_at, jam, lose_far_magnet, patrol
from tests.support.steering import rms

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("place", "seed"), [("inlet", 3), ("carriage", 6)])
def test_it_steers_with_no_alarm(place, seed):
    outcome = patrol(bench_at(place, seed, steered=True), 5)
    assert (outcome.alarms, outcome.traversals, outcome.crossings) == ([], 5, 5)
    assert len(outcome.misses_m) >= 6
    # Stops made at random would be 0.46 m from the nearest station.
    assert rms(outcome.misses_m) < 0.35
    assert max(map(abs, outcome.misses_sd)) < 3


def test_it_finds_waves_that_the_mission_gave_no_hint_of():
    bench = bench_at("inlet", 3, steered=False)
    bench.mission = replace(bench.mission, rail=replace(bench.mission.rail, current_m_s=0))
    outcome = patrol(bench, 1)
    assert (outcome.alarms, outcome.crossings) == ([], 1)


@pytest.mark.parametrize(
    ("place", "fault", "cause"),
    [("carriage", jam, "jam:"), ("inlet", lose_far_magnet, "missing_magnet:")],
)
def test_what_holds_it_is_named_within_the_bounds_on_thrust(place, fault, cause):
    outcome = patrol(bench_at(place, 0, steered=True), 2, fault)
    assert cause in outcome.alarms[-1]
    assert outcome.referee.in_all_s > 2
    assert not outcome.referee.broken_rules()


def test_the_swing_after_a_bump_is_not_waves_and_waves_pass():
    rocking = Rocking()

    def rest(duration_s, swing_deg):
        rocking.update(1, 0, resting=False)
        for n in range(2 * duration_s):
            rocking.update(0.5, swing_deg(n / 2) * (-1) ** n, resting=True)
        return rocking.rough

    assert not any(rest(8, lambda time_s: 15 * 0.48**time_s) for _ in range(6))
    assert rest(40, lambda time_s: 1.5)
    assert not rest(200, lambda time_s: 0.1)
