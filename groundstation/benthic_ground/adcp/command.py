"""`benthic adcp`: an Argonaut export as a flagged table or NetCDF file."""

from pathlib import Path

import numpy as np
import xarray as xr

from benthic_ground.adcp.argonaut_export import read_export
from benthic_ground.adcp.profiles import Profiles
from benthic_ground.adcp.quality import overall_flag, series_tests, signal_tests
from benthic_ground.common.arrays import Integers
from benthic_ground.common.flags import Flag
from benthic_ground.files import netcdf as nc
from benthic_ground.files.writers import iso_times, write_csv
from benthic_shared import __version__
from benthic_shared.errors import InputError
from benthic_shared.host.files import make_folder


def flag_export(profiles: Profiles) -> Integers:
    tests = signal_tests(profiles)
    return overall_flag(profiles, tests | series_tests(profiles, tests))


def convert_export(source: Path, out: Path) -> list[str]:
    """Returns the lines to tell the user."""
    if out.suffix.lower() not in (".csv", ".nc"):
        raise InputError(f"{out}: --out must end in .csv or .nc.")
    export = read_export(source)
    flag = flag_export(export.profiles)
    make_folder(out.parent)
    if out.suffix.lower() == ".csv":
        _write_table(out, export.profiles, flag)
    else:
        nc.write_netcdf(out, export_dataset(export.profiles, flag, source.name))
    counts = [(int(np.sum(flag == kind)), kind.name.lower().replace("_", " ")) for kind in Flag]
    tally = ", ".join(f"{count} {name}" for count, name in counts if count)
    return [
        *(f"warning: {warning}" for warning in export.warnings),
        f"{flag.shape[0]} samples of {flag.shape[1]} cells ({tally}) written to {out}",
    ]


def _write_table(out: Path, profiles: Profiles, flag: Integers) -> None:
    samples, cells = flag.shape
    columns = {
        # No zone: the export does not say which one the instrument's clock kept.
        "time": np.repeat(iso_times(profiles.time_s, zone="", unit="s"), cells),
        "cell": np.tile(np.arange(1, cells + 1), samples),
        "range_m": profiles.range_m.ravel(),
        "velocity_x_m_s": profiles.velocity_m_s[..., 0].ravel(),
        "velocity_y_m_s": profiles.velocity_m_s[..., 1].ravel(),
        "flag": flag.ravel(),
    }
    if np.isfinite(profiles.velocity_m_s[..., 2]).any():
        columns["velocity_z_m_s"] = profiles.velocity_m_s[..., 2].ravel()
    write_csv(out, columns)


def export_dataset(profiles: Profiles, flag: Integers, source: str) -> xr.Dataset:
    grid = ("time", "cell")
    variables = {
        f"velocity_{axis}_m_s": nc.variable(
            grid,
            profiles.velocity_m_s[..., index],
            f"water velocity along the instrument's {axis} axis",
            "m s-1",
            ancillary_variables="flag",
        )
        for index, axis in enumerate("xyz")
        if np.isfinite(profiles.velocity_m_s[..., index]).any()
    }
    coordinates = {
        "time": nc.time_variable("time", profiles.time_s, "start of averaging, by its own clock"),
        "cell": nc.count_variable("cell", flag.shape[1], "cell, counted from the head"),
        "range_m": nc.variable("cell", profiles.range_m[0], "distance to the cell's centre", "m"),
    }
    attributes = {
        "Conventions": "CF-1.8",
        "title": "Argonaut velocity profiles",
        "history": f"Converted from {source} by benthic {__version__}",
    }
    meaning = "worst of the quality tests", "aggregate_quality_flag"
    variables["flag"] = nc.flag_variable(grid, flag, *meaning)
    return xr.Dataset(variables, coordinates, attributes)
