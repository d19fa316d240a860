"""Each set-up mistake gets its own name. `make bench ONLY=mistakes` tries more of each."""

import pytest

from benthic_shared.log.records import Place
from tests.support.mistakes import MISTAKES, first_alarms, set_up, try_out
from tests.support.referee import Referee
from tests.support.rigs import Bench, texts

# The sites and the two ways of moving take turns.
CASES = [
    (name, mistake.sites[n % len(mistake.sites)], n % 4 > 1)
    for n, (name, mistake) in enumerate(MISTAKES.items())
]


@pytest.mark.parametrize(("name", "site", "steered"), CASES)
def test_it_is_named_within_the_bounds_on_thrust(tmp_path, name, site, steered):
    bench = set_up(site, 1, steered)
    MISTAKES[name].make(bench)
    outcome = try_out(bench, tmp_path, MISTAKES[name].named_by)
    assert outcome.caught_by, outcome.alarms
    assert outcome.referee.broken_rules() == []


def test_with_too_long_a_span_it_learns_the_ends_and_stops_pushing_on_them(tmp_path):
    bench = set_up("marina", 2, steered=True)
    MISTAKES["Span ten times too long"].make(bench)
    first_alarms(bench.start(tmp_path), 2, 600)
    referee = Referee(bench)
    first_alarms(bench, 4, 600)
    assert (bench.progress.traversals, round(bench.world.position_m)) == (4, 0)
    assert referee.unbroken_s < 1


def test_a_stray_magnet_that_homing_took_for_an_end_is_found_on_the_way_back(tmp_path):
    bench = set_up("marina", 2, steered=False, start_share=0.9)
    MISTAKES["A magnet in mid-rail"].make(bench)
    alarms = first_alarms(bench.start(tmp_path), 3, 900)
    assert [text.split(":")[0] for text in alarms] == ["extra_magnet"]
    assert bench.world.position_m > 6.2


@pytest.mark.parametrize("start_m", [0.0, 0.3, 0.64])
@pytest.mark.parametrize(
    ("earth", "markers"),
    [(-1110, [500, 700]), (-430, [700, -500]), (1110, [-800, -450]), (800, [40_000, -40_000])],
)
def test_it_homes_in_any_field(tmp_path, earth, markers, start_m):
    # A magnet that saturates the sensor is seen from too far away for the tank.
    site, scale = ("tank", 1) if abs(markers[0]) < 1000 else ("marina", 10)
    bench = Bench(site, start_m=scale * start_m, modern=True, dwell_s=0)
    bench.world.rail.earth_counts, bench.world.rail.marker_counts = earth, markers
    bench.start(tmp_path).wait_for(lambda: bench.progress.place != Place.HOMING, 200, 0.2)
    assert bench.world.position_m < 0.035 * scale + 0.065
    assert first_alarms(bench, 1, 200) == []
    assert bench.world.position_m > 0.54 * scale


def test_a_magnetometer_that_stays_at_full_scale_is_a_fault(tmp_path):
    bench = Bench("tank", start_m=0.3)
    bench.world.rail.earth_counts = 50_000
    bench.start(tmp_path).wait(30)
    assert "saturated_magnetometer" in texts(bench.finish(), "controller")[-1]
