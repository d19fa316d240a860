from dataclasses import replace

import numpy as np
import pytest

from benthic_ground.auv.inertial import smooth
from benthic_ground.auv.navigate import navigate
from benthic_shared.auv import unscented
from benthic_sim.auv.faults import Fault
from benthic_sim.auv.flight import fly, survey_plan
from tests.support import auv

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def flight():
    """It sets off due south, where the heading wraps."""
    return fly(survey_plan(150, 2, 40), 5)


def test_the_unscented_filter_equals_filterpys():
    def move(point, _=None):
        return np.array([point[0] + np.cos(point[2]), point[1] + np.sin(point[2]), point[2] + 0.1])

    def measure(point):
        return np.array([np.hypot(point[0] - 5, point[1]), point[0] * point[1]])

    mean, covariance = np.array([1.0, 2, 0.3]), np.diag([0.5, 0.4, 0.1])
    peer = auv.filterpy_filter(mean, covariance, move, measure, 2)
    peer.Q, peer.R = 0.01 * np.eye(3), 0.04 * np.eye(2)
    for measured in np.array([[3.7, 4.5], [3.5, 7.9], [3.4, 12.0]]):
        auv.filterpy_step(peer, measured)
        points = unscented.scatter(mean, covariance)[0]
        mean, deviations = unscented.gather(np.array([move(p) for p in points]), 2, 3)
        covariance = deviations.T @ deviations + peer.Q
        points, deviations = unscented.scatter(mean, covariance)
        foreseen = np.array([measure(point) for point in points])
        unscented.correct_by_points(
            mean, covariance, deviations, foreseen, measured, 0.04, 0.0, np.inf
        )
    assert mean == pytest.approx(peer.x, abs=1e-10)
    assert covariance == pytest.approx(peer.P, abs=1e-10)


def test_the_ground_repeats_the_onboard_filter_learns_the_biases_and_improves_on_it(flight):
    navigation, truth = navigate(auv.dive_of(flight)), flight.rows["truth"]
    filtered, smoothed = auv.scores(navigation, truth)
    assert smoothed.rmse_m < filtered.rmse_m < 0.3
    solution = navigation.solution
    assert auv.scores(navigation, truth[100:, [0, 7, 8]])[0].rmse_m < 0.03
    learnt = solution.filtered.mean[np.searchsorted(solution.time_s, 30), 9:15]
    assert np.abs((learnt - truth[150, -6:]) / np.repeat([0.1, 0.01], 3)).max() < 0.1


@pytest.mark.parametrize(
    ("lost", "unsaid"),
    [
        (["attitude"], {"start_yaw_rad": None}),
        (["imu", "controls"], {}),
        (["dvl", "controls"], {"start_m": None}),
        (["pings", "depth"], {}),
    ],
)
def test_it_does_without_some_sensors(flight, lost, unsaid):
    dive = replace(
        auv.dropped(auv.dive_of(flight), lost), vehicle=replace(flight.vehicle, **unsaid)
    )
    smoothed = auv.scores(navigate(dive), flight.rows["truth"])[1]
    assert smoothed.rmse_m < 0.5
    assert smoothed.inside_95_share > 0.7


def test_with_no_dvl_at_all_the_imu_and_the_model_still_sharpen_the_track(flight):
    navigation = navigate(auv.dropped(auv.dive_of(flight), ["dvl"]))
    assert navigation.method == "inertial"
    assert auv.scores(navigation, flight.rows["truth"])[1].rmse_m < 0.5


def test_the_model_bridges_a_dropout_and_pings_find_a_lost_vehicle_again(flight):
    def out(time_s):
        return (time_s > 80) & (time_s < 200)

    dive, truth = auv.dropped(auv.dive_of(flight), ["dvl", "pings"], out), flight.rows["truth"]
    aided, unaided = navigate(dive), smooth(auv.dropped(dive, ["controls"]))
    during = truth[out(truth[:, 0])]
    assert auv.scores(aided, during)[0].rmse_m < min(6, auv.scores(unaided, during)[0].rmse_m / 2)
    assert auv.scores(unaided, truth[truth[:, 0] > 220])[0].rmse_m < 1
    unmodelled_m = auv.scores(navigate(dive, model_aids=False), during)[1].rmse_m
    assert auv.scores(aided, during)[1].rmse_m < unmodelled_m < 5


def test_false_pings_are_refused_and_a_wrong_start_is_found_out():
    flight = fly(survey_plan(200, 1, 40), 2, (Fault(40, "false_pings", duration_s=60),))
    dive = replace(auv.dive_of(flight), vehicle=replace(flight.vehicle, start_m=(400, 300, 10)))
    navigation = navigate(dive)
    assert 15 < navigation.refused["pings"][0] < 45
    assert "start_m is wrong" in navigation.warnings[0]
    assert auv.scores(navigation, flight.rows["truth"])[1].rmse_m < 0.5


def test_with_slow_streams_a_late_imu_and_no_noise_given_it_keeps_to_dead_reckoning(flight):
    dive = auv.like_a_survey_grade_vehicle(flight, 1)
    late = replace(dive, rows=dive.rows | {"imu": dive.imu + 0.6 * np.eye(7)[0]})
    navigation = navigate(late)
    assert "lags attitude.csv by 0.60 s" in navigation.warnings[0]
    assert smooth(dive).vehicle.noise.attitude_rad < 5e-4
    assert auv.scores(navigation, auv.dead_reckoned_m(dive))[1].rmse_m < 0.15
