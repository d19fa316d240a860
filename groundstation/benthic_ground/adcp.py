"""`benthic adcp`: an Argonaut export as a flagged table or NetCDF file."""

from pathlib import Path

import numpy as np

from benthic_ground.arrays import Integers
from benthic_ground.flow.quality import Flag, instrument_tests, overall_flag
from benthic_ground.readers.argonaut_export import read_export
from benthic_ground.recording import Profiles
from benthic_ground.writers import iso_times, write_csv
from benthic_shared import __version__
from benthic_shared.errors import InputError
from benthic_shared.files import make_folder, replacing


def convert_export(source: Path, out: Path) -> list[str]:
    """Returns the lines to tell the user."""
    if out.suffix.lower() not in (".csv", ".nc"):
        raise InputError(f"{out}: --out must end in .csv or .nc.")
    export = read_export(source)
    profiles = export.profiles
    flag = overall_flag(profiles, instrument_tests(profiles))
    make_folder(out.parent)
    if out.suffix.lower() == ".csv":
        _write_table(out, profiles, flag)
    else:
        _write_netcdf(out, profiles, flag, source.name)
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


def _write_netcdf(out: Path, profiles: Profiles, flag: Integers, source: str) -> None:
    import xarray as xr

    grid = ("time", "cell")
    variables = {
        f"velocity_{axis}_m_s": (
            grid,
            profiles.velocity_m_s[..., index],
            {
                "long_name": f"water velocity along the instrument's {axis} axis",
                "units": "m s-1",
                "ancillary_variables": "flag",
            },
        )
        for index, axis in enumerate("xyz")
        if np.isfinite(profiles.velocity_m_s[..., index]).any()
    }
    flag_attributes = {
        "long_name": "QARTOD flag",
        "flag_values": np.array(list(Flag), np.int8),
        "flag_meanings": " ".join(kind.name.lower() for kind in Flag),
    }
    time_attributes = {
        "standard_name": "time",
        "long_name": "start of averaging, on the instrument's clock",
        "units": "seconds since 1970-01-01 00:00:00",
    }
    range_attributes = {"long_name": "distance from the head to the cell's centre", "units": "m"}
    dataset = xr.Dataset(
        {**variables, "flag": (grid, flag, flag_attributes)},
        {
            "time": ("time", profiles.time_s, time_attributes),
            "cell": ("cell", np.arange(1, flag.shape[1] + 1, dtype="i4"), {"long_name": "cell"}),
            "range_m": ("cell", profiles.range_m[0], range_attributes),
        },
        {
            "Conventions": "CF-1.8",
            "title": "Argonaut velocity profiles",
            "history": f"Converted from {source} by benthic {__version__}",
        },
    )
    with replacing(out) as scratch:
        dataset.to_netcdf(scratch, encoding={"time": {"_FillValue": None}})
