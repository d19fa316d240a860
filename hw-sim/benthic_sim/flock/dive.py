"""A flock's dive: where each float really went."""

from dataclasses import dataclass, field
from random import Random

import numpy as np

from benthic_shared.progress import progress_bar
from benthic_sim.physics import ocean
from benthic_sim.physics.divebot import Divebots, draw_units
from benthic_sim.physics.ocean import Array

SONAR_RANGE_M = 200.0
_STEP_S = 1.5
_AREA_PER_FLOAT_M2 = 1500.0
_RELEASE_S = (60.0, 300.0)
_RISING_S = 3600.0  # the heaters go on this long before the end
_TOO_DEEP_M, _FLOCKING_DUTY = 5.0, 0.1


@dataclass(frozen=True)
class Plan:
    current_class: int = 1
    floats: int = 12
    duration_s: float = 7200.0
    period_s: float = 30.0
    lost: int = 0
    # Identical floats and perfect instruments, so that the published method's requirements hold.
    ideal: bool = False
    flocking: bool = True
    water: ocean.Water = field(default_factory=ocean.usual_water)
    profile_m_s: Array | None = None


@dataclass(frozen=True)
class Dive:
    time_s: Array
    place_m: Array  # [time, float, east or north or depth]
    currents: ocean.Currents


def random_for(seed: int, part: str) -> np.random.Generator:
    return np.random.default_rng(Random(f"{seed} {part}").getrandbits(64))


def _drop_points_m(count: int, random: np.random.Generator) -> Array:
    """Scattered about a grid, so that no two start together."""
    side = int(np.ceil(np.sqrt(count)))
    cells = np.column_stack(np.divmod(random.permutation(side * side)[:count], side))
    places_m = (cells + random.uniform(0.2, 0.8, (count, 2))) * np.sqrt(_AREA_PER_FLOAT_M2)
    return np.column_stack([places_m, np.zeros(count)])


def _too_deep(place_m: Array, released: Array) -> Array:
    """The heater rule. Each ping carries its sender's depth."""
    apart_m = np.linalg.norm(place_m[:, None] - place_m, axis=2)
    heard = (apart_m < SONAR_RANGE_M) & (released > 0) | np.eye(len(place_m), dtype=bool)
    return np.asarray(
        place_m[:, 2] - heard @ place_m[:, 2] / heard.sum(axis=1) > _TOO_DEEP_M, float
    )


def simulate(plan: Plan, seed: int) -> Dive:
    sea, random = random_for(seed, "sea"), random_for(seed, "floats")
    profile_m_s = ocean.draw_profile(sea)
    profile_m_s = profile_m_s if plan.profile_m_s is None else plan.profile_m_s
    currents = ocean.draw_currents(plan.current_class, profile_m_s, sea)
    bots = Divebots(draw_units(plan.floats, random, not plan.ideal), plan.water)
    place_m, release_s = (
        _drop_points_m(plan.floats, random),
        random.uniform(*_RELEASE_S, plan.floats),
    )
    if plan.ideal:
        release_s = np.maximum(release_s, 3 * _RELEASE_S[0])
        release_s[0] = _RELEASE_S[0]
    # Each counts from its own release.
    heating_s = release_s + max(plan.duration_s - _RISING_S, plan.duration_s / 2)
    time_s = np.arange(0, plan.duration_s + plan.period_s / 2, plan.period_s)
    steps, places_m = int(np.ceil(plan.period_s / _STEP_S)), [place_m]
    step_s = plan.period_s / steps
    with progress_bar("Diving", len(time_s)) as advance:
        for start_s in time_s[:-1]:
            flocking = plan.flocking and not plan.ideal
            duty = flocking * _FLOCKING_DUTY * _too_deep(place_m, 1.0 * (start_s > release_s))
            for now_s in start_s + step_s * np.arange(steps):
                bots.advance(place_m[:, 2], np.maximum(duty, now_s > heating_s), step_s)
                bots.sink_m_s *= now_s > release_s
                sinking_m_s = np.outer(bots.sink_m_s, [0, 0, 1])
                middle_m = place_m + step_s / 2 * (
                    currents.velocity_m_s(place_m, now_s) + sinking_m_s
                )
                place_m = place_m + step_s * (
                    currents.velocity_m_s(middle_m, now_s + step_s / 2) + sinking_m_s
                )
                place_m[:, 2] = np.maximum(place_m[:, 2], 0)
            places_m.append(place_m)
            advance(1)
    return Dive(time_s, np.array(places_m), currents)
