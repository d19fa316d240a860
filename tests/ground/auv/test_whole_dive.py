"""The whole-dive solution, on dives with lasting errors, and on real ones."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from benthic_ground.auv.dive import Dive
from benthic_ground.auv.navigate import navigate
from benthic_ground.auv.read import read_dive
from benthic_ground.auv.whole.chain import solve_chain
from benthic_shared.auv.vehicle import Vehicle
from tests.support import auv
from tests.support.dives import drawn_dive, judged
from tests.support.outside import sample


def only(dive, *names, **vehicle):
    rows = {name: dive.rows[name] for name in ("attitude", "depth", *names)}
    return replace(dive, rows=rows, vehicle=replace(dive.vehicle, **vehicle))


def test_the_chain_equals_dense_least_squares():
    random, nodes, width = np.random.default_rng(0), 11, 3
    jacobian = np.zeros((100, nodes * width + 2))
    for n, row in enumerate(jacobian):
        first = n % (nodes - 1) * width
        row[first : first + 2 * width], row[-2:] = random.normal(size=6), random.normal(size=2)
    misses, covariance = random.normal(size=100), np.linalg.inv(jacobian.T @ jacobian)
    found = solve_chain(sparse.csr_array(jacobian), misses, nodes, width)
    assert found.step == pytest.approx(-covariance @ jacobian.T @ misses)
    assert found.leverage == pytest.approx(np.diag(jacobian @ covariance @ jacobian.T))
    assert found.node_covariance[4] == pytest.approx(covariance[12:15, 12:15])
    assert found.constant_sd**2 == pytest.approx(covariance.diagonal()[-2:])
    assert found.log_determinant == pytest.approx(-np.linalg.slogdet(covariance)[1])


def test_ranges_with_no_start_show_the_lasting_errors_and_a_late_dvl():
    dive, truth = drawn_dive()
    dive.rows["dvl"][:, 0] += 2
    navigation = navigate(only(dive, "dvl", "pings"))
    rmse_m, inside = judged(navigation, truth)
    assert (rmse_m < 0.4, inside > 0.85) == (True, True)
    found = {name: error for name, (error, _) in navigation.errors.items()}
    assert found["heading_offset_rad"] == pytest.approx(0.1, abs=0.01)
    assert found["deviation_sin_rad"] == pytest.approx(0.03, abs=0.01)
    assert found["dvl_scale"] == pytest.approx(-0.02, abs=0.005)
    lag_s, sd_s = navigation.errors["dvl_lag_s"]
    assert (lag_s, sd_s < 0.3) == (pytest.approx(2, abs=3 * sd_s), True)
    assert "dvl.csv lags the rest" in navigation.warnings[0]
    assert navigation.refused["pings"][0] == pytest.approx(0.15 * 900, rel=0.2)


@pytest.mark.parametrize("beacons", [2, 3])
def test_a_yaw_that_starts_anywhere_and_drifts(beacons):
    dive, truth = drawn_dive(beacons=beacons, offset_rad=2.5, drift_rad_s=0.001)
    navigation = navigate(only(dive, "dvl", "pings"))
    assert judged(navigation, truth)[0] < 0.5
    assert "does not keep to north" in navigation.warnings[0]


def test_when_two_tracks_fit_the_band_spans_both():
    """A straight run past one beacon could lie on either side of it."""
    time_s, level = np.arange(200.0), np.zeros((200, 3))
    truth = np.column_stack([time_s, time_s - 100, np.full(200, 60)])
    rows = {
        "attitude": np.c_[time_s, level],
        "dvl": np.c_[time_s, level + np.eye(3)[0]],
        "pings": np.c_[time_s, level, np.hypot(time_s - 100, 60) / 1500],
    }
    navigation = navigate(Dive(Vehicle(), rows))
    assert np.abs(navigation.solution.smoothed.mean[:, 1]) == pytest.approx(60, abs=1)
    assert navigation.solution.smoothed.position_sd_m[:, 1].min() > 50
    assert "Another track" in navigation.warnings[0]
    assert judged(navigation, truth)[1] > 0.9


def test_wild_fixes_are_refused_with_or_without_a_speed():
    dive, truth = drawn_dive(300)
    dive.rows["fixes"][::7, 1] += 80
    dive.rows["fixes"][0, 2] += 5000
    for tables, most_m in ((["dvl", "fixes"], 0.4), (["fixes"], 0.7)):
        navigation = navigate(only(dive, *tables))
        assert navigation.refused["fixes"][0] == 43
        assert judged(navigation, truth)[0] < most_m


@pytest.mark.parametrize("aid", ["fixes", "dvl"])
def test_the_current_is_found_from_fixes_or_from_a_spell_of_bottom_lock(aid):
    dive, truth = drawn_dive(offset_rad=0.02, current_m_s=0.1 - 0.2j)
    dive = auv.dropped(dive, [aid], lambda time_s: time_s % 450 > 60)
    navigation = navigate(only(dive, "water_speed", aid, start_m=(20, 30, 10)))
    assert navigation.current[:, :2].mean(axis=0) == pytest.approx([0.1, -0.2], abs=0.03)
    assert judged(navigation, truth)[1] > 0.9


def test_with_no_aids_it_is_dead_reckoning_and_the_band_carries_the_compass():
    dive, truth = drawn_dive(offset_rad=0.07)
    dive = only(dive, "dvl", start_m=(20, 30, 10))
    navigation = navigate(dive)
    assert judged(navigation, auv.dead_reckoned_m(dive))[0] < 0.01
    rmse_m, inside = judged(navigation, truth)
    assert (rmse_m > 5, inside > 0.95) == (True, True)
    trusting = replace(dive, vehicle=replace(dive.vehicle, heading_sd_rad=0.002))
    assert judged(navigate(trusting), truth)[1] < 0.5


@pytest.mark.parametrize(
    ("name", "lost", "most_m"),
    [("plaza", [], 0.25), ("st-pere", [], 2.8), ("st-pere", ["fixes"], 17)],
)
def test_real_dives(name, lost, most_m):
    folder = sample(f"dives/{name}")
    truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1)
    rmse_m, inside = judged(navigate(auv.dropped(read_dive(folder), lost)), truth)
    assert (rmse_m < most_m, inside > 0.8) == (True, True)
