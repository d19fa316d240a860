"""Fills the report's template. Jinja escapes all text that comes from a mission or a log."""

from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from benthic_ground.report.figures import embed
from benthic_ground.report.flow_plots import plot_flow
from benthic_ground.report.track_plots import plot_passes, plot_signals, plot_track
from benthic_ground.results import Results
from benthic_ground.summary import verdict
from benthic_ground.writers import iso_times
from benthic_shared.records import Level

_MOST_ALARMS = 200


def render_report(results: Results, summary: dict[str, Any]) -> str:
    environment = Environment(
        loader=PackageLoader("benthic_ground.report"), autoescape=True, undefined=StrictUndefined
    )
    passes_method = "inertial" if results.located.method == "inertial" else "paper"
    flow = results.flow and plot_flow(results.flow, results.recording.mission.rail.span_m)
    return environment.get_template("rail.html").render(
        summary=summary,
        verdict=verdict(summary),
        flow=flow and embed(flow),
        track=embed(plot_track(results)),
        passes=embed(plot_passes(results, passes_method)),
        passes_method=passes_method,
        signals=embed(plot_signals(results)),
        alarms=_alarms(results),
    )


def _alarms(results: Results) -> list[tuple[str, str, str]]:
    utc = results.recording.utc
    events = [event for event in results.recording.events if event.level > Level.INFO]
    time_s = np.array([event.time_s for event in events[:_MOST_ALARMS]])
    times = iso_times(utc.to_utc_s(time_s), unit="s") if utc else [f"{t:.0f} s" for t in time_s]
    return [(str(t), event.source, event.text) for t, event in zip(times, events, strict=False)]
