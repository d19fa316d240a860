"""The figures in a rail deployment's summary.json, which the terminal and the report repeat."""

from typing import Any

import numpy as np

from benthic_ground.adcp.quality import losses
from benthic_ground.common.arrays import within
from benthic_ground.common.flags import Flag
from benthic_ground.rail.results import Results
from benthic_ground.report import verdict as common
from benthic_shared.log.records import Level

_STATISTIC_POINTS = 20_000
_NOISY = "Lengthen profile.average_s or cell_size_m."
# Why a cell is lost, and what would help.
LOSSES = {
    "motion": ("the robot was moving", "A longer sampling.dwell_s would lose fewer."),
    "side_lobe": ("at or past the surface or bed", "Fewer profile.cells would lose fewer."),
    "rejected": ("rejected by the user", ""),
    "snr": ("a weak signal", "Check the ADCP's faces for fouling."),
    "error": ("a large standard error", _NOISY),
    "correlation": ("low correlation", "Check the ADCP's faces, and its range of speeds."),
    "error_velocity": ("beams that disagree", "Look for something in one beam."),
    "range": ("an unlikely speed", "If it is real, raise the threshold with --quality."),
    "tilt": ("too much tilt", "More lift would hold the robot upright."),
    "spike": ("a spike", _NOISY),
    "flat_line": ("a value that repeats", "Check the ADCP."),
    "missing": ("no value", "Check the ADCP and its cable."),
    "not_evaluated": ("no signal to judge by", "Record the signal's strength."),
}


def summarise(results: Results) -> dict[str, Any]:
    recording, track, flow = results.recording, results.located.track, results.flow
    ends_s = track.time_s[[0, -1]]
    # Rows are denser where the robot moves, so the statistic is taken evenly in time.
    even_s = np.linspace(ends_s[0], ends_s[1], _STATISTIC_POINTS)
    # A break has no position, and a warning of its own.
    breaks_s = results.located.breaks_s.T
    sd_m = track.at(np.append(ends_s[0], even_s[~within(even_s, *breaks_s)]))[1]
    largest_sd_m = track.position_sd_m[~within(track.time_s, *breaks_s)].max()
    utc_s = recording.utc.to_utc_s(ends_s) if recording.utc else None
    summary: dict[str, Any] = common.span_summary(recording.mission.name, ends_s, utc_s) | {
        "method": results.located.method,
        "span_m": recording.mission.rail.span_m,
        "traversals": sum(traversal.complete for traversal in results.traversals),
        "flagged_traversals": sum(bool(traversal.flags) for traversal in results.traversals),
        "median_sd_m": round(float(np.median(sd_m)), 4),
        "largest_sd_m": round(float(largest_sd_m), 4),
        "images": len(recording.images),
        "adcp_samples": len(flow.stamps) if flow else 0,
        "good_adcp_samples": int(np.sum((flow.flag == Flag.GOOD).any(axis=1))) if flow else 0,
        "faults": sum(event.level == Level.FAULT for event in recording.events),
        "warnings": list(results.warnings),
        "doubts": list(results.located.doubts),
    }
    if recording.adcp_fit:
        summary["adcp"] = {"instrument": recording.adcp_instrument, "fit": recording.adcp_fit}
    return summary | _water_summary(results) | common.score_summary(results.score)


def _water_summary(results: Results) -> dict[str, Any]:
    summary: dict[str, Any] = {}
    level, flow, discharge = results.level, results.flow, results.discharge
    if level.sources and (flow or len(level.measured)):
        summary["water_level"] = {
            "sources": level.sources,
            "lowest_m": round(float(np.nanmin(level.level_m)), 3),
            "highest_m": round(float(np.nanmax(level.level_m)), 3),
        }
    if flow:
        good = int(np.sum(flow.flag == Flag.GOOD))
        summary["flow"] = {
            "cells": flow.flag.size,
            "good_cells": good,
            "good_share": round(good / flow.flag.size, 4),
            "lost_cells": losses(flow.flag, flow.tests),
        }
    if discharge and (given := np.isfinite(discharge.total_m3_s)).any():
        sds = {"all": discharge.total_sd_m3_s, **discharge.sds_m3_s}
        summary["discharge"] = {
            "traversals": int(given.sum()),
            "lowest_m3_s": round(float(discharge.total_m3_s[given].min()), 4),
            "highest_m3_s": round(float(discharge.total_m3_s[given].max()), 4),
            "measured_share": round(float(np.median(discharge.measured_share[given])), 3),
            "sd_m3_s": {
                n: round(float(np.mean(sd[given] ** 2) ** 0.5), 5) for n, sd in sds.items()
            },
            "bed": "rail.bed_m" if results.recording.mission.rail.bed_m else "level with the rail",
        }
    return summary


def verdict(summary: dict[str, Any]) -> dict[str, str]:
    """A sentence on each of: what was covered, how good the positions are, and the samples."""
    duration = common.duration_text(summary)
    lines = {"Caution": " ".join(summary["doubts"])} if summary["doubts"] else {}
    lines |= {
        "Covered": f"{summary['traversals']} traversals of {summary['span_m']:g} m in {duration}.",
        **common.positions_verdict(summary, in_cm=True),
    }
    if summary["adcp_samples"] or summary["images"]:
        lines["Samples"] = (
            f"{summary['adcp_samples']} flow profiles ({summary['good_adcp_samples']} good) "
            f"and {summary['images']} images."
        )
    if adcp := summary.get("adcp"):
        lines["ADCP"] = f"{adcp['instrument']}. {adcp['fit']}"
    if flow := summary.get("flow"):
        shares = {
            LOSSES[name][0]: count / flow["cells"] for name, count in flow["lost_cells"].items()
        }
        lost = [
            f"{why} ({f'{share:.0%}' if share >= 0.01 else 'under 1%'})"
            for why, share in shares.items()
        ]
        lines["Flow"] = f"{flow['good_share']:.0%} of {flow['cells']:,} cells are good."
        lines["Flow"] += f" Lost: {'; '.join(lost)}." * bool(lost)
        lines["Discharge"] = "No traversal has a total."
    if total := summary.get("discharge"):
        span = f"{total['lowest_m3_s']:.3g} to {total['highest_m3_s']:.3g} m3/s"
        band = f"typically to within {1.96 * total['sd_m3_s']['all']:.2g}"
        bed = "" if total["bed"] == "rail.bed_m" else f", down to a bed taken as {total['bed']}"
        lines["Discharge"] = (
            f"{span} in {total['traversals']} traversals, {band}. "
            f"Of that, {total['measured_share']:.0%} was measured and the rest extrapolated{bed}."
        )
    if level := summary.get("water_level"):
        span = f"{level['lowest_m']:.2f} to {level['highest_m']:.2f} m above the rail"
        lines["Water level"] = f"{span}, by {' and '.join(level['sources'])}."
    return lines
