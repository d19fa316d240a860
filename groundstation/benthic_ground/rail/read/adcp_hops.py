"""The robot's hops, as it knows them and as an ADCP that it carries sees them."""

import numpy as np
from scipy import ndimage, signal

from benthic_ground.adcp.profiles import Profiles
from benthic_ground.adcp.times import usual_step_s
from benthic_ground.common.arrays import Floats
from benthic_ground.rail.read.adcp_clock import Trace, make_trace
from benthic_ground.rail.recording import Recording
from benthic_ground.rail.track import signals
from benthic_shared.mechanics import GRAVITY_M_S2

_NEAR_CELLS = 8
_FORGETTING_S = 20.0  # of a speed that rests on the accelerometer alone


def robot_trace(recording: Recording, step_s: float, ensemble_s: float) -> Trace:
    """The shape of its speed, as its thrust would give it, and the tilt that a pendulum feels."""
    imu, thruster, vehicle = recording.imu, recording.thruster, recording.mission.vehicle
    grid_s = np.arange(imu.time_s[0], imu.time_s[-1], step_s)
    felt = signals.bin_means(imu.time_s, imu.accel_x_m_s2, grid_s, step_s) / GRAVITY_M_S2
    held: Floats = np.zeros(len(grid_s))
    if thruster:
        edges_s = np.append(grid_s, grid_s[-1] + step_s) - step_s / 2
        force_n = signals.thrust_n(vehicle, thruster.command)
        push = np.diff(signals.held_integral(thruster, force_n, edges_s))
        if thruster.brake is not None:
            held = signals.held_at(thruster, thruster.brake, grid_s)
    else:
        push = signals.bin_means(imu.time_s, signals.along_rail_m_s2(imu), grid_s, step_s)
        push = np.nan_to_num(push - np.nanmedian(push))
    kept = (
        np.exp(-step_s * vehicle.drag_n_s_m / vehicle.mass_kg)
        if thruster
        else np.exp(-step_s / _FORGETTING_S)
    )
    speed = signal.lfilter([0.5, 0.5], [1, -kept], push)
    # The brake takes away what speed is left.
    braked = np.maximum.accumulate(np.arange(len(speed)) * (held > 0))
    speed -= speed[braked] * kept ** (np.arange(len(speed)) - braked)
    width = round(ensemble_s / step_s) | 1
    blurred = [ndimage.uniform_filter1d(np.nan_to_num(s), width) for s in (speed, felt)]
    return make_trace(grid_s[0], step_s, blurred, np.isfinite(felt))


def adcp_trace(pings: Profiles, step_s: float) -> Trace:
    near = pings.velocity_m_s[:, :_NEAR_CELLS, :2]
    usable = np.isfinite(near[..., 0] + near[..., 1])
    if pings.correlation_percent is not None and pings.least_correlation_percent is not None:
        low = pings.correlation_percent[:, :_NEAR_CELLS] < pings.least_correlation_percent[:, None]
        usable &= ~low
    total = np.where(usable, near[..., 0] + 1j * near[..., 1], 0).sum(axis=1)
    heard = usable.any(axis=1) | ~usable.any()
    flow = (total / np.maximum(usable.sum(axis=1), 1))[heard]
    lean = np.nan_to_num(pings.pitch_deg + 1j * pings.roll_deg)[heard]
    middle_s = (pings.time_s + pings.duration_s / 2)[heard]
    grid_s = np.arange(middle_s[0], middle_s[-1] + step_s, step_s)
    after = np.minimum(np.searchsorted(middle_s, grid_s), len(middle_s) - 1)
    gap_s = np.minimum(np.abs(middle_s[after] - grid_s), np.abs(grid_s - middle_s[after - 1]))
    known = gap_s <= max(step_s, 1.0, np.median(pings.duration_s))
    # Pings that come faster than the grid are averaged, not picked.
    width = int(step_s / np.fmin(usual_step_s(middle_s), step_s)) | 1
    smooth = [np.interp(grid_s, middle_s, ndimage.uniform_filter1d(v, width)) for v in (flow, lean)]
    return make_trace(grid_s[0], step_s, smooth, known)


def x_axis_by_hops(robot: Trace, pings: Profiles) -> tuple[float, float]:
    """And its standard deviation. As the robot goes right, the water seems to go left."""
    adcp = adcp_trace(pings, robot.step_s)
    steps = np.arange(len(adcp.known)) + round((adcp.start_s - robot.start_s) / robot.step_s)
    products = -adcp.values[0] * robot.values[0].real[np.clip(steps, 0, len(robot.known) - 1)]
    parts = np.array([part.sum() for part in np.array_split(products, 20)])
    total = parts.sum()
    if not abs(total):
        return 0.0, np.inf
    across = (parts * np.conj(total)).imag / abs(total) ** 2
    return float(np.angle(total, deg=True)), float(np.degrees(np.sqrt(np.sum(across**2))))
