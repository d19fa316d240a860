"""Where a point on the surface falls in a picture: pinhole, flat port and lens."""

import math
from dataclasses import dataclass

import numpy as np

from benthic_ground.common.arrays import Floats
from benthic_shared.settings.wiring import CameraWiring

WATER_INDEX = 1.34
# The thesis's webcam: its focal length as a share of the picture's width.
_TYPICAL_FOCAL = 0.97


@dataclass(frozen=True)
class Pose:
    position_m: float
    pitch_rad: float
    depth_m: float  # of the rail


def focal_px(camera: CameraWiring) -> tuple[float, float]:
    return camera.focal_px or (_TYPICAL_FOCAL * camera.width_px,) * 2


def focal_in_water_px(camera: CameraWiring) -> float:
    return focal_px(camera)[0] * (WATER_INDEX if camera.calibrated_in == "air" else 1)


def half_view_m(camera: CameraWiring, depth_m: float) -> tuple[float, float]:
    """Roughly how far the picture reaches along the rail and across it, from its middle."""
    scale_m = (depth_m - camera.height_m) / focal_in_water_px(camera) / 2
    sin, cos = (abs(f(math.radians(camera.right_axis_deg))) for f in (math.sin, math.cos))
    width, height = camera.width_px, camera.height_px
    return scale_m * (width * cos + height * sin), scale_m * (width * sin + height * cos)


def project(camera: CameraWiring, pose: Pose, along_m: Floats, across_m: Floats) -> Floats:
    """[column or row, ...] in the picture, as shares of its width and height."""
    ahead_m = along_m - pose.position_m - camera.height_m * math.sin(pose.pitch_rad)
    up_m = pose.depth_m - camera.height_m * math.cos(pose.pitch_rad)
    lean_rad = pose.pitch_rad + math.radians(camera.pitch_deg)
    sin, cos = math.sin(lean_rad), math.cos(lean_rad)
    slope = (ahead_m * cos - up_m * sin + 1j * across_m) / (ahead_m * sin + up_m * cos)
    # Looking up, the picture's rows run the way of `across` when its columns run along the rail.
    slope = slope * np.exp(1j * math.radians(camera.right_axis_deg))
    if camera.calibrated_in == "air":
        # Snell's law, for tangents. The limit keeps rays that the port reflects far off the frame.
        bend = np.maximum(1 - (WATER_INDEX**2 - 1) * np.abs(slope) ** 2, 0.05)
        slope = slope * WATER_INDEX / np.sqrt(bend)
    x, y = slope.real, slope.imag
    k1, k2, p1, p2, k3 = camera.distortion
    # The polynomial folds back outside the frame that it was fitted in.
    corner = math.hypot(camera.width_px, camera.height_px) / 2 / focal_px(camera)[0]
    r2 = np.minimum(x * x + y * y, (1.3 * corner) ** 2)
    radial = 1 + r2 * (k1 + r2 * (k2 + r2 * k3))
    bent = (
        x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x),
        y * radial + p1 * (r2 + 2 * y * y) + 2 * p2 * x * y,
    )
    sizes = camera.width_px, camera.height_px
    centres = camera.centre_px or ((sizes[0] - 1) / 2, (sizes[1] - 1) / 2)
    # Calibrations put a pixel's centre at a whole number, and shares count from its edge.
    axes = zip(bent, focal_px(camera), centres, sizes, strict=True)
    return np.array([(value * focal + centre + 0.5) / size for value, focal, centre, size in axes])
