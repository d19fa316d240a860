"""Simulated flocks, by way of their tables."""

import tempfile
from pathlib import Path

import numpy as np

from benthic_ground.flock.read import read_survey, read_truth
from benthic_sim.flock.command import record_flock
from benthic_sim.physics.divebot import Divebots, draw_units
from benthic_sim.physics.ocean import usual_water


def read(folder):
    survey = read_survey(folder)
    return survey, read_truth(folder / "truth.csv", survey)


def simulated(plan, seed):
    with tempfile.TemporaryDirectory() as scratch:
        record_flock(plan, seed, Path(scratch))
        return read(Path(scratch))


def lone_dive_m(units=None, heat_from_s=3600, end_s=7200):
    """A nominal Divebot's depth, each second."""
    bots = Divebots(units or draw_units(1, np.random.default_rng(0), scatter=0), usual_water())
    depths_m = [np.zeros(1)]
    for time_s in range(end_s):
        bots.advance(depths_m[-1], np.full(1, time_s >= heat_from_s), 1.0)
        depths_m.append(np.maximum(depths_m[-1] + bots.sink_m_s, 0))
    return np.ravel(depths_m)
