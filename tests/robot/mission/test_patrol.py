"""The daemons in lock-step, judged by where the simulated robot really went."""

import numpy as np
import pytest

from benthic_shared.log.records import Phase, Place
from tests.support.rigs import Bench, texts


@pytest.mark.parametrize(
    ("site", "start_m"),
    [
        ("tank", 0),
        ("tank", 0.3),
        ("tank", 0.6),
        ("tank", 0.64),
        ("pool", -0.01),
        ("pool", 3.45),
        ("marina", 0.07),
        ("marina", 5.9),
        ("long", 4.0),
        ("long", 9.1),
    ],
)
def test_it_finds_the_left_end_from_anywhere(tmp_path, site, start_m):
    bench = Bench(site, start_m=start_m).start(tmp_path)
    bench.wait_for(lambda: bench.progress.place != Place.HOMING, step_s=0.2)
    assert bench.progress.place == Place.LEFT_END
    assert bench.world.position_m < 0.1


@pytest.mark.parametrize("site", ["tank", "pool", "marina"])
def test_it_turns_at_each_end_and_never_pushes_on_a_stop(tmp_path, site):
    bench = Bench(site, dwell_s=2, traversals=3).start(tmp_path)
    bench.wait_for(lambda: bench.run.finished, step_s=5)
    _, position_m, thrust_n = bench.truth()
    span_m = bench.world.site.span_m
    ends = np.sign(position_m - span_m / 2)[np.abs(position_m - span_m / 2) > span_m / 2 - 0.08]
    assert np.count_nonzero(np.diff(ends)) == 3
    pushing = (position_m > span_m + 0.01) & (thrust_n > 1) | (position_m < -0.01) & (thrust_n < -1)
    # A cut thruster takes a few tenths of a second to spin down.
    assert pushing.sum() * 0.1 <= 0.5 * 4


def test_it_counts_intermediate_markers_and_recovers_from_a_lost_magnet(tmp_path):
    bench = Bench("long", dwell_s=0).start(tmp_path)
    bench.wait_for(lambda: bench.progress.traversals == 1)
    assert (bench.progress.marker, round(bench.world.position_m)) == (10, 40)
    bench.world.rail.marker_counts[4] = 0
    bench.wait_for(lambda: bench.progress.traversals == 2)
    assert (bench.progress.marker, round(bench.world.position_m)) == (0, 0)
    said = texts(bench.finish(), "controller")
    assert [f"passed marker {n}" for n in range(1, 10)] == said[1:10]
    assert any("a marker was missed" in text for text in said)


def test_the_brake_holds_it_still_through_each_dwell(tmp_path):
    bench = Bench().start(tmp_path)
    bench.wait_for(lambda: bench.progress.hops == 4 and bench.progress.phase == Phase.DWELL)
    bench.wait(0.5)
    stopped_m = bench.world.position_m
    bench.wait(23)
    assert bench.world.position_m == stopped_m > 1


def test_it_rests_at_an_end_that_has_lost_its_magnet(tmp_path):
    bench = Bench("tank", dwell_s=0)
    bench.world.rail.marker_counts[1] = 0
    bench.start(tmp_path).wait_for(lambda: bench.standing.rests)
    bench.wait(20)
    assert not bench.truth()[2][-150:].any()
    assert "resting for 60 s: missing_magnet" in texts(bench.finish(), "controller")[-1]


@pytest.mark.parametrize(("seed", "start_m"), [(28, 0.536), (134, 0.531), (485, 0.533)])
def test_homing_from_beside_the_right_marker_takes_it_for_no_background(tmp_path, seed, start_m):
    bench = Bench("tank", seed, start_m, modern=seed % 2 == 0).start(tmp_path)
    bench.wait_for(lambda: bench.progress.place != Place.HOMING, limit_s=120)
    assert bench.progress.place == Place.LEFT_END
    assert bench.world.position_m < 0.15
