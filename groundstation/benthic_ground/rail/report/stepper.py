"""The data with which the page draws one traversal at a time. It must stay small for a month."""

import base64
import io
from pathlib import Path
from typing import Any

import cmocean
import numpy as np
from PIL import Image

from benthic_ground.common.arrays import Floats, evenly_chosen
from benthic_ground.rail.flow.sections import Sections
from benthic_ground.rail.report.health import time_texts
from benthic_ground.rail.results import Results
from benthic_ground.report.figures import data_uri

_SECTIONS_BYTES = 7_000_000
_PANORAMAS_BYTES = 3_000_000
_TEXT_BYTES = 260  # for each traversal, beside its section
_MOST_PANORAMAS = 40
_PANORAMA_WIDTH_PX = 1100
# Values are sent as one byte each: a step of the colour scale, or this for none.
_NO_VALUE = 255


def stepper_data(results: Results, panoramas: dict[int, Path]) -> dict[str, Any]:
    sections, traversals = results.sections, results.traversals
    each_bytes = _TEXT_BYTES + (sections.velocity.along_m_s[0].size * 2 * 4 // 3 if sections else 0)
    chosen = evenly_chosen(list(range(len(traversals))), _SECTIONS_BYTES // each_bytes)
    starts = time_texts(results.recording, np.array([traversals[n].start_s for n in chosen]))
    rows: list[dict[str, Any]] = []
    for n, start in zip(chosen, starts, strict=True):
        traversal = traversals[n]
        notes = [f"going {'right' if traversal.direction > 0 else 'left'} from {start}"]
        notes += ["incomplete"] * (not traversal.complete) + list(traversal.flags)
        if sections and sections.area_m2[n]:
            band = 1.96 * sections.discharge_sd_m3_s[n]
            notes.append(f"discharge {sections.discharge_m3_s[n]:.3g} ± {band:.2g} m³/s")
        rows.append({"number": traversal.number, "text": "; ".join(notes)})
    data = {"traversals": rows, "all": len(traversals), "panoramas": _panoramas(panoramas)}
    return data | {"flow": _flow(sections, chosen) if sections else None}


def _codes(shares: Floats) -> str:
    codes = np.where(np.isnan(shares), _NO_VALUE, np.clip(shares, 0, 1) * (_NO_VALUE - 1) + 0.5)
    return base64.b64encode(codes.astype(np.uint8).tobytes()).decode()


def _colours(colour_map: Any) -> list[str]:
    rgb = colour_map(np.linspace(0, 1, _NO_VALUE), bytes=True)[:, :3]
    return [f"#{bytes(row).hex()}" for row in rgb]


def _flow(sections: Sections, chosen: list[int]) -> dict[str, Any] | None:
    speed_m_s = sections.velocity.speed_m_s[chosen]
    if not np.isfinite(speed_m_s).any():
        return None
    top_m_s = max(0.01, float(np.nanquantile(speed_m_s, 0.999)))
    has_depth = bool(np.isfinite(sections.depth_m).any())
    level_m = (sections.depth_m if has_depth else sections.range_m)[chosen]
    return {
        "span_m": sections.position_m[-1],
        "points": len(sections.position_m),
        "hasDepth": has_depth,
        "levels_m": [
            [None if np.isnan(m) else round(m, 2) for m in row] for row in level_m.tolist()
        ],
        "stations_m": [sections.stations_m[n].round(2).tolist() for n in chosen],
        "panels": {
            "speed": {
                "label": "Speed (m/s)",
                "top": top_m_s,
                "codes": _codes(speed_m_s / top_m_s),
                "colours": _colours(cmocean.cm.speed),
            },
            "direction": {
                "label": "Towards (° true)",
                "top": 360,
                "codes": _codes(sections.velocity.direction_deg[chosen] / 360),
                "colours": _colours(cmocean.cm.phase),
            },
        },
    }


def _panoramas(paths: dict[int, Path]) -> dict[int, str]:
    """As many as fit, spread over the deployment."""
    pictures: dict[int, str] = {}
    for number in evenly_chosen(list(paths), _MOST_PANORAMAS):
        with Image.open(paths[number]) as panorama:
            panorama.thumbnail((max(_PANORAMA_WIDTH_PX, panorama.width // 2), panorama.height))
            panorama.save(output := io.BytesIO(), "JPEG", quality=75)
        pictures[number] = data_uri(output.getvalue(), "image/jpeg")
    largest = max(map(len, pictures.values()), default=1)
    return {n: pictures[n] for n in evenly_chosen(list(pictures), _PANORAMAS_BYTES // largest)}
