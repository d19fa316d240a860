"""The report of a rail deployment."""

from pathlib import Path
from typing import Any

from benthic_ground.rail.report import flow_plots, health, track_plots
from benthic_ground.rail.report.stepper import stepper_data
from benthic_ground.rail.report.time_axis import time_axis
from benthic_ground.rail.results import Results
from benthic_ground.rail.write.summary import LOSSES, verdict
from benthic_ground.report.template import fill

_ENOUGH_GOOD_SHARE = 0.8


def render_report(results: Results, summary: dict[str, Any], panoramas: dict[int, Path]) -> str:
    recording, method, time = results.recording, results.located.method, time_axis(results)
    # The default method has no backward filter to show.
    passes_method = "paper" if method == "auto" else method
    charts = {
        "discharge": flow_plots.plot_discharge(results, time),
        "rose": results.flow and flow_plots.plot_rose(results.flow),
        "water": flow_plots.plot_water(results, time),
        "track": track_plots.plot_track(results, time),
        "passes": track_plots.plot_passes(results, passes_method),
        "signals": track_plots.plot_signals(results),
        "battery": health.plot_battery(recording.power, time) if recording.power else None,
    }
    stepper, scales = stepper_data(results, panoramas)
    return fill(
        __file__,
        {},
        charts={name: drawn for name, drawn in charts.items() if drawn},
        summary=summary,
        verdict=verdict(summary),
        problems=_problems(summary),
        losses=LOSSES,
        rejections=results.review.reject,
        stepper=stepper,
        scales=scales,
        passes_method=passes_method,
        streams=health.stream_rows(recording),
        decisions=health.decision_rows(recording),
        alarms=health.alarm_rows(recording),
    )


def _problems(summary: dict[str, Any]) -> list[str]:
    """Beyond the warnings. Any patrol loses cells while it moves, but a reader must know of it."""
    problems = ["The track is in doubt: see the caution above."] * bool(summary["doubts"])
    if (flow := summary.get("flow")) and (share := flow["good_share"]) < _ENOUGH_GOOD_SHARE:
        cause, remedy = LOSSES[next(iter(flow["lost_cells"]))]
        problems += [f"Only {share:.0%} of the flow cells are good. Chief loss: {cause}. {remedy}"]
    return problems
