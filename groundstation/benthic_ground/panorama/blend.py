"""Reprojects pictures to the surface, and blends them over a scale in metres."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from benthic_ground.arrays import Floats
from benthic_ground.panorama.camera import Pose, focal_in_water_px, half_view_m, project
from benthic_shared.wiring import CameraWiring

RULER_PX = 28
# Half the camera's own resolution, at which a JPEG decodes about four times as fast.
_REDUCTION = 2
_WIDEST_PX = 16_000
_MESH_CELLS = 6
_SLACK = 1.15


@dataclass(frozen=True)
class Canvas:
    """The surface as seen from below. Column 0 begins at `left_m`; the rail is the middle row."""

    left_m: float
    px_per_m: float
    width_px: int
    height_px: int


def make_canvas(camera: CameraWiring, depth_m: float, span_m: float) -> Canvas:
    along_m, across_m = half_view_m(camera, depth_m)
    px_per_m = focal_in_water_px(camera) / (depth_m - camera.height_m) / _REDUCTION
    px_per_m = min(px_per_m, _WIDEST_PX / (span_m + 2 * along_m))
    width_px = round((span_m + 2 * along_m) * px_per_m)
    return Canvas(-along_m, px_per_m, width_px, 2 * max(1, round(across_m * px_per_m)))


@cache
def _feather(size: tuple[int, int]) -> Image.Image:
    """A weight that falls to nothing at a picture's edges, so that no seam shows."""
    columns, rows = (1 - np.abs(np.linspace(-1, 1, count)) for count in size)
    weight = np.outer(np.minimum(1, 8 * rows), columns)
    return Image.fromarray((255 * weight).astype(np.uint8))


def reproject(
    picture: Image.Image, camera: CameraWiring, pose: Pose, canvas: Canvas
) -> tuple[int, Floats]:
    """The first column that the picture may reach, and from there [row, column, RGB and weight]."""
    picture.draft("RGB", (picture.width // _REDUCTION, picture.height // _REDUCTION))
    source = picture.convert("RGB")
    source.putalpha(_feather(source.size))
    middle_m = pose.position_m + pose.depth_m * math.tan(
        pose.pitch_rad + math.radians(camera.pitch_deg)
    )
    reach_m = _SLACK * half_view_m(camera, pose.depth_m)[0]
    first, after = (
        int(
            np.clip(
                (middle_m + sign * reach_m - canvas.left_m) * canvas.px_per_m, 0, canvas.width_px
            )
        )
        for sign in (-1, 1)
    )
    if after - first < _MESH_CELLS:
        return first, np.zeros((canvas.height_px, 0, 4), np.float32)
    # The mapping is smooth, so it is worked out on a coarse mesh and Pillow fills in the rest.
    columns = np.linspace(0, after - first, _MESH_CELLS + 1).astype(int)
    rows = np.unique(np.linspace(0, canvas.height_px, _MESH_CELLS + 1).astype(int))
    along_m = canvas.left_m + (first + columns[None, :]) / canvas.px_per_m
    across_m = (rows[:, None] - canvas.height_px / 2) / canvas.px_per_m
    corners = (project(camera, pose, along_m, across_m).T * source.size).tolist()
    mesh = [
        (
            (columns[c], rows[r], columns[c + 1], rows[r + 1]),
            (*corners[c][r], *corners[c][r + 1], *corners[c + 1][r + 1], *corners[c + 1][r]),
        )
        for c in range(len(columns) - 1)
        for r in range(len(rows) - 1)
    ]
    # As "RGBa", the weight is carried along as it is; as "RGBA" it would scale the colours.
    source = Image.frombytes("RGBa", source.size, source.tobytes())
    size = after - first, canvas.height_px
    warped = source.transform(size, Image.Transform.MESH, mesh, Image.Resampling.BILINEAR)
    return first, np.asarray(warped)


class Blend:
    def __init__(self, canvas: Canvas) -> None:
        self._canvas = canvas
        self._image = Image.new("RGB", (canvas.width_px, canvas.height_px + RULER_PX), "white")
        self._weight = np.full((canvas.height_px, canvas.width_px), 1e-9, np.float32)

    def add(self, first: int, patch: Floats) -> None:
        # A steep weight lets the nearest picture win, since things off the surface would ghost.
        weight = np.square(np.square(patch[..., 3].astype(np.float32)))
        total = self._weight[:, first : first + patch.shape[1]]
        total += weight
        if weight.size:
            share = Image.fromarray((255 * weight / total).astype(np.uint8))
            self._image.paste(
                Image.frombytes("RGBX", share.size, patch.tobytes()), (first, 0), share
            )

    def finish(self) -> Image.Image:
        self._image.paste(_ruler(self._canvas), (0, self._canvas.height_px))
        return self._image


@cache
def _ruler(canvas: Canvas) -> Image.Image:
    ruler = Image.new("RGB", (canvas.width_px, RULER_PX), "white")
    draw, font = ImageDraw.Draw(ruler), ImageFont.load_default(14)
    steps_m = (size * 10.0**power for power in range(-2, 4) for size in (1, 2, 5))
    step_m = next(step_m for step_m in steps_m if step_m * canvas.px_per_m >= 70)
    for tick in range(
        math.ceil(((canvas.width_px - 25) / canvas.px_per_m + canvas.left_m) / step_m)
    ):
        column = (tick * step_m - canvas.left_m) * canvas.px_per_m
        draw.line((column, 0, column, 7), "black")
        draw.text((column, 9), f"{tick * step_m:g} m", "black", font, anchor="mt")
    return ruler
