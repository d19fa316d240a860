"""From beams to the head's axes, and from those to east, north and up, by each maker's rules.

An attitude is [sample, earth axis, head axis]. A beam matrix is [x y z error, beam].
"""

import numpy as np

from benthic_ground.common.arrays import Booleans, Floats

_UPSIDE_DOWN = np.array([1.0, -1.0, -1.0])


def turn_about(axis: int, angle_deg: Floats) -> Floats:
    """[sample, 3, 3]: anticlockwise, seen from the tip of the axis."""
    first, second = (axis + 1) % 3, (axis + 2) % 3
    turn = np.zeros((len(angle_deg), 3, 3), np.float32)
    turn[:, axis, axis] = 1
    turn[:, first, first] = turn[:, second, second] = np.cos(np.radians(angle_deg))
    turn[:, second, first] = np.sin(np.radians(angle_deg))
    turn[:, first, second] = -turn[:, second, first]
    return turn


def rdi_attitude(heading_deg: Floats, pitch_deg: Floats, roll_deg: Floats, up: Booleans) -> Floats:
    """The heading is that of beam 3, which is y. Its z points away from the water."""
    gimbal_rad = np.arctan(np.tan(np.radians(pitch_deg)) * np.cos(np.radians(roll_deg)))
    tilt = turn_about(0, np.degrees(gimbal_rad)) @ turn_about(1, roll_deg + 180 * up)
    return turn_about(2, -heading_deg) @ tilt


def nortek_attitude(heading_deg: Floats, pitch_deg: Floats, roll_deg: Floats) -> Floats:
    """The heading is that of beam 1, which is x."""
    return turn_about(2, 90 - heading_deg) @ turn_about(1, -pitch_deg) @ turn_about(0, roll_deg)


def turned_over(attitude: Floats, down: Booleans) -> Floats:
    """A Signature that faces down gives its tilt as if it faced up."""
    return (attitude * np.where(down[:, None, None], _UPSIDE_DOWN, 1)).astype(np.float32)


def bearing_of_x_deg(attitude: Floats) -> Floats:
    return np.asarray(np.degrees(np.arctan2(attitude[:, 0, 0], attitude[:, 1, 0])))


def lean_deg(attitude: Floats) -> tuple[Floats, Floats, Floats]:
    """The tilt, and the pitch and roll of `Profiles`, whichever way the head faces."""
    upright = attitude[:, :, 2] * np.sign(attitude[:, 2:, 2])
    level = (upright[:, 0] + 1j * upright[:, 1]) * np.exp(
        1j * np.radians(bearing_of_x_deg(attitude) - 90)
    )
    tilt, pitch = np.arctan2(np.abs(level), upright[:, 2]), np.arctan2(level.real, upright[:, 2])
    return np.degrees(tilt), np.degrees(pitch), -np.degrees(np.arcsin(np.clip(level.imag, -1, 1)))


def rdi_beam_matrix(angle_deg: float, convex: bool) -> Floats:
    across, along = 0.5 / np.sin(np.radians(angle_deg)), 0.25 / np.cos(np.radians(angle_deg))
    side, error = across if convex else -across, across / np.sqrt(2)
    return np.array(
        [[side, -side, 0, 0], [0, 0, -side, side], [along] * 4, [error, error, -error, -error]]
    )


def signature_beam_matrix(angle_deg: float) -> Floats:
    """As Nortek states it: to x, y and two estimates of z."""
    across, along = 0.5 / np.sin(np.radians(angle_deg)), 0.5 / np.cos(np.radians(angle_deg))
    return np.array(
        [[across, 0, -across, 0], [0, -across, 0, across], [along, 0, along, 0], [0, along] * 2]
    )


def from_two_verticals(angle_deg: float) -> Floats:
    """Nortek's x, y, z1, z2 to x, y, z and an error that is as noisy as x, like RDI's."""
    error = 1 / (np.sqrt(2) * np.tan(np.radians(angle_deg)))
    return np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0.5, 0.5], [0, 0, error, -error]])


def argonaut_beam_matrix(angle_deg: float) -> Floats:
    """Three beams looking up, with x along the first."""
    sin, cos = np.sin(np.radians(angle_deg)), np.cos(np.radians(angle_deg))
    scales = np.array([[3 * sin], [np.sqrt(3) * sin], [3 * cos]])
    return np.asarray(np.array([[2, -1, -1], [0, -1, 1], [1, 1, 1]]) / scales)
