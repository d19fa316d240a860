"""Finds where the model fails, so that the fit can let go there and the user can be told."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from benthic_ground.common.arrays import Booleans, Floats, Integers, runs_of
from benthic_ground.rail.track.coupled import states as st
from benthic_ground.rail.track.coupled.smoother import Pass
from benthic_ground.rail.track.coupled.steps import Steps
from benthic_ground.rail.track.estimate import Incident, Track

_WINDOW_STEPS = 9
_SURPRISE = 6.0  # the IMU's mean squared innovation over a window, in variances
_MARGIN_STEPS = 24
_ARRIVAL_AFTER_S = 5.0
_STRAY_SD = 5.5
_STALL_SHARE = 0.35
_SLIP_M = 0.3
_ODD_SHARE = 0.6


@dataclass(frozen=True)
class Upsets:
    unexplained: Booleans  # per step: the IMU shows what thrust and brake cannot account for
    stray_m2: Floats  # per step: variance added on a leg that ended far from where it should


def arrivals(steps: Steps, result: Pass, upsets: Upsets) -> tuple[Integers, Integers, Floats]:
    """The first and last step of each undisturbed leg between fixes, and its miss in deviations.

    The forward filter has not seen the fix that it is judged by, so this tests the error bars.
    """
    placed = np.flatnonzero(result.precision[:, st.PLACE])
    apart = np.diff(steps.start_s[placed]) > _ARRIVAL_AFTER_S
    first, last = placed[:-1][apart], placed[1:][apart]
    disturbed = np.cumsum(upsets.unexplained | (upsets.stray_m2 > 0))
    calm = disturbed[last] == disturbed[first]
    first, last = first[calm], last[calm]
    scores = result.innovation[last, st.PLACE] * np.sqrt(result.precision[last, st.PLACE])
    return first, last, scores


def odd_hops(steps: Steps, at_stop: Booleans, departures_s: Floats) -> Booleans:
    """The hops that the accelerometer felt quite unlike those which are known to have moved.

    This needs no model, so even a robot that is jammed for most of the time cannot teach one
    that a jam is normal.
    """
    seen = np.isfinite(steps.accel_m_s2.mean)
    hops, gains, errors, moved = [], [], [], []
    for first, after in zip(*runs_of(steps.nominal_n != 0), strict=True):
        around = slice(max(0, first - _WINDOW_STEPS), after + _WINDOW_STEPS)
        thrust_n, accel_m_s2 = (
            v[around][seen[around]] for v in (steps.nominal_n, steps.accel_m_s2.mean)
        )
        if len(thrust_n) > 2 * _WINDOW_STEPS and seen[first:after].mean() > 0.8:
            thrust_n = thrust_n - thrust_n.mean()
            hops.append((first, after))
            gains.append(thrust_n @ accel_m_s2 / (thrust_n @ thrust_n))
            errors.append(np.std(np.diff(accel_m_s2)) / np.linalg.norm(thrust_n))
            moved.append(np.ptp(np.searchsorted(departures_s, steps.edges_s[[first, after]])) > 0)
    odd = np.zeros(len(steps), bool)
    if any(moved):
        known = np.compress(moved, gains)
        usual, margin = np.median(known), _ODD_SHARE * abs(np.median(known)) + 4 * np.std(known)
        for (first, after), gain, error in zip(hops, gains, errors, strict=True):
            unlike = abs(gain - usual) > margin + 5 * error
            if unlike and not at_stop[first : after + _WINDOW_STEPS].any():
                odd[first : after + _MARGIN_STEPS] = True
    return odd


def find_upsets(known: Upsets, steps: Steps, result: Pass, at_stop: Booleans) -> Upsets:
    """`known` itself, if there is nothing new."""
    imu = slice(st.ACCEL, None)
    surprise = np.mean(result.innovation[:, imu] ** 2 * result.precision[:, imu], axis=1)
    surprise[maximum_filter1d(at_stop | steps.braking, _WINDOW_STEPS) | known.unexplained] = 0
    surprised = uniform_filter1d(surprise, _WINDOW_STEPS) > _SURPRISE
    if surprised.any():
        unexplained = known.unexplained | maximum_filter1d(surprised, 2 * _MARGIN_STEPS + 1)
        # A hop that fails in part is not to be trusted in the rest.
        for first, after in zip(*runs_of(steps.nominal_n != 0), strict=True):
            unexplained[first:after] |= surprised[first:after].any()
        return Upsets(unexplained, known.stray_m2)
    stray_m2 = known.stray_m2.copy()
    for first, last, score in zip(*arrivals(steps, result, known), strict=True):
        if abs(score) > _STRAY_SD:
            miss_m = result.innovation[last, st.PLACE]
            stray_m2[first + 1 : last + 1] = 2 * miss_m**2 / (last - first)
    return (
        known if np.array_equal(stray_m2, known.stray_m2) else Upsets(known.unexplained, stray_m2)
    )


def name_upsets(upsets: Upsets, steps: Steps, track: Track, drag_n_s_m: float) -> list[Incident]:
    incidents = []
    for first, after in zip(*runs_of(upsets.unexplained), strict=True):
        part = slice(first, after)
        due_m = np.sum(steps.nominal_n[part] * np.diff(steps.edges_s)[part]) / drag_n_s_m
        moved_m = track.position_m[after - 1] - track.position_m[first]
        kind = "poor fit"
        if steps.locked[part].all():
            kind = "slip"
        elif due_m and moved_m / due_m < _STALL_SHARE:
            kind = "stall"
        incidents.append(Incident(kind, steps.start_s[first], steps.start_s[after - 1]))
    for first, after in zip(*runs_of(upsets.stray_m2 > 0), strict=True):
        kind = "slip" if upsets.stray_m2[first:after].sum() > 2 * _SLIP_M**2 else "poor fit"
        incidents.append(Incident(kind, steps.start_s[first], steps.start_s[after - 1]))
    return incidents
