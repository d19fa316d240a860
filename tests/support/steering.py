"""Missions run in lock-step, with every stop judged by where the robot really was."""

from dataclasses import dataclass

import numpy as np

from benthic_shared.log.records import ESTIMATE, Phase, Place
from benthic_shared.settings.mission import Mission
from benthic_shared.settings.schema import parse_settings
from benthic_sim.physics.world import STEP_S
from tests.support.rigs import Bench

_STEP_S = 0.25
_SWING_S = 3.0
_ARRIVING_M = 0.05


@dataclass(frozen=True)
class Stop:
    traversal: int  # from 1
    time_s: float
    target_m: float  # NaN after a blind hop
    position_m: float
    miss_sd: float  # of the robot's own estimate, in its stated deviations
    at_end: bool


@dataclass(frozen=True)
class Flight:
    stops: list
    time_s: np.ndarray
    position_m: np.ndarray
    velocity_m_s: np.ndarray
    swing_rad: np.ndarray  # pitch, less that of a twin that the same water finds at rest
    pushed_s: np.ndarray  # the times at which the motor was driven

    def misses_m(self, after=0):
        stops = [stop for stop in self.stops if stop.traversal > after and not stop.at_end]
        return np.array([stop.position_m - stop.target_m for stop in stops])

    def _hops(self, after):
        """For each mid-rail stop: when thrust began and ended, and when the dwell began."""
        for before, stop in zip(self.stops, self.stops[1:-1], strict=False):
            if stop.traversal > after and not stop.at_end:
                pushed_s = self.pushed_s[
                    (self.pushed_s > before.time_s) & (self.pushed_s <= stop.time_s)
                ]
                yield pushed_s[0], pushed_s[-1], stop.time_s

    def swings_deg(self, after=0):
        """[hop, from the end of thrust or the start of the dwell]: the greatest in what follows."""
        windows = [
            [np.searchsorted(self.time_s, [start_s, hop[2] + _SWING_S]) for start_s in hop[1:]]
            for hop in self._hops(after)
        ]
        return np.degrees([[np.abs(self.swing_rad[a:b]).max() for a, b in row] for row in windows])

    def settling_s(self, after=0):
        """From the start of each hop until the swing stays under a fifth of a degree."""
        loud_s = self.time_s[np.abs(self.swing_rad) > np.radians(0.2)]
        return np.array(
            [loud_s[loud_s < hop[2] + _SWING_S][-1] - hop[0] for hop in self._hops(after)]
        )

    def arrivals_m_s(self, span_m, after=0):
        """The greatest speed towards each end, within 5 cm of it."""
        speeds = []
        for before, stop in zip(self.stops, self.stops[1:], strict=False):
            if stop.traversal > after and stop.at_end:
                rows = slice(*np.searchsorted(self.time_s, [before.time_s, stop.time_s]))
                way = 1 if stop.position_m > span_m / 2 else -1
                near = way * (self.position_m[rows] - span_m / 2) > span_m / 2 - _ARRIVING_M
                speeds.append((way * self.velocity_m_s[rows][near]).max(initial=0))
        return np.array(speeds)


class _Twin:
    """The same robot, never moved. Gusts rock it too, and that is no fault of a hop."""

    pitch_rad = rate_rad_s = 0.0

    def follow(self, world):
        v = world.vehicle
        water_m_s = world.water_m_s * world.site.has_brake
        flow_m_s = water_m_s - v.drag_height_m * self.rate_rad_s
        torque_n_m = (
            v.drag_height_m * flow_m_s * (v.drag_n_s_m + v.square_drag_n_s2_m2 * abs(flow_m_s))
        )
        torque_n_m -= v.stiffness_n_m_rad * self.pitch_rad + v.pitch_damping_n_m_s * self.rate_rad_s
        self.rate_rad_s += STEP_S * torque_n_m / (v.inertia_kg_m2 + v.mass_kg * v.mass_height_m**2)
        self.pitch_rad += STEP_S * self.rate_rad_s


def bench_for(site, seed, text):
    """A bench whose mission is `text`, after a rail section that gives only the markers."""
    bench = Bench(site, seed)
    markers_m = list(bench.world.site.markers_m)
    rail = f"rail: {{span_m: {markers_m[-1]}, markers_m: {markers_m}}}\n"
    bench.mission = parse_settings(Mission, rail + text, "test")
    return bench


def fly(bench, traversals, limit_s=50_000):
    """Run a started bench until it has done this many traversals in all."""
    world, drive, rows, pushed_s = bench.world, bench.world.drive, [], []

    twin = _Twin()

    def watched(time_s):
        duty, brake = drive(time_s)
        twin.follow(world)
        if duty:
            pushed_s.append(time_s)
        if round(100 * time_s) % 4 == 0:
            rows.append(
                (time_s, world.position_m, world.velocity_m_s, world.pitch_rad - twin.pitch_rad)
            )
        return duty, brake

    world.drive, stops, hop, target_m, end_s = watched, [], 0, np.nan, bench.rig.time_s + limit_s
    while (progress := bench.progress).traversals < traversals or progress.phase != Phase.DWELL:
        assert bench.rig.time_s < end_s and progress.place != Place.PARKED, progress
        bench.wait(max(_STEP_S, progress.wake_s - bench.rig.time_s))
        progress, estimate = bench.progress, bench.run.bus.ring(ESTIMATE).latest()
        if progress.phase == Phase.HOP:
            target_m = estimate.target_m
        elif progress.phase == Phase.DWELL and progress.hops > hop:
            hop, at_end = progress.hops, progress.place != Place.FREE_SPACE
            miss_sd = (estimate.position_m - world.position_m) / estimate.position_sd_m
            where = progress.time_s, target_m, world.position_m, miss_sd, at_end
            stops.append(Stop(progress.traversals + (not at_end), *where))
    world.drive = drive
    return Flight(stops, *np.array(rows).T, np.array(pushed_s))


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
