"""An instrument's file, flagged, as one dataset that follows CF."""

import math

import numpy as np
import xarray as xr

from benthic_ground.adcp import quality
from benthic_ground.adcp.instrument_file import InstrumentFile
from benthic_ground.adcp.profiles import Facing, Profiles
from benthic_ground.adcp.review import Review, Thresholds, rejection_test
from benthic_ground.common.arrays import Floats, Integers
from benthic_ground.files.netcdf import count_variable, flag_variable, time_variable, variable
from benthic_shared import __version__

_PIECE_CELLS = 1_000_000
_NEIGHBOURS = 100  # samples beyond a piece, for the tests that compare in time
_GRID = ("time", "cell")
_METRES_PER_DBAR = 0.995  # in the sea; fresh water stands 2.5 % higher, which is on the safe side
_EARTH = {
    "east": "eastward_sea_water_velocity",
    "north": "northward_sea_water_velocity",
    "up": "upward_sea_water_velocity",
}
# By the name that they have in `Profiles`: a description, and the units.
_ASIDE = {
    "correlation_percent": ("correlation of the worst beam used", "percent"),
    "error_velocity_m_s": ("error velocity", "m s-1"),
    "echo_db": ("mean echo of the beams in dB, from any zero", "1"),
    "bearing_deg": ("bearing of the head's x axis, from magnetic north", "degree"),
    "tilt_deg": ("tilt of the head from the vertical", "degree"),
    "temperature_c": ("temperature at the head", "degree_C"),
    "pressure_dbar": ("pressure of the water at the head", "dbar"),
    "boundary_m": ("measured range to the surface or bed ahead", "m"),
    "salinity_ppt": ("salinity that the instrument was set to", "1e-3"),
    "sound_speed_m_s": ("speed of sound that the instrument used", "m s-1"),
}


def flag_file(file: InstrumentFile, review: Review) -> tuple[Integers, list[str]]:
    """Also gives warnings."""
    profiles = file.profiles
    given, warnings = rejection_test(profiles, profiles.time_s, review)
    if file.doubts is not None:
        given["solution"] = file.doubts
    unknown = np.isnan(_boundary_m(profiles) + profiles.range_m[:, 0])
    if untested := np.count_nonzero(unknown & (profiles.facing != Facing.SIDE)):
        which = "its samples" if untested == len(profiles) else f"{untested:,} sample(s)"
        problem = f"Nothing tells how far the surface or bed is from the cells of {which}"
        warnings.append(f"{problem}, so those beyond it or in its side lobes may pass as good.")
    flag = np.empty(profiles.range_m.shape, np.int8)
    # In pieces, so that the tests' own arrays do not grow with the file.
    step = math.ceil(len(flag) / math.ceil(flag.size / _PIECE_CELLS))
    for first in range(0, len(flag), step):
        rows = slice(max(0, first - _NEIGHBOURS), first + step + _NEIGHBOURS)
        tests = {name: flags[rows] for name, flags in given.items()}
        piece = _flag(profiles.take(rows), tests, review.thresholds)
        flag[first : first + step] = piece[first - rows.start :][:step]
    return flag, warnings


def _flag(profiles: Profiles, tests: dict[str, Integers], limits: Thresholds) -> Integers:
    tests |= quality.signal_tests(profiles, limits)
    if np.isfinite(boundary_m := _boundary_m(profiles)).any():
        tests["side_lobe"] = quality.side_lobe_test(profiles, boundary_m, limits)
    if np.any(profiles.facing != Facing.SIDE):
        tests["tilt"] = quality.tilt_test(profiles, limits)
    return quality.overall_flag(profiles, tests | quality.series_tests(profiles, tests, limits))


def _boundary_m(profiles: Profiles) -> Floats:
    depth_m = profiles.pressure_dbar * _METRES_PER_DBAR
    depth_m = np.where(profiles.facing == Facing.UP, depth_m, np.nan)
    if profiles.boundary_m is None:
        return depth_m
    return np.where(np.isnan(profiles.boundary_m), depth_m, profiles.boundary_m)


def file_dataset(file: InstrumentFile, review: Review, source: str) -> xr.Dataset:
    profiles = file.profiles
    flag, warnings = flag_file(file, review)
    judged = {"ancillary_variables": "flag"}
    variables = {
        f"velocity_{axis}_m_s": variable(
            _GRID,
            values,
            f"water velocity along {axis}",
            "m s-1",
            comment=file.axes.value,
            **judged,
        )
        for axis, values in zip("xyz", np.moveaxis(profiles.velocity_m_s, -1, 0), strict=True)
        if axis != "z" or _any_known(values)
    }
    attributes: dict[str, str | float] = {
        "Conventions": "CF-1.8",
        "title": f"{file.instrument} velocity profiles",
        "history": f"Converted from {source} by benthic {__version__}",
        "instrument": file.instrument,
        "axes": file.axes.value,
    }
    if np.isfinite(file.to_earth).all(axis=(1, 2)).any():
        declination_deg = np.unique(
            0 if profiles.declination_deg is None else profiles.declination_deg
        )
        attributes["declination_applied_deg"] = float(np.median(declination_deg))
        if len(declination_deg) > 1:
            warnings.append("Its declination changes. Each sample keeps its own.")
        north = "true" if declination_deg.any() else "magnetic"
        for (name, standard), values in zip(
            _EARTH.items(), file.earth_m_s().swapaxes(0, 1), strict=True
        ):
            if name != "up" or _any_known(values):
                described = f"water velocity {name}, by {north} north", "m s-1"
                variables[f"{name}_m_s"] = variable(
                    _GRID, values, *described, standard_name=standard, **judged
                )
    variables["flag"] = flag_variable(
        _GRID, flag, "worst of the quality tests", "aggregate_quality_flag"
    )
    for name, described in _ASIDE.items():
        if (values := getattr(profiles, name)) is not None and _any_known(values):
            variables[name] = variable(
                _GRID[: values.ndim],
                values,
                *described,
                coverage_content_type="auxiliaryInformation",
            )
    # A river instrument changes its cells with the depth.
    steady = not np.any(np.ptp(profiles.range_m[:, [0, -1]], axis=0) > 0)
    range_m = profiles.range_m[0] if steady else profiles.range_m
    coordinates = {
        "time": time_variable("time", profiles.time_s, "start of averaging, by its own clock"),
        "cell": count_variable("cell", flag.shape[1], "cell, counted from the head"),
        "range_m": variable(_GRID[-range_m.ndim :], range_m, "distance to the cell's centre", "m"),
    }
    if len(facing := np.unique(profiles.facing)) == 1 and np.isfinite(facing[0]):
        attributes["facing"] = Facing(facing[0]).name.lower()
    if warnings := [*file.warnings, *warnings]:
        attributes["warnings"] = "\n".join(warnings)
    return xr.Dataset(variables, coordinates, attributes)


def _any_known(values: Floats) -> bool:
    return bool(np.isfinite(values[0]).any() or np.isfinite(values).any())
