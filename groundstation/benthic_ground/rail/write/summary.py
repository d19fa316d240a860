"""The figures in a rail deployment's summary.json, which the terminal and the report repeat."""

from typing import Any

import numpy as np

from benthic_ground.common.arrays import within
from benthic_ground.common.flags import Flag
from benthic_ground.rail.results import Results
from benthic_ground.report import verdict as common
from benthic_shared.log.records import Level

_STATISTIC_POINTS = 20_000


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
    }
    return summary | common.score_summary(results.score)


def verdict(summary: dict[str, Any]) -> dict[str, str]:
    """A sentence on each of: what was covered, how good the positions are, and the samples."""
    duration = common.duration_text(summary)
    lines = {
        "Covered": f"{summary['traversals']} traversals of {summary['span_m']:g} m in {duration}.",
        **common.positions_verdict(summary, in_cm=True),
    }
    if summary["adcp_samples"] or summary["images"]:
        lines["Samples"] = (
            f"{summary['adcp_samples']} flow profiles ({summary['good_adcp_samples']} good) "
            f"and {summary['images']} images."
        )
    return lines
