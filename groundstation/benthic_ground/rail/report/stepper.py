"""The data with which the page draws one traversal at a time. It must stay small for a month."""

import base64
import io
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup

from benthic_ground.common.arrays import Floats, evenly_chosen
from benthic_ground.rail.flow.sections import Sections
from benthic_ground.rail.report.health import time_texts
from benthic_ground.rail.results import Results
from benthic_ground.report.charts import colour_bar, data_uri
from benthic_ground.report.colours import Scale

_SECTIONS_BYTES = 7_000_000
_PANORAMAS_BYTES = 3_000_000
_TEXT_BYTES = 260  # for each traversal, beside its section
_MOST_PANORAMAS = 40
_PANORAMA_WIDTH_PX = 1100
# Values are sent as one byte each: a step of the colour scale, or this for none.
_NO_VALUE = 255


def stepper_data(
    results: Results, panoramas: dict[int, Path]
) -> tuple[dict[str, Any], dict[str, Markup]]:
    """And each panel's colour bar."""
    sections, traversals = results.sections, results.traversals
    each_bytes = _TEXT_BYTES
    if sections:
        cells, points = sections.velocity.along_m_s.shape[1:]
        each_bytes += cells * (points * 2 * 4 // 3 + 5) + 6 * points * _is_lifted(sections)
    chosen = evenly_chosen(list(range(len(traversals))), _SECTIONS_BYTES // each_bytes)
    starts = time_texts(results.recording, np.array([traversals[n].start_s for n in chosen]))
    rows = [
        {"number": traversals[n].number, "text": _about(results, n, start)}
        for n, start in zip(chosen, starts, strict=True)
    ]
    flow, scales = _flow(sections, chosen) if sections else (None, {})
    pictures = _panoramas(panoramas) if panoramas else {}
    return {"traversals": rows, "all": len(traversals), "panoramas": pictures, "flow": flow}, scales


def _about(results: Results, n: int, start: str) -> str:
    traversal, discharge = results.traversals[n], results.discharge
    notes = [f"going {'right' if traversal.direction > 0 else 'left'} from {start}"]
    notes += ["incomplete"] * (not traversal.complete) + list(traversal.flags)
    if discharge and not discharge.notes[n]:
        total = f"{discharge.total_m3_s[n]:.3g} ± {1.96 * discharge.total_sd_m3_s[n]:.2g} m³/s"
        notes.append(f"total discharge {total}, {discharge.measured_share[n]:.0%} of it measured")
    elif discharge and traversal.complete:
        notes.append(f"no total discharge: {discharge.notes[n]}")
    return "; ".join(notes)


def _is_lifted(sections: Sections) -> bool:
    return bool(np.abs(sections.lift_m).max() > 0.02)


def _rounded(values: Floats) -> Any:
    return np.where(np.isnan(values), np.array(None), values.astype(float).round(2)).tolist()


def _panel(label: str, values: Floats, scale: Scale) -> dict[str, Any]:
    shares = np.clip((values - scale.low) / (scale.high - scale.low), 0, 1)
    codes = np.where(np.isnan(values), _NO_VALUE, shares * (_NO_VALUE - 1) + 0.5).astype(np.uint8)
    text = base64.b64encode(codes.tobytes()).decode()
    return {"label": label, "codes": text, "colours": scale.colours(_NO_VALUE)}


def _flow(sections: Sections, chosen: list[int]) -> tuple[dict[str, Any] | None, dict[str, Markup]]:
    speed_m_s, across_m_s = (
        sections.velocity.speed_m_s[chosen],
        sections.velocity.across_m_s[chosen],
    )
    seen = np.isfinite(speed_m_s).any(axis=2)
    if not np.isfinite(seen_m := sections.height_m[chosen][seen]).any():
        return None, {}
    top_m_s = max(0.01, float(np.nanquantile(speed_m_s, 0.999)))
    scales = {"speed": Scale("speed", 0, top_m_s), "across": Scale("balance", -top_m_s, top_m_s)}
    # One vertical range for every traversal, so that stepping does not move the axes.
    cells_m = np.nanmax(seen_m) + np.nanmax(sections.cell_size_m) / 2 + sections.lift_m.max()
    low_m, high_m = min(0, sections.bed_m.min()), np.nanmax([cells_m, *sections.level_m])
    flow = {
        "span_m": sections.position_m[-1],
        "range_m": [low_m - 0.06 * (high_m - low_m), high_m + 0.13 * (high_m - low_m)],
        "bed_m": _rounded(sections.bed_m),
        "levels_m": _rounded(sections.level_m[chosen]),
        "sizes_m": _rounded(sections.cell_size_m[chosen]),
        "heights_m": _rounded(sections.height_m[chosen]),
        "lifts_m": _rounded(sections.lift_m[chosen]) if _is_lifted(sections) else None,
        "stations_m": [_rounded(sections.stations_m[n]) for n in chosen],
        "panels": {
            "speed": _panel("Speed (m/s)", speed_m_s, scales["speed"]),
            "across": _panel("Across the rail (m/s)", across_m_s, scales["across"]),
        },
    }
    return flow, {name: colour_bar(scale) for name, scale in scales.items()}


def _panoramas(paths: dict[int, Path]) -> dict[int, str]:
    """As many as fit, spread over the deployment."""
    from benthic_ground.rail.panorama.write import reduced

    pictures: dict[int, str] = {}
    for number in evenly_chosen(list(paths), _MOST_PANORAMAS):
        reduced(paths[number], _PANORAMA_WIDTH_PX).save(output := io.BytesIO(), "JPEG", quality=75)
        pictures[number] = data_uri(output.getvalue(), "image/jpeg")
    largest = max(map(len, pictures.values()), default=1)
    return {n: pictures[n] for n in evenly_chosen(list(pictures), _PANORAMAS_BYTES // largest)}
