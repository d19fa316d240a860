"""The flow as one dataset that follows CF and ACDD."""

from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

import numpy as np
import xarray as xr

from benthic_ground.files.netcdf import (
    Dimensions,
    count_variable,
    flag_variable,
    time_variable,
    variable,
)
from benthic_ground.files.writers import iso_times
from benthic_ground.rail.flow.samples import Flow, Velocity
from benthic_ground.rail.flow.sections import Sections
from benthic_ground.rail.recording import Recording, UtcOffsets
from benthic_ground.rail.track.traversals import Traversal
from benthic_shared import __version__

FORMAT_VERSION = 1
_METRES_PER_DEGREE = 111_320
_CELLS = ("cell", "sample")
_GRID = ("traversal", "cell", "section_position")
_TEST_NAMES = {
    "snr": ("signal-to-noise test", "quality_flag"),
    "error": ("standard error test", "quality_flag"),
    "range": ("speed range test", "gross_range_test_quality_flag"),
    "motion": ("test that the robot was still throughout", "quality_flag"),
    "side_lobe": ("side lobe test", "quality_flag"),
    "tilt": ("tilt test", "quality_flag"),
    "spike": ("spike test", "spike_test_quality_flag"),
    "flat_line": ("flat line test", "flat_line_test_quality_flag"),
}


def flow_dataset(
    recording: Recording, flow: Flow, sections: Sections, traversals: list[Traversal], method: str
) -> xr.Dataset:
    utc = recording.utc or UtcOffsets(np.zeros(1), np.zeros(1))
    coordinates = _sample_coordinates(recording, flow, utc)
    middles_s = np.array([(traversal.start_s + traversal.end_s) / 2 for traversal in traversals])
    coordinates |= {
        "traversal": count_variable("traversal", len(traversals), "traversal"),
        "section_time": time_variable("traversal", utc.to_utc_s(middles_s), "its middle"),
        "section_position": variable(
            "section_position", sections.position_m, "distance from the rail's left end", "m"
        ),
    }
    variables = _sample_variables(flow) | _section_variables(sections)
    return xr.Dataset(variables, coordinates, _attributes(recording, flow, coordinates, method))


def _sample_coordinates(
    recording: Recording, flow: Flow, utc: UtcOffsets
) -> dict[str, xr.Variable]:
    rail, stamps = recording.mission.rail, flow.stamps
    place = {"coverage_content_type": "coordinate"}
    down = {"standard_name": "depth", "positive": "down"}
    coordinates = {
        "cell": count_variable("cell", flow.flag.shape[1], "cell, counted up from the head"),
        "time": time_variable("sample", utc.to_utc_s(stamps.time_s), "middle of averaging"),
        "position": variable(
            "sample", stamps.position_m, "distance from the left end", "m", **place
        ),
        "depth": variable(
            _CELLS, flow.depth_m.T, "depth of the cell's centre", "m", **place, **down
        ),
    }
    if rail.latitude_deg is not None and rail.longitude_deg is not None:
        offset = Velocity(
            stamps.position_m / _METRES_PER_DEGREE, 0 * stamps.position_m, flow.velocity.bearing_deg
        )
        east_deg = offset.east_m_s / max(np.cos(np.radians(rail.latitude_deg)), 1e-6)
        for name, degrees, units in (
            ("latitude", rail.latitude_deg + offset.north_m_s, "degrees_north"),
            ("longitude", rail.longitude_deg + east_deg, "degrees_east"),
        ):
            attributes = {"standard_name": name, "long_name": name, "units": units, **place}
            coordinates[name] = xr.Variable("sample", degrees, attributes)
    return coordinates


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
    aside = {"coverage_content_type": "auxiliaryInformation"}
    by_cell = Velocity(velocity.along_m_s.T, velocity.across_m_s.T, velocity.bearing_deg)
    up_name, warmth_name = "upward_sea_water_velocity", "sea_water_temperature"
    pressure_name = "sea_water_pressure_due_to_sea_water"
    traversal = {"long_name": "traversal; 0 outside any", "units": "1", **aside}
    return {
        **_velocities(_CELLS, by_cell, "", **judged),
        "up": variable(
            _CELLS, flow.up_m_s.T, "velocity up", "m s-1", standard_name=up_name, **judged
        ),
        "velocity_error": variable(
            _CELLS, profiles.error_m_s.T, "standard error", "m s-1", **aside
        ),
        "snr": variable(_CELLS, profiles.snr_db.T, "signal-to-noise ratio in dB", "1", **aside),
        "range": variable(_CELLS, profiles.range_m.T, "height above the head", "m", **aside),
        **flags,
        "position_sd": variable(
            "sample", flow.stamps.position_sd_m, "its standard deviation", "m", **aside
        ),
        "sample_traversal": xr.Variable(
            "sample", flow.stamps.traversal.astype(np.int32), traversal
        ),
        "temperature": variable(
            "sample", profiles.temperature_c, "at the head", "degree_C", standard_name=warmth_name
        ),
        "pressure": variable(
            "sample", profiles.pressure_dbar, "at the head", "dbar", standard_name=pressure_name
        ),
    }


def _section_variables(sections: Sections) -> dict[str, xr.Variable]:
    how = "Good cells only, linear between stations and never beyond them."
    transport = "ocean_volume_transport_across_line"
    aside = {"coverage_content_type": "auxiliaryInformation"}
    return {
        **_velocities(_GRID, sections.velocity, "section_", comment=how),
        "section_depth": variable(
            _GRID[:2], sections.depth_m, "mean depth of the cell", "m", **aside
        ),
        "discharge": variable(
            "traversal",
            sections.discharge_m3_s,
            "discharge through the measured cells, positive as across",
            "m3 s-1",
            standard_name=transport,
            ancillary_variables="discharge_sd measured_area",
        ),
        "discharge_sd": variable(
            "traversal",
            sections.discharge_sd_m3_s,
            "standard deviation of the discharge",
            "m3 s-1",
            standard_name=f"{transport} standard_error",
            **aside,
        ),
        "measured_area": variable(
            "traversal", sections.area_m2, "area of those cells", "m2", **aside
        ),
    }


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
        "source": "upward-looking ADCP on a rail-guided robot",
        "instrument": "SonTek Argonaut-XR",
        "processing_level": "positioned, rotated and flagged; no value removed",
        "standard_name_vocabulary": "CF Standard Name Table",
        "history": f"{now} benthic {__version__} process --method {method}",
        "date_created": now,
        "format_version": np.int32(FORMAT_VERSION),
        "source_runs": " ".join(recording.runs),
        "rail_true_bearing_deg": flow.velocity.bearing_deg,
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
    return attributes | {name: text for name, text in asdict(mission.metadata).items() if text}
