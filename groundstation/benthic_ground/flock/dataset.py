"""The stamped samples, as CF trajectories in a contiguous ragged array."""

import re
from datetime import UTC, datetime
from typing import Any

import numpy as np
import xarray as xr

from benthic_ground.files.netcdf import time_variable, variable
from benthic_ground.flock.survey import Survey
from benthic_shared import __version__

FORMAT_VERSION = 1
_TEMPERATURE = ("sea_water_temperature", "degree_Celsius")
_KNOWN = {
    "temperature_c": _TEMPERATURE,
    "temp_c": _TEMPERATURE,
    "salinity": ("sea_water_practical_salinity", "1"),
    "pressure_dbar": ("sea_water_pressure_due_to_sea_water", "dbar"),
}
_PLACES = {
    "east_m": ("projection_x_coordinate", "m", {"axis": "X", "ancillary_variables": "east_sd_m"}),
    "north_m": ("projection_y_coordinate", "m", {"axis": "Y", "ancillary_variables": "north_sd_m"}),
    "depth_m": ("depth", "m", {"axis": "Z", "positive": "down"}),
    "latitude": ("latitude", "degrees_north", {}),
    "longitude": ("longitude", "degrees_east", {}),
}


def trajectories(survey: Survey, tracks: dict[str, Any], method: str) -> xr.Dataset:
    """`tracks` has the columns of tracks.csv."""
    order = np.argsort(survey.depths.which, kind="stable")
    coordinates = {"time": time_variable("obs", survey.depths.time_s[order], "time of the sample")}
    if not survey.is_utc:
        coordinates["time"].attrs["comment"] = "time_s, on the floats' own clock, and not UTC"
    for name, (standard_name, units, more) in _PLACES.items():
        if name in tracks:
            label = name.removesuffix("_m")
            known = variable("obs", [], label, units, standard_name=standard_name, **more).attrs
            known["coverage_content_type"] = "coordinate"
            coordinates[name] = xr.Variable("obs", tracks[name][order], known)
    identity = {"cf_role": "trajectory_id", "long_name": "float"}
    sizes = {"sample_dimension": "obs", "long_name": "number of samples of each float"}
    counts = np.bincount(survey.depths.which).astype(np.int32)
    data = {
        "float_id": xr.Variable("trajectory", np.array(survey.names, object), identity),
        "row_size": xr.Variable("trajectory", counts, sizes),
    }
    for axis in ("east", "north"):
        quality = {"coverage_content_type": "qualityInformation"}
        data[f"{axis}_sd_m"] = variable(
            "obs", tracks[f"{axis}_sd_m"][order], f"standard deviation, {axis}", "m", **quality
        )
    for number, (name, values) in enumerate(survey.samples.items(), 1):
        attributes = {"long_name": name}
        attributes |= zip(("standard_name", "units"), _KNOWN.get(name, ()), strict=False)
        taken = {*data, *coordinates, "obs", "trajectory"}
        free = re.fullmatch(r"[a-z][a-z0-9_]*", name) and name not in taken
        data[name if free else f"Sample_{number}"] = xr.Variable("obs", values[order], attributes)
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    about = {
        "Conventions": "CF-1.8",
        "featureType": "trajectory",
        "title": "Samples from a flock of floats",
        "source": "floats placed by their ranges to each other, their depths and surface fixes",
        "history": f"{now} benthic {__version__} flock estimate --method {method}",
        "format_version": np.int32(FORMAT_VERSION),
    }
    return xr.Dataset(data, coordinates, about)
