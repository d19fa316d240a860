"""`benthic flock estimate`: from a folder of tables to a folder of results."""

from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benthic_ground.common.geodesy import Origin
from benthic_ground.files.netcdf import write_netcdf
from benthic_ground.files.provenance import netcdf_attributes, provenance
from benthic_ground.files.result_folder import result_folder
from benthic_ground.files.writers import write_csv, write_json
from benthic_ground.flock.batch import estimate_batch
from benthic_ground.flock.dataset import trajectories
from benthic_ground.flock.doubts import doubts
from benthic_ground.flock.page import render_report
from benthic_ground.flock.paper.scan import estimate_paper
from benthic_ground.flock.read import input_files, read_survey, read_truth
from benthic_ground.flock.scoring import Truth, score
from benthic_ground.flock.survey import Estimate, Survey
from benthic_ground.report import verdict as common
from benthic_shared.errors import BenthicError
from benthic_shared.host.files import make_folder, write_atomically


def estimate(survey: Survey, method: str = "auto") -> Estimate:
    try:
        # The blocks are too small for BLAS's threads to help.
        with threadpool_limits(1):
            return estimate_batch(survey) if method == "auto" else estimate_paper(survey)
    except np.linalg.LinAlgError as error:
        remedy = "Check that ranges and fixes are in metres, and that the floats' ids agree."
        raise BenthicError(f"the fit broke down. {remedy}") from error


def estimate_folder(
    folder: Path, out: Path, method: str, origin: Origin | None, truth_path: Path | None
) -> list[str]:
    """Returns the lines to tell the user."""
    survey = read_survey(folder, origin)
    truth = read_truth(truth_path, survey) if truth_path else None
    make_folder(out)
    found = estimate(survey, method)
    tracks, profile = _tracks(survey, found), found.profile
    further = {f"sample_{n}" if n in tracks else n: values for n, values in survey.samples.items()}
    currents = dict(zip(("east_m_s", "north_m_s"), profile.velocity_m_s.T, strict=True))
    currents |= dict(zip(("east_sd_m_s", "north_sd_m_s"), profile.sd_m_s.T, strict=True))
    inputs = [*input_files(folder), truth_path]
    made_from = provenance("flock estimate", folder, inputs, {"method": method, "origin": origin})
    summary: dict[str, Any] = _summarise(survey, found, truth) | {"provenance": made_from}
    samples = trajectories(survey, tracks, method).assign_attrs(netcdf_attributes(made_from))
    with result_folder(out, made_from, inputs) as files:
        write_csv(files / "tracks.csv", tracks | further, exact=further)
        write_csv(files / "currents.csv", {"depth_m": profile.depth_m, **currents})
        write_netcdf(files / "samples.nc", samples)
        summary["warnings"] += files.leftovers()
        write_json(files / "summary.json", summary)
        page = render_report(survey, found, summary, _verdict(summary))
        write_atomically(files / "report.html", page)
    return common.closing_lines(summary, _verdict(summary), out)


def _tracks(survey: Survey, found: Estimate) -> dict[str, Any]:
    depths = survey.depths
    place_m, sd_m = (
        survey.along_tracks(v, depths.time_s, depths.which) for v in (found.place_m, found.sd_m)
    )
    columns = {"time_s": depths.time_s, "float_id": np.array(survey.names, object)[depths.which]}
    columns |= {"east_m": place_m[:, 0], "north_m": place_m[:, 1], "depth_m": depths.depth_m}
    columns |= {"east_sd_m": np.abs(sd_m[:, 0]), "north_sd_m": np.abs(sd_m[:, 1])}
    if survey.origin:
        columns["latitude"], columns["longitude"] = survey.origin.to_degrees(*place_m.T)
    return columns


def _summarise(survey: Survey, found: Estimate, truth: Truth | None) -> dict[str, Any]:
    sd_m = np.linalg.norm(found.sd_m, axis=2)
    summary = common.span_summary("", survey.nodes_s, survey.nodes_s if survey.is_utc else None) | {
        "method": found.method,
        "floats": len(survey.names),
        "ranges": len(survey.ranges),
        "deepest_m": round(float(survey.depths.depth_m.max()), 1),
        "origin": survey.origin and list(survey.origin),
        "median_sd_m": round(float(np.median(sd_m)), 3),
        "largest_sd_m": round(float(sd_m.max()), 3),
        "learnt": {name: float(f"{v:.3g}") for name, v in found.learnt.items() if np.isfinite(v)},
        "warnings": [*survey.warnings, *doubts(survey, found), *found.warnings],
    }
    if truth:
        figures = score(survey, found.place_m, found.sd_m, truth)._asdict()
        summary["truth"] = {name: round(value, 6) for name, value in figures.items()}
    return summary


def _verdict(summary: dict[str, Any]) -> dict[str, str]:
    duration = common.duration_text(summary)
    return {
        "Covered": f"{summary['floats']} floats for {duration}, to {summary['deepest_m']:.0f} m, "
        f"with {summary['ranges']:,} ranges.",
        **common.positions_verdict(summary),
    }
