"""Stage 3: the shape of the flock, triangle by triangle."""

import numpy as np
from numpy.typing import NDArray

from benthic_ground.common.arrays import Floats
from benthic_ground.flock.paper.distances import linearity
from benthic_ground.flock.paper.seeds import Seeds

Places = NDArray[np.complex128]  # east, plus i times north; NaN if unsolved


def solve_shape(table_m: Floats, before_m: Places, seeds: Seeds) -> Places:
    """The reference stays where it was, and the direction float on the same line from it.

    If those two have crossed, the others seem to jump. It is then solved again, flipped.
    """
    line_m = before_m[seeds.direction] - before_m[seeds.reference]
    apart_m = table_m[seeds.reference, seeds.direction]
    heading = line_m / abs(line_m) if line_m else 1
    shape_m = _triangulate(table_m, before_m, seeds, heading * apart_m)
    jump_m = np.nanmean(np.abs(shape_m - before_m))
    if jump_m > apart_m / 2:
        flipped_m = _triangulate(table_m, before_m, seeds, -heading * apart_m)
        if np.nanmean(np.abs(flipped_m - before_m)) < jump_m:
            return flipped_m
    return shape_m


def _triangulate(table_m: Floats, before_m: Places, seeds: Seeds, line_m: complex) -> Places:
    shape_m = np.full(len(table_m), np.nan, complex)
    shape_m[[seeds.reference, seeds.direction]] = before_m[seeds.reference] + np.array([0, line_m])
    while True:
        solved, remaining = np.flatnonzero(np.isfinite(shape_m)), np.flatnonzero(np.isnan(shape_m))
        sides_m = table_m[np.ix_(remaining, solved)]
        bases_m = np.abs(shape_m[solved, None] - shape_m[solved])
        shapes = linearity(
            sides_m[:, :, None], sides_m[:, None], np.where(bases_m > 0, bases_m, np.nan)
        )
        if np.isnan(shapes).all():
            return shape_m
        row, *pair = np.unravel_index(np.nanargmin(shapes), shapes.shape)
        options_m = _apexes(*shape_m[solved[pair]], *sides_m[row, pair])
        # Of the two, the one that fits the other ranges; with none, the one nearer to where it was.
        misfit_m = np.nansum(
            np.abs(np.abs(options_m[:, None] - shape_m[solved]) - sides_m[row]), axis=1
        )
        misfit_m += 0.01 * np.nan_to_num(np.abs(options_m - before_m[remaining[row]]))
        shape_m[remaining[row]] = options_m[misfit_m.argmin()]


def _apexes(
    first_m: complex, second_m: complex, from_first_m: float, from_second_m: float
) -> Places:
    """Sides that cannot meet give the point on the line where they come closest."""
    base_m = abs(second_m - first_m)
    along_m = (from_first_m**2 - from_second_m**2 + base_m**2) / (2 * base_m)
    aside_m = np.sqrt(max(from_first_m**2 - along_m**2, 0))
    return np.asarray(
        first_m + (along_m + np.array([1j, -1j]) * aside_m) * (second_m - first_m) / base_m
    )
