"""A flight's records as a cheap vehicle's: with errors that last, and a logger's habits."""

from dataclasses import replace
from random import Random

import numpy as np

from benthic_shared.auv.vehicle import Noise
from benthic_sim.auv.flight import Flight
from benthic_sim.physics.noise import Drift
from benthic_sim.physics.remus import Array

_LOST_LOCK_EVERY_S, _LOST_LOCK_S = 200.0, 12.0
_FIX_EVERY_S, _FIX_S = 600.0, 10.0


def as_in_the_field(flight: Flight, seed: int) -> Flight:
    """Only the records are spoilt. The flight was steered by the data sheet's sensors."""
    draws = Random(f"{seed} field")
    random, rows = np.random.default_rng(draws.getrandbits(64)), dict(flight.rows)
    for name, spoil in (("attitude", _compass), ("dvl", _dvl), ("pings", _pings)):
        if name in rows:
            rows[name] = spoil(rows[name].copy(), draws, random)
    rows["fixes"] = _fixes(rows["truth"], draws, random)
    return replace(flight, rows=rows, vehicle=replace(flight.vehicle, noise=Noise()))


def _wander(time_s: Array, draws: Random, sd: float, memory_s: float) -> Array:
    drift = Drift(draws, sd, memory_s)
    return np.array([drift.advance(step_s) for step_s in np.diff(time_s, prepend=time_s[0])])


def _compass(rows: Array, draws: Random, random: np.random.Generator) -> Array:
    yaw_rad = rows[:, 3]
    error_rad = random.normal(0, 0.06) + _wander(rows[:, 0], draws, 0.02, 300.0)
    for order, sd_rad in ((1, 0.05), (2, 0.02), (3, 0.005)):
        error_rad += random.normal(0, sd_rad) * np.sin(order * yaw_rad + random.uniform(0, 7))
    rows[:, 3] = (yaw_rad + error_rad) % (2 * np.pi)
    return rows


def _dvl(rows: Array, draws: Random, random: np.random.Generator) -> Array:
    """Out of scale and line, late, and spiky. It starts late, and gives zeros for no lock."""
    wrong = random.normal(1, 0.015) * np.exp(1j * random.normal(0, 0.02))
    level_m_s = (rows[:, 1] + 1j * rows[:, 2]) * wrong
    rows[:, 1], rows[:, 2] = level_m_s.real, level_m_s.imag
    rows[:, 1:] += random.normal(0, 0.03, (len(rows), 3))
    rows[:, 1:] += random.normal(0, 2, (len(rows), 3)) * (random.random((len(rows), 1)) < 0.005)
    rows[rows[:, 0] % _LOST_LOCK_EVERY_S > _LOST_LOCK_EVERY_S - _LOST_LOCK_S, 1:] = 0
    rows[:, 0] += draws.uniform(0, 2)
    return rows[len(rows) // 100 :]


def _pings(rows: Array, draws: Random, random: np.random.Generator) -> Array:
    """A delay in the beacon, a path that wanders, and one ping in ten by way of an echo."""
    echo_m = random.exponential(30, len(rows)) * (random.random(len(rows)) < 0.1)
    longer_m = random.normal(0, 1) + _wander(rows[:, 0], draws, 0.1, 30.0) + echo_m
    rows[:, 4:] += random.normal(longer_m, 0.3)[:, None] / 1500
    return rows


def _fixes(truth: Array, draws: Random, random: np.random.Generator) -> Array:
    """Ten seconds in every ten minutes, with an error that lasts."""
    rows = truth[::5][truth[::5, 0] % _FIX_EVERY_S < _FIX_S, :3].copy()
    for axis in (1, 2):
        rows[:, axis] += random.normal(_wander(rows[:, 0], draws, 1.5, 200.0), 0.3)
    return np.column_stack([rows, np.full(len(rows), 1.5)])
