"""Other people's smoothers, set up for one of our linear problems."""

import numpy as np
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother


def statsmodels_smoother(problem):
    states, rows = len(problem.first_mean), len(problem.rows)
    peer = KalmanSmoother(rows, states, states, tolerance=0)
    peer.bind(np.ascontiguousarray(problem.measured))
    peer["design"], peer["transition"] = problem.rows, problem.transition
    peer["selection"] = np.eye(states)
    peer["state_intercept"] = problem.drive.T
    peer["state_cov"] = problem.noise[..., None] + problem.spread_noise[..., None] * problem.spread
    peer["obs_cov"] = np.eye(rows)[..., None] * np.nan_to_num(problem.variance, nan=1).T
    peer.initialize_known(problem.first_mean, problem.first_covariance)
    return peer
