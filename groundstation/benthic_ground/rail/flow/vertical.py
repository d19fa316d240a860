"""Carries each station's profile down to the bed and up to the surface, by a fitted power law."""

from dataclasses import dataclass

import numpy as np

from benthic_ground.common.arrays import Floats, Integers
from benthic_ground.rail.flow.stations import Stations, nearest_known

_USUAL_EXPONENT, _USUAL_SD = 1 / 6, 0.1
_TRAVERSAL_SD = 0.05  # of one traversal's exponent, about the deployment's
_LAW_SD = 0.04  # no exponent is quite right where nothing was measured
_STEEPEST = 0.6
_ITERATIONS = 4
_LOWEST_M = 0.01


@dataclass(frozen=True)
class Columns:
    """Each station's flow from bed to surface, in m/s of its mean over that depth."""

    exponent: Floats  # [traversal]
    mean_m_s: Floats
    gross_m_s: Floats  # with flow either way counted as positive
    bottom_m_s: Floats  # the part below the lowest good cell
    top_m_s: Floats
    surface_m_s: Floats  # the speed at the surface
    noise_m_s: Floats  # of the mean; each station's own
    law_sd_m_s: Floats  # of the mean; shared by a traversal's stations


def extrapolate(stations: Stations, bed_m: Floats) -> Columns:
    """The law gives the shape, and the nearest good cell the size. So a profile that turns with
    depth, as in an estuary, is carried on in the direction that it last had."""
    depth_m = np.maximum(stations.level_m - bed_m, _LOWEST_M)[:, None]
    order = np.argsort(stations.height_m, axis=1)
    height_m, speed_m_s, error_m_s = (
        np.take_along_axis(values, order, axis=1)
        for values in (stations.height_m - bed_m[:, None], stations.across_m_s, stations.error_m_s)
    )
    known = np.isfinite(speed_m_s) & (height_m > 0) & (height_m < depth_m)
    # Heights are shares of the depth from here on.
    height = np.where(known, height_m / depth_m, 1)
    speed_m_s, error_m_s = np.where(known, speed_m_s, 0), np.where(known, error_m_s, 1)
    half = stations.cell_size_m[:, None] / depth_m / 2
    cells = height, speed_m_s, known / error_m_s**2
    pooled, _, _ = _fit(*cells, 0 * stations.traversal, np.array([_USUAL_EXPONENT]), _USUAL_SD)
    prior = np.repeat(pooled, stations.traversals)
    exponent, exponent_sd, residual_m_s = _fit(*cells, stations.traversal, prior, _TRAVERSAL_SD)

    # Each good cell stands for the water up to halfway to the next, or to the bed or the surface.
    below, above = (index.T for index in nearest_known(known.T))
    below = np.pad(below, ((0, 0), (1, 0)), constant_values=-1)[:, :-1]
    above = np.pad(above, ((0, 0), (0, 1)), constant_values=known.shape[1])[:, 1:]
    beside = np.pad(height, ((0, 0), (0, 1)))
    lowest, highest = known & (below < 0), known & (above == known.shape[1])
    floor = np.where(lowest, 0, (height + np.take_along_axis(beside, below, axis=1)) / 2)
    ceiling = np.where(highest, 1, (height + np.take_along_axis(beside, above, axis=1)) / 2)
    under, over = np.clip([height - half, height + half], 0, 1)

    def weights(power: Floats, low: Floats | float, high: Floats | float) -> Floats:
        """The flow between two heights, for each m/s in a cell."""
        rise = power[stations.traversal, None] + 1
        return np.asarray(
            known * (high**rise - low**rise) / (over**rise - under**rise) * (over - under)
        )

    def unmeasured_m_s(power: Floats) -> Floats:
        parts = lowest * weights(power, 0, under), highest * weights(power, over, 1)
        return np.asarray(np.sum(np.array(parts) * speed_m_s, axis=2))

    weight, parts_m_s = weights(exponent, floor, ceiling), unmeasured_m_s(exponent)
    by_exponent_m_s = np.hypot(
        *(unmeasured_m_s(exponent + np.hypot(exponent_sd, _LAW_SD)) - parts_m_s)
    )
    # A profile that misses the law by more than its noise may miss it as far where it is not seen.
    misfit = stations.total(np.sum(known * (residual_m_s**2 - 2 * error_m_s**2), axis=1))
    misfit_m_s = np.sqrt(np.maximum(misfit, 0) / np.maximum(stations.total(known.sum(axis=1)), 1))
    unseen = np.maximum(1 - np.sum(known * (over - under), axis=1), 0)
    noise_m_s = np.sqrt(np.sum((weight * error_m_s) ** 2, axis=1) + stations.gust_m_s**2)
    return Columns(
        exponent,
        np.where(known.any(axis=1), np.sum(weight * speed_m_s, axis=1), np.nan),
        np.sum(weight * np.abs(speed_m_s), axis=1),
        parts_m_s[0],
        parts_m_s[1],
        np.sum(highest * speed_m_s / height ** exponent[stations.traversal, None], axis=1),
        noise_m_s,
        np.hypot(by_exponent_m_s, misfit_m_s[stations.traversal] * unseen),
    )


def _fit(
    height: Floats, speed_m_s: Floats, weight: Floats, group: Integers, prior: Floats, sd: float
) -> tuple[Floats, Floats, Floats]:
    """Each group's exponent and its deviation, and the residuals. Each station has its own size."""
    exponent, logs = prior, np.log(height)
    for _ in range(_ITERATIONS):
        shape = height ** exponent[group, None]
        norm = np.maximum(np.sum(weight * shape**2, axis=1, keepdims=True), 1e-12)
        fitted_m_s = shape * np.sum(weight * shape * speed_m_s, axis=1, keepdims=True) / norm
        slope = fitted_m_s * (logs - np.sum(weight * shape**2 * logs, axis=1, keepdims=True) / norm)
        pull, stiffness = (
            np.bincount(group, np.sum(weight * slope * other, axis=1), len(prior))
            for other in (speed_m_s - fitted_m_s, slope)
        )
        step = (pull + (prior - exponent) / sd**2) / (stiffness + 1 / sd**2)
        exponent = np.clip(exponent + step, 0, _STEEPEST)
    return exponent, (stiffness + 1 / sd**2) ** -0.5, speed_m_s - fitted_m_s
