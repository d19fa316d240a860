"""The figures in summary.json, which the terminal and the report repeat."""

from typing import Any

import numpy as np

from benthic_ground.flow.quality import Flag
from benthic_ground.results import Results
from benthic_ground.writers import iso_times
from benthic_shared import __version__
from benthic_shared.records import Level

FORMAT_VERSION = 1
_STATISTIC_POINTS = 20_000


def summarise(results: Results) -> dict[str, Any]:
    recording, track, flow = results.recording, results.located.track, results.flow
    ends_s = track.time_s[[0, -1]]
    # Rows are denser where the robot moves, so the statistic is taken evenly in time.
    sd_m = track.at(np.linspace(ends_s[0], ends_s[1], _STATISTIC_POINTS))[1]
    start, end = iso_times(recording.utc.to_utc_s(ends_s)) if recording.utc else (None, None)
    summary: dict[str, Any] = {
        "version": FORMAT_VERSION,
        "software": __version__,
        "name": recording.mission.name,
        "method": results.located.method,
        "span_m": recording.mission.rail.span_m,
        "start_s": round(float(ends_s[0]), 3),
        "end_s": round(float(ends_s[1]), 3),
        "start": start,
        "end": end,
        "traversals": sum(traversal.complete for traversal in results.traversals),
        "flagged_traversals": sum(bool(traversal.flags) for traversal in results.traversals),
        "median_sd_m": round(float(np.median(sd_m)), 4),
        "largest_sd_m": round(float(track.position_sd_m.max()), 4),
        "images": len(recording.images),
        "adcp_samples": len(flow.stamps) if flow else 0,
        "good_adcp_samples": int(np.sum((flow.flag == Flag.GOOD).any(axis=1))) if flow else 0,
        "faults": sum(event.level == Level.FAULT for event in recording.events),
        "warnings": list(results.warnings),
    }
    if score := results.score:
        summary["truth"] = {
            "rmse_m": round(score.rmse_m, 5),
            "worst_m": round(score.worst_m, 5),
            "inside_95_share": round(score.inside_95_share, 4),
            "points": score.points,
        }
    return summary


def duration_text(duration_s: float) -> str:
    for unit, size_s in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if duration_s >= 2 * size_s:
            return f"{duration_s / size_s:.1f} {unit}"
    return f"{duration_s:.0f} seconds"


def verdict(summary: dict[str, Any]) -> dict[str, str]:
    """A sentence on each of: what was covered, how good the positions are, and the samples."""
    duration = duration_text(summary["end_s"] - summary["start_s"])
    lines = {
        "Covered": f"{summary['traversals']} traversals of {summary['span_m']:g} m in {duration}.",
        "Positions": f"Standard deviation typically {100 * summary['median_sd_m']:.1f} cm, "
        f"at worst {100 * summary['largest_sd_m']:.1f} cm (method: {summary['method']}).",
    }
    if truth := summary.get("truth"):
        lines["Error against truth"] = (
            f"RMSE {100 * truth['rmse_m']:.1f} cm, worst {100 * truth['worst_m']:.1f} cm; "
            f"{truth['inside_95_share']:.0%} inside the 95 % band."
        )
    if summary["adcp_samples"] or summary["images"]:
        lines["Samples"] = (
            f"{summary['adcp_samples']} flow profiles ({summary['good_adcp_samples']} good) "
            f"and {summary['images']} images."
        )
    return lines
