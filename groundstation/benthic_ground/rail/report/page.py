"""The report of a rail deployment."""

from pathlib import Path
from typing import Any

from benthic_ground.rail.report import health
from benthic_ground.rail.report.flow_plots import plot_history, plot_water
from benthic_ground.rail.report.stepper import stepper_data
from benthic_ground.rail.report.track_plots import plot_passes, plot_signals, plot_track
from benthic_ground.rail.results import Results
from benthic_ground.rail.write.summary import verdict
from benthic_ground.report.template import fill


def render_report(results: Results, summary: dict[str, Any], panoramas: dict[int, Path]) -> str:
    recording, method = results.recording, results.located.method
    # The default method has no backward filter to show.
    passes_method = "paper" if method == "auto" else method
    stepper = stepper_data(results, panoramas)
    figures = {
        "track": plot_track(results),
        "passes": plot_passes(results, passes_method),
        "signals": plot_signals(results),
    }
    if stepper["flow"] and results.sections:
        figures["history"] = plot_history(results, results.sections)
    if results.flow:
        figures["water"] = plot_water(results, results.flow)
    if recording.power:
        figures["battery"] = health.plot_battery(recording.power, summary["start_s"])
    alarms, earlier_alarms = health.alarm_rows(recording)
    decisions, earlier_decisions = health.decision_rows(recording)
    return fill(
        __file__,
        figures,
        summary=summary,
        verdict=verdict(summary),
        stepper=stepper,
        passes_method=passes_method,
        streams=health.stream_rows(recording),
        decisions=decisions,
        earlier_decisions=earlier_decisions,
        alarms=alarms,
        earlier_alarms=earlier_alarms,
    )
