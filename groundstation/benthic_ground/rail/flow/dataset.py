"""The flow as one dataset that follows CF and ACDD."""

from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

import numpy as np
import xarray as xr

from benthic_ground.common.arrays import Floats
from benthic_ground.files.netcdf import (
    Dimensions,
    count_variable,
    flag_variable,
    time_variable,
    variable,
)
from benthic_ground.files.provenance import Provenance, netcdf_attributes
from benthic_ground.files.writers import iso_times
from benthic_ground.rail.flow.discharge import PARTS, Discharge
from benthic_ground.rail.flow.samples import Flow, Velocity
from benthic_ground.rail.flow.sections import Sections
from benthic_ground.rail.recording import Recording, UtcOffsets
from benthic_ground.rail.results import Results
from benthic_shared import __version__

FORMAT_VERSION = 1
_METRES_PER_DEGREE = 111_320
_CELLS = ("cell", "sample")
_GRID = ("traversal", "cell", "section_position")
_ASIDE = {"coverage_content_type": "auxiliaryInformation"}
_TRANSPORT = "ocean_volume_transport_across_line"
_LEVEL = "water_surface_height_above_reference_datum"
_SIGNAL = "signal_intensity_from_multibeam_acoustic_doppler_velocity_sensor_in_sea_water"
_TEST_NAMES = {
    "snr": ("signal-to-noise test", "quality_flag"),
    "error": ("standard error test", "quality_flag"),
    "range": ("speed range test", "gross_range_test_quality_flag"),
    "correlation": ("correlation test", "quality_flag"),
    "error_velocity": ("error velocity test", "quality_flag"),
    "rejected": ("the user's rejections; processing_settings has the reasons", "quality_flag"),
    "motion": ("test that the robot was still throughout", "quality_flag"),
    "side_lobe": ("side lobe test", "quality_flag"),
    "tilt": ("tilt test", "quality_flag"),
    "spike": ("spike test", "spike_test_quality_flag"),
    "flat_line": ("flat line test", "flat_line_test_quality_flag"),
}


def flow_dataset(results: Results, made_from: Provenance) -> xr.Dataset:
    """What describes a sample or a traversal, and is no quantity that CF names, is a coordinate."""
    recording, flow, sections = results.recording, results.flow, results.sections
    assert flow and sections and results.discharge
    utc = recording.utc or UtcOffsets(np.zeros(1), np.zeros(1))
    coordinates = _sample_coordinates(recording, flow, utc)
    coordinates |= _section_coordinates(results, sections, results.discharge, utc)
    variables = _sample_variables(flow) | _section_variables(sections, results.discharge)
    attributes = _attributes(recording, flow, coordinates, results.located.method)
    return xr.Dataset(variables, coordinates, attributes | netcdf_attributes(made_from))


def _sample_coordinates(
    recording: Recording, flow: Flow, utc: UtcOffsets
) -> dict[str, xr.Variable]:
    stamps, bearing_deg = flow.stamps, flow.velocity.bearing_deg[:, 0]
    place = {"coverage_content_type": "coordinate"}
    down = {"standard_name": "depth", "positive": "down"}
    traversal = {"long_name": "traversal; 0 outside any", "units": "1", **_ASIDE}
    coordinates = {
        "cell": count_variable("cell", flow.flag.shape[1], "cell, counted from the head"),
        "time": time_variable("sample", utc.to_utc_s(stamps.time_s), "middle of averaging"),
        "position": variable(
            "sample", stamps.position_m, "distance from the left end", "m", **place
        ),
        "position_sd": variable(
            "sample", stamps.position_sd_m, "its standard deviation", "m", **_ASIDE
        ),
        "depth": variable(
            _CELLS, flow.depth_m.T, "depth of the cell's centre", "m", **place, **down
        ),
        "range": variable(_CELLS, flow.profiles.range_m.T, "distance from the head", "m", **_ASIDE),
        "sample_traversal": xr.Variable("sample", stamps.traversal.astype(np.int32), traversal),
        "rail_bearing": variable("sample", bearing_deg, "from true north", "degree", **_ASIDE),
    }
    coordinates["time"].attrs["axis"] = "T"
    latitude_deg, longitude_deg = (
        recording.setting(f"{name}_deg", stamps.time_s) for name in ("latitude", "longitude")
    )
    if np.isfinite(latitude_deg).any():
        offset = Velocity(stamps.position_m / _METRES_PER_DEGREE, 0 * bearing_deg, bearing_deg)
        east_deg = offset.east_m_s / np.maximum(np.cos(np.radians(latitude_deg)), 1e-6)
        for name, degrees, units in (
            ("latitude", latitude_deg + offset.north_m_s, "degrees_north"),
            ("longitude", longitude_deg + east_deg, "degrees_east"),
        ):
            attributes = {"standard_name": name, "long_name": name, "units": units, **place}
            coordinates[name] = xr.Variable("sample", degrees, attributes)
    return coordinates


def _section_coordinates(
    results: Results, sections: Sections, discharge: Discharge, utc: UtcOffsets
) -> dict[str, xr.Variable]:
    spans_s = np.array([(traversal.start_s, traversal.end_s) for traversal in results.traversals])
    described = {
        "section_position": (_GRID[2], sections.position_m, "distance from the left end", "m"),
        "section_bed": (_GRID[2], sections.bed_m, "height of the bed above the rail", "m"),
        "section_depth": (_GRID[:2], sections.depth_m, "mean depth of the cell", "m"),
        "section_lift": (_GRID[::2], sections.lift_m, "height of the cells above that", "m"),
        "measured_area": (_GRID[0], sections.area_m2, "area of the measured cells", "m2"),
        "measured_share": (_GRID[0], discharge.measured_share, "of the total discharge", "1"),
        "profile_exponent": (_GRID[0], discharge.exponent, "of the fitted power law", "1"),
    }
    return {
        "traversal": count_variable("traversal", len(spans_s), "traversal"),
        "section_time": time_variable(
            "traversal", utc.to_utc_s(spans_s.mean(axis=1)), "its middle"
        ),
        "complete": xr.Variable(
            "traversal",
            np.array([traversal.complete for traversal in results.traversals], np.int8),
            {
                "long_name": "whether the traversal went from end to end",
                "flag_values": np.array([0, 1], np.int8),
                "flag_meanings": "incomplete complete",
                "coverage_content_type": "qualityInformation",
            },
        ),
        **{name: variable(*row, **_ASIDE) for name, row in described.items()},
    }


def _velocities(
    dimensions: Dimensions, velocity: Velocity, prefix: str, **more: Any
) -> dict[str, xr.Variable]:
    rows = (
        ("east", velocity.east_m_s, "velocity towards true east", "eastward_sea_water_velocity"),
        (
            "north",
            velocity.north_m_s,
            "velocity towards true north",
            "northward_sea_water_velocity",
        ),
        ("along", velocity.along_m_s, "velocity towards the right end", "sea_water_x_velocity"),
        ("across", velocity.across_m_s, "velocity 90 degrees to its left", "sea_water_y_velocity"),
        ("speed", velocity.speed_m_s, "horizontal speed", "sea_water_speed"),
        (
            "direction",
            velocity.direction_deg,
            "direction towards",
            "sea_water_velocity_to_direction",
        ),
    )
    return {
        prefix + name: variable(
            dimensions,
            values,
            long_name,
            "degree" if name == "direction" else "m s-1",
            standard_name=standard_name,
            **more,
        )
        for name, values, long_name, standard_name in rows
    }


def _sample_variables(flow: Flow) -> dict[str, xr.Variable]:
    profiles, velocity = flow.profiles, flow.velocity
    flags = {"flag": flag_variable(_CELLS, flow.flag.T, "worst test", "aggregate_quality_flag")}
    for name, results in flow.tests.items():
        flags[f"flag_{name}"] = flag_variable(_CELLS, results.T, *_TEST_NAMES[name])
    judged = {"ancillary_variables": " ".join(["velocity_error", "snr", *flags])}
    by_cell = Velocity(velocity.along_m_s.T, velocity.across_m_s.T, velocity.bearing_deg.T)
    level = f"above the rail, by {' and '.join(flow.level.sources) or 'nothing'}"
    measured = {
        "up": (_CELLS, flow.up_m_s.T, "velocity up", "m s-1", "upward_sea_water_velocity"),
        "velocity_error": (
            _CELLS,
            profiles.error_m_s.T,
            "standard error",
            "m s-1",
            "sea_water_speed standard_error",
        ),
        "snr": (_CELLS, profiles.snr_db.T, "signal-to-noise ratio in dB", "1", _SIGNAL),
        "temperature": (
            "sample",
            profiles.temperature_c,
            "at the head",
            "degree_C",
            "sea_water_temperature",
        ),
        "pressure": (
            "sample",
            profiles.pressure_dbar,
            "at the head",
            "dbar",
            "sea_water_pressure_due_to_sea_water",
        ),
        "water_level": ("sample", flow.level.level_m, level, "m", _LEVEL),
        "water_level_sd": (
            "sample",
            flow.level.sd_m,
            "its standard deviation",
            "m",
            f"{_LEVEL} standard_error",
        ),
    }
    for name, values, units, standard_name in (
        ("salinity", profiles.salinity_ppt, "1", "sea_water_practical_salinity"),
        ("sound_speed", profiles.sound_speed_m_s, "m s-1", "speed_of_sound_in_sea_water"),
    ):
        if values is not None and np.isfinite(values).any():
            measured[name] = "sample", values, "as the ADCP took it to be", units, standard_name
    more = {"up": judged} | dict.fromkeys(
        ("velocity_error", "snr", "salinity", "sound_speed"), _ASIDE
    )
    return {
        **_velocities(_CELLS, by_cell, "", **judged),
        **{n: variable(*r[:4], standard_name=r[4], **more.get(n, {})) for n, r in measured.items()},
        **flags,
    }


def _section_variables(sections: Sections, discharge: Discharge) -> dict[str, xr.Variable]:
    how = "Good cells only, linear between stations and never beyond them."
    variables = _velocities(_GRID, sections.velocity, "section_", comment=how)

    def add(name: str, values: Floats, long_name: str, modifier: str = "", **more: str) -> None:
        more["standard_name"] = _TRANSPORT + modifier
        variables[name] = variable("traversal", values, long_name, "m3 s-1", **more)

    for name, values, sd, where in (
        (
            "discharge",
            sections.discharge_m3_s,
            sections.discharge_sd_m3_s,
            "through the measured cells",
        ),
        (
            "total_discharge",
            discharge.total_m3_s,
            discharge.total_sd_m3_s,
            "from bed to surface over the span",
        ),
    ):
        add(
            name, values, f"discharge {where}, positive as across", ancillary_variables=f"{name}_sd"
        )
        add(f"{name}_sd", sd, "its standard deviation", " standard_error", **_ASIDE)
    for name, values in discharge.parts_m3_s.items():
        add(
            f"{name}_discharge",
            values,
            f"part of the total: {PARTS[name]}",
            coverage_content_type="modelResult",
        )
    return variables


def _attributes(
    recording: Recording, flow: Flow, coordinates: dict[str, xr.Variable], method: str
) -> dict[str, Any]:
    mission = recording.mission
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    utc_s = coordinates["time"].values.astype("datetime64[ms]").astype(float) / 1000
    start, end = iso_times(np.array([utc_s.min(), utc_s.max()]), unit="s").tolist()
    attributes: dict[str, Any] = {
        "Conventions": "CF-1.8, ACDD-1.3",
        "title": f"Water flow across a transect{': ' + mission.name if mission.name else ''}",
        "summary": f"Current profiles from an ADCP carried along a {mission.rail.span_m:g} m rail.",
        "keywords": "water velocity, current profile, discharge, ADCP, transect",
        "source": f"ADCP on a rail-guided robot. {recording.adcp_fit}".strip(),
        "instrument": recording.adcp_instrument,
        "processing_level": "positioned, rotated and flagged; no value removed",
        "standard_name_vocabulary": "CF Standard Name Table",
        "history": f"{now} benthic {__version__} process --method {method}",
        "date_created": now,
        "format_version": np.int32(FORMAT_VERSION),
        "source_runs": " ".join(recording.runs),
        "rail_true_bearing_deg": float(flow.velocity.bearing_deg[-1, 0]),
        "declination_applied_deg": mission.rail.declination_deg,
        "time_coverage_start": start,
        "time_coverage_end": end,
        "time_coverage_duration": f"PT{np.ptp(utc_s):.0f}S",
        "time_coverage_resolution": f"PT{np.median(flow.profiles.duration_s):.0f}S",
    }
    for name, short in (("latitude", "lat"), ("longitude", "lon"), ("depth", "vertical")):
        if name in coordinates and np.isfinite(values := coordinates[name].values).any():
            attributes[f"geospatial_{short}_min"] = float(np.nanmin(values))
            attributes[f"geospatial_{short}_max"] = float(np.nanmax(values))
            attributes[f"geospatial_{short}_units"] = coordinates[name].attrs["units"]
    attributes["geospatial_vertical_positive"] = "down"
    attributes["geospatial_bounds_vertical_crs"] = (
        "EPSG:5831"  # depth below the surface of the time
    )
    if "geospatial_lat_min" in attributes:
        (south, north), (west, east) = (
            [f"{attributes[f'geospatial_{short}_{end}']:.7f}" for end in ("min", "max")]
            for short in ("lat", "lon")
        )
        ring = f"{south} {west}, {north} {west}, {north} {east}, {south} {east}, {south} {west}"
        attributes |= {
            "geospatial_bounds": f"POLYGON (({ring}))",
            "geospatial_bounds_crs": "EPSG:4326",
        }
    return attributes | {name: text for name, text in asdict(mission.metadata).items() if text}
