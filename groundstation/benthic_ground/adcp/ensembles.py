"""Ensembles as any maker records them, turned into profiles a batch at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benthic_ground.adcp.axes import bearing_of_x_deg, lean_deg
from benthic_ground.adcp.instrument_file import Axes, InstrumentFile, empty_cells
from benthic_ground.adcp.profiles import Profiles
from benthic_ground.adcp.quality import grade
from benthic_ground.adcp.times import mend_times, usual_step_s
from benthic_ground.common.arrays import Booleans, Floats, Integers
from benthic_ground.common.flags import Flag
from benthic_shared.progress import progress_bar

BAD_VELOCITY = -32768
_BATCH_CELLS = 40_000  # so that a batch stays in the processor's cache
_MOST_PADDING = 8
_CLEAR_DB = 3.0
_BAD_PINGS_PERCENT, _SUSPECT_PINGS_PERCENT = 25, 50


@dataclass(frozen=True)
class Leaders:
    """What each ensemble says of itself. The names that `Profiles` has too mean the same."""

    time_s: Floats
    duration_s: Floats  # NaN if it is not stated
    cells: Integers
    first_range_m: Floats
    cell_size_m: Floats
    beam_angle_deg: Floats
    facing: Floats
    attitude: Floats  # of the head
    to_earth: Floats  # from the axes that its batch's matrix gives
    declination_deg: Floats  # that is inside those two
    temperature_c: Floats
    pressure_dbar: Floats
    salinity_ppt: Floats
    sound_speed_m_s: Floats
    boundary_m: Floats
    least_correlation_percent: Floats


@dataclass(frozen=True)
class Batch:
    """Some ensembles of one set-up. Arrays are [ensemble, beam or axis, cell]."""

    rows: Integers
    velocity_m_s: Floats
    matrix: Floats  # to x, y, z and, from four beams, the error velocity
    along_beams: bool
    echo: NDArray[Any] | None
    db_per_count: float
    correlation: NDArray[Any] | None
    percent_per_count: float
    good_percent: NDArray[Any] | None = None  # of the pings; a single row stands for all beams


def batches_of(set_up: Integers, cells: Integers) -> Iterator[Integers]:
    """The rows of each batch. Ensembles with the same number for their set-up may share one."""
    order = np.argsort(set_up, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(set_up[order])) + 1):
        step = max(1, _BATCH_CELLS // int(cells[rows[0]]))
        yield from (rows[first : first + step] for first in range(0, len(rows), step))


def scaled_m_s(counts: Integers, m_s_per_count: Floats | float) -> Floats:
    velocity_m_s = counts.astype(np.float32, order="C")
    velocity_m_s[velocity_m_s == BAD_VELOCITY] = np.nan
    velocity_m_s *= m_s_per_count
    return velocity_m_s


def assemble(
    instrument: str,
    axes: Axes,
    leaders: Leaders,
    batches: Iterable[Batch],
    map_bins: bool,
    notes: list[str],
) -> InstrumentFile:
    samples = len(leaders.time_s)
    # One ensemble that claims many cells must not decide the size of them all.
    width = int(min(leaders.cells.max(), _MOST_PADDING * leaders.cells.mean()))
    if wide := np.count_nonzero(leaders.cells > width):
        notes.append(f"{wide} ensemble(s) have far more cells than the rest; {width} were kept.")
    grid = _Grid(samples, width)
    unmapped = np.zeros(samples, bool)
    with progress_bar("Reading ensembles", samples) as advance:
        for batch in batches:
            grid.add(_mapped(batch, leaders) if map_bins and batch.along_beams else batch)
            unmapped[batch.rows] = batch.along_beams and not map_bins
            advance(len(batch.rows))
    profiles = _profiles(leaders, grid, axes, notes)
    slope = np.tan(np.radians(leaders.beam_angle_deg)) * np.sin(np.radians(profiles.tilt_deg))
    if (moved := np.median(np.nan_to_num(leaders.cells * slope * unmapped))) > 1:
        problem = f"Tilt moves the beams' far cells about {moved:.0f} cell(s) in height"
        notes.append(f"{problem}. --map-bins pairs the cells that lie level.")
    return InstrumentFile(instrument, profiles, axes, leaders.to_earth, tuple(notes), grid.doubts)


class _Grid:
    """The cells of all ensembles. A quantity takes memory only once a batch brings it."""

    def __init__(self, samples: int, cells: int) -> None:
        self.velocity_m_s = empty_cells(samples, 3, cells)
        self.three_beam = np.zeros((samples, cells), bool)
        self.doubts = np.full((samples, cells), Flag.GOOD, np.int8)
        self.optional: dict[str, Floats] = {}

    def add(self, batch: Batch) -> None:
        cells = min(batch.velocity_m_s.shape[2], self.doubts.shape[1])
        solved_m_s, lost, three_beam = _solve(batch)
        found = {}
        if len(batch.matrix) == 4:
            found["error_velocity_m_s"] = solved_m_s[:, 3]
        if batch.echo is not None:
            total = reduce(np.add, batch.echo.swapaxes(0, 1), np.float32(0))
            found["echo_db"] = total * (batch.db_per_count / batch.echo.shape[1])
        if batch.correlation is not None:
            worst = _worst_used(batch.correlation, lost, three_beam)
            found["correlation_percent"] = worst * np.float32(batch.percent_per_count)
        elif batch.echo is not None:
            found["weakest_db"] = _worst_used(batch.echo, lost, three_beam) * batch.db_per_count
        for name, values in found.items():
            if name not in self.optional:
                self.optional[name] = empty_cells(*self.doubts.shape)
                self.optional[name].fill(np.nan)
            self.optional[name][batch.rows, :cells] = values[:, :cells]
        suspect, bad = three_beam, np.zeros_like(three_beam)
        if batch.good_percent is not None and batch.good_percent.any():
            percent = _worst_used(batch.good_percent, lost, three_beam)
            suspect, bad = (
                suspect | (percent < _SUSPECT_PINGS_PERCENT),
                percent < _BAD_PINGS_PERCENT,
            )
        self.velocity_m_s[batch.rows, :, :cells] = solved_m_s[:, :3, :cells]
        self.velocity_m_s[batch.rows, :, cells:] = np.nan
        if suspect.any():
            self.doubts[batch.rows, :cells] = grade(solved_m_s[:, 0], bad, suspect)[:, :cells]
            self.three_beam[batch.rows, :cells] = three_beam[:, :cells]


def _solve(batch: Batch) -> tuple[Floats, Booleans | None, Booleans]:
    """The matrix applied; which beams are lost, if that is known; and where three had to do."""
    matrix, given_m_s = batch.matrix.astype(np.float32), batch.velocity_m_s
    lost = np.isnan(given_m_s)
    if not lost.any():
        return matrix @ given_m_s, None, np.zeros(lost[:, 0].shape, bool)
    solved_m_s = matrix @ np.where(lost, np.float32(0), given_m_s)
    spoilt = (matrix != 0).astype(np.float32) @ lost.astype(np.float32) > 0
    if not batch.along_beams or len(matrix) < 4:
        solved_m_s[spoilt] = np.nan
        return solved_m_s, None, spoilt[:, 3:].any(axis=1) & ~spoilt[:, :3].any(axis=1)
    count = lost.sum(axis=1, dtype=np.int8)
    # The lost beam gets the velocity that makes the error velocity zero.
    rows, cells = np.nonzero(count == 1)
    columns = matrix[:, lost[rows, :, cells].argmax(axis=1)].T
    solved_m_s[rows, :, cells] -= columns * (solved_m_s[rows, 3, cells] / columns[:, 3])[:, None]
    solved_m_s[:, 3][count > 0] = np.nan
    np.copyto(solved_m_s, np.nan, where=(count > 1)[:, None])
    return solved_m_s, lost, count == 1


def _worst_used(values: NDArray[Any], lost: Booleans | None, three_beam: Booleans) -> NDArray[Any]:
    """The least of the beams in the solution. If the lost one is not known, it is the least."""
    least: NDArray[Any] = reduce(np.minimum, values.swapaxes(0, 1))
    if values.shape[1] < 4 or not three_beam.any():
        return least
    rows, cells = np.nonzero(three_beam)
    beams = values[rows, :, cells]
    if lost is not None and lost.shape == values.shape:
        beams = np.where(lost[rows, :, cells], 0, beams)
    least[rows, cells] = np.sort(beams, axis=1)[:, 1]
    return least


def _stretch(batch: Batch, leaders: Leaders) -> Floats:
    """[ensemble, beam]: the height that each beam's cells reach, over what they would if level."""
    beams = np.linalg.pinv(batch.matrix)[:, :3]
    upward = leaders.attitude[batch.rows, 2]
    with np.errstate(divide="ignore", invalid="ignore"):
        stretch = upward @ beams.T / (beams[:, 2] * np.sign(upward[:, 2:]))
    return np.where(np.isfinite(stretch) & (stretch > 0), stretch, 1)


def _mapped(batch: Batch, leaders: Leaders) -> Batch:
    """Each beam gives its cell nearest in height to the level one, as RDI's firmware does."""
    cells = batch.velocity_m_s.shape[2]
    first = (leaders.first_range_m / leaders.cell_size_m)[batch.rows, None, None]
    nearest = np.round((first + np.arange(cells)) / _stretch(batch, leaders)[..., None] - first)
    chosen = np.clip(nearest, 0, cells - 1).astype(np.intp)

    def moved(values: Any) -> Any:
        by_beam = values is not None and values.shape == chosen.shape
        return np.take_along_axis(values, chosen, axis=2) if by_beam else values

    return replace(
        batch,
        velocity_m_s=np.where(nearest == chosen, moved(batch.velocity_m_s), np.nan),
        echo=moved(batch.echo),
        correlation=moved(batch.correlation),
        good_percent=moved(batch.good_percent),
    )


def _profiles(leaders: Leaders, grid: _Grid, axes: Axes, notes: list[str]) -> Profiles:
    shape = grid.doubts.shape
    time_s, about_time = mend_times(leaders.time_s, float(leaders.duration_s[0]))
    notes += about_time
    same = np.ptp(leaders.first_range_m) == np.ptp(leaders.cell_size_m) == 0
    rows = slice(1 if same else None)
    range_m = leaders.first_range_m[rows, None] + leaders.cell_size_m[rows, None] * np.arange(
        shape[1]
    )
    snr_db = unknown = np.broadcast_to(np.float32(np.nan), shape)
    if (weakest_db := grid.optional.pop("weakest_db", None)) is not None:
        # The noise is no louder than the faintest echo. That can pass a cell, but not fail one.
        snr_db = weakest_db - np.fmin.reduce(weakest_db, axis=None)
        snr_db[snr_db < _CLEAR_DB] = np.nan
    tilt_deg, pitch_deg, roll_deg = lean_deg(leaders.attitude)
    return Profiles(
        time_s,
        np.nan_to_num(np.fmin(leaders.duration_s, usual_step_s(time_s)), nan=1.0),
        np.broadcast_to(range_m.astype(np.float32), shape),
        grid.velocity_m_s.swapaxes(1, 2),
        error_m_s=unknown,
        snr_db=snr_db,
        cell_size_m=leaders.cell_size_m,
        bearing_deg=(bearing_of_x_deg(leaders.attitude) - leaders.declination_deg) % 360,
        tilt_deg=tilt_deg,
        temperature_c=leaders.temperature_c,
        pressure_dbar=leaders.pressure_dbar,
        beam_angle_deg=leaders.beam_angle_deg,
        facing=leaders.facing,
        pitch_deg=pitch_deg,
        roll_deg=roll_deg,
        levelled=np.full(shape[0], axes in (Axes.EARTH, Axes.PRINCIPAL)),
        boundary_m=leaders.boundary_m,
        least_correlation_percent=leaders.least_correlation_percent,
        three_beam=grid.three_beam,
        declination_deg=leaders.declination_deg,
        salinity_ppt=leaders.salinity_ppt,
        sound_speed_m_s=leaders.sound_speed_m_s,
        **grid.optional,
    )
