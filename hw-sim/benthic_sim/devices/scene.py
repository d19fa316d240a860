"""What the upward camera sees: sky through the surface, and a measuring tape afloat on it."""

import io
import math

from PIL import Image, ImageDraw, ImageFont

from benthic_sim.physics.world import World

CAMERA_HEIGHT_M = 0.5
# The thesis's calibration at 640 x 480, taken as made in water. Image right is rail right.
_FOCAL_PX = (622.0, 612.1)
_CENTRE_PX = (322.8, 218.5)
_MARK_SPACING_M = 0.1
_TAPE_HALF_WIDTH_M = 0.04


class Scene:
    def __init__(self, world: World) -> None:
        self._world = world
        self._distance_m = world.site.depth_m - CAMERA_HEIGHT_M
        # The surface is drawn once, at about the camera's own resolution.
        self._px_per_m = _FOCAL_PX[0] / self._distance_m
        self._margin_m = self._distance_m
        self._surface: Image.Image | None = None

    def jpeg(self, width_px: int, height_px: int) -> bytes:
        self._surface = self._surface or self._draw_surface()
        view = self._surface.transform(
            (width_px, height_px),
            Image.Transform.PERSPECTIVE,
            self._homography(width_px / 640, height_px / 480),
            Image.Resampling.NEAREST,
        )
        output = io.BytesIO()
        view.save(output, "JPEG", quality=80)
        return output.getvalue()

    def _homography(self, scale_u: float, scale_v: float) -> list[float]:
        """Pillow's eight coefficients, from an image pixel to a pixel of the surface."""
        world = self._world
        sin, cos = math.sin(world.pitch_rad), math.cos(world.pitch_rad)
        distance_m = world.site.depth_m - CAMERA_HEIGHT_M * cos
        camera_m = world.position_m + CAMERA_HEIGHT_M * sin + self._margin_m
        # Each row holds the coefficients of (u, v, 1) in one component of the pixel's ray.
        right = (1 / (_FOCAL_PX[0] * scale_u), 0.0, -_CENTRE_PX[0] / _FOCAL_PX[0])
        across = (0.0, 1 / (_FOCAL_PX[1] * scale_v), -_CENTRE_PX[1] / _FOCAL_PX[1])
        axis = (0.0, 0.0, 1.0)
        along = [r * cos + a * sin for r, a in zip(right, axis, strict=True)]
        up = [a * cos - r * sin for r, a in zip(right, axis, strict=True)]
        column = [distance_m * a + camera_m * u for a, u in zip(along, up, strict=True)]
        row = [distance_m * a + self._margin_m / 2 * u for a, u in zip(across, up, strict=True)]
        return [value * self._px_per_m / up[2] for value in column + row] + [
            value / up[2] for value in up[:2]
        ]

    def _draw_surface(self) -> Image.Image:
        scale, span_m = self._px_per_m, self._world.site.span_m
        size = round((span_m + 2 * self._margin_m) * scale), round(self._margin_m * scale)
        coarse = size[0] // 60 + 2, size[1] // 60 + 2
        noise = self._world.random_for("sky").randbytes(coarse[0] * coarse[1])
        clouds = Image.frombytes("L", coarse, noise).resize(size, Image.Resampling.BICUBIC)
        surface = Image.composite(
            Image.new("RGB", size, (190, 220, 232)), Image.new("RGB", size, (70, 140, 180)), clouds
        )
        draw = ImageDraw.Draw(surface)
        top, bottom = (size[1] / 2 + sign * _TAPE_HALF_WIDTH_M * scale for sign in (-1, 1))
        draw.rectangle((0, top, size[0], bottom), fill=(245, 225, 110))
        font = ImageFont.load_default(22)
        for mark in range(math.floor(span_m / _MARK_SPACING_M) + 1):
            x = (mark * _MARK_SPACING_M + self._margin_m) * scale
            major = mark % 5 == 0
            colour = (200, 20, 20) if major else (20, 20, 20)
            draw.rectangle((x - 0.005 * scale, top, x + 0.005 * scale - 1, bottom), fill=colour)
            if major:
                draw.text((x, top - 4), f"{mark * _MARK_SPACING_M:g}", colour, font, anchor="mb")
        return surface
