"""Reprojects pictures to the surface, and blends them over a scale in metres."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from benthic_ground.common.arrays import Floats, Integers
from benthic_ground.common.compiled import hot
from benthic_ground.rail.panorama.camera import Pose, focal_in_water_px, half_view_m, project
from benthic_shared.settings.wiring import CameraWiring

RULER_PX = 28
# Half the camera's own resolution, at which a JPEG decodes about four times as fast.
_REDUCTION = 2
_WIDEST_PX = 16_000
_MESH_PX = 32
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


class Blend:
    def __init__(self, canvas: Canvas) -> None:
        self._canvas = canvas
        # [row, column]: weighted red, green and blue, and the weight.
        self._sums = np.zeros((canvas.height_px, canvas.width_px, 4), np.float32)

    def add(self, picture: Image.Image, camera: CameraWiring, pose: Pose) -> None:
        canvas = self._canvas
        picture.draft("RGB", (picture.width // _REDUCTION, picture.height // _REDUCTION))
        pixels = np.asarray(picture if picture.mode == "RGB" else picture.convert("RGB"))
        lean_rad = pose.pitch_rad + math.radians(camera.pitch_deg)
        middle_m = pose.position_m + pose.depth_m * math.tan(lean_rad) - canvas.left_m
        reach_m = _SLACK * half_view_m(camera, pose.depth_m)[0]
        edges_px = canvas.px_per_m * (middle_m + np.array([-reach_m, reach_m]))
        first, after = np.clip(edges_px, 0, canvas.width_px).astype(int)
        # The mapping is smooth, so it is worked out on a coarse mesh and interpolated.
        columns = np.arange(first, after + _MESH_PX, _MESH_PX) + 0.5
        rows = np.arange(0, canvas.height_px + _MESH_PX, _MESH_PX) + 0.5
        along_m = canvas.left_m + columns[None, :] / canvas.px_per_m
        across_m = (rows[:, None] - canvas.height_px / 2) / canvas.px_per_m
        _splat(pixels, project(camera, pose, along_m, across_m), first, after, self._sums)

    def finish(self) -> Image.Image:
        canvas = self._canvas
        pixels = np.empty((canvas.height_px + RULER_PX, canvas.width_px, 3), np.uint8)
        _average(self._sums, pixels)
        pixels[canvas.height_px :] = _ruler(canvas)
        return Image.fromarray(pixels)


@hot
def _splat(pixels: Integers, mesh: Floats, first: int, after: int, sums: Floats) -> None:
    """Add a picture to the sums, sampling it between its pixels."""
    height, width = pixels.shape[0], pixels.shape[1]
    for row in range(sums.shape[0]):
        above, down = row // _MESH_PX, row % _MESH_PX / _MESH_PX
        for cell in range(mesh.shape[2] - 1):
            u0 = mesh[0, above, cell] * (1 - down) + mesh[0, above + 1, cell] * down
            v0 = mesh[1, above, cell] * (1 - down) + mesh[1, above + 1, cell] * down
            u1 = mesh[0, above, cell + 1] * (1 - down) + mesh[0, above + 1, cell + 1] * down
            v1 = mesh[1, above, cell + 1] * (1 - down) + mesh[1, above + 1, cell + 1] * down
            start = first + cell * _MESH_PX
            for step in range(min(_MESH_PX, after - start)):
                u, v = u0 + (u1 - u0) * step / _MESH_PX, v0 + (v1 - v0) * step / _MESH_PX
                x, y = u * width - 0.5, v * height - 0.5
                if not (0 <= x < width - 1 and 0 <= y < height - 1):
                    continue
                # It fades to nothing at the edges, so that no seam shows; and steeply, so that
                # the nearest picture wins and things off the surface ghost little.
                weight = (min(u, 1 - u) * min(v, 1 - v, 0.06)) ** 4
                left, top = int(x), int(y)
                right, lower = x - left, y - top
                for colour in range(3):
                    upper = (
                        pixels[top, left, colour] * (1 - right)
                        + pixels[top, left + 1, colour] * right
                    )
                    under = (
                        pixels[top + 1, left, colour] * (1 - right)
                        + pixels[top + 1, left + 1, colour] * right
                    )
                    sums[row, start + step, colour] += weight * (upper + (under - upper) * lower)
                sums[row, start + step, 3] += weight


@hot
def _average(sums: Floats, pixels: Integers) -> None:
    """White where no picture reached."""
    for row in range(sums.shape[0]):
        for column in range(sums.shape[1]):
            weight = sums[row, column, 3]
            for colour in range(3):
                pixels[row, column, colour] = sums[row, column, colour] / weight if weight else 255


@cache
def _ruler(canvas: Canvas) -> Integers:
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
    return np.asarray(ruler)
