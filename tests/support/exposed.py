"""The real daemons in waves and tide, on a carriage and on a cable, judged by the truth."""

import math
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benthic_robot.runtime.rings import RingReader
from benthic_shared.log.records import ESTIMATE, Level, Phase, Place, field_text
from benthic_sim.physics.sites import SITES
from benthic_sim.rail.faults import Fault
from tests.support.referee import Referee
from tests.support.rigs import Bench

PLACES = {
    "inlet": SITES["inlet"],
    "inlet, 9 s swell": replace(SITES["inlet"], wave_period_s=9.0),
    "carriage": replace(SITES["marina"], rigid=True, heft=2.5, power=2.5),
    "carriage at the inlet": replace(SITES["inlet"], rigid=True),
    "cable": SITES["cable"],
}
_STARTS = (0.0, 0.5, 1.0)
_AT_END_M = 0.15
_LEARNING = 2  # traversals


@dataclass(frozen=True)
class Outcome:
    alarms: list
    traversals: int  # by its own count
    crossings: int  # from one end to the other, really
    misses_m: list  # at steered stops, once it has learnt
    misses_sd: list  # of its own estimate there
    referee: Referee


def bench_at(place, seed, steered):
    """The seed also picks the start, and one of eight times of the tide."""
    site = PLACES[place]
    start_m, spacing_m = _STARTS[seed % 3] * site.span_m, 1.6 if steered else None
    bench = Bench(site, seed, start_m, dwell_s=6, spacing_m=spacing_m)
    bench.world.water = replace(bench.world.water, phase_rad=math.tau * seed / 8)
    bench.wiring, vehicle = replace(bench.wiring, adcp=None), bench.mission.vehicle
    vehicle = replace(
        vehicle,
        mass_kg=site.heft * vehicle.mass_kg,
        drag_n_s_m=site.heft * vehicle.drag_n_s_m,
        square_drag_n_s2_m2=site.heft * vehicle.square_drag_n_s2_m2,
        friction_n=site.heft * vehicle.friction_n,
        thrust_curve=tuple((command, site.power * n) for command, n in vehicle.thrust_curve),
    )
    bench.mission = replace(bench.mission, vehicle=vehicle)
    return bench


def jam(bench):
    """From a moment that the seed picks, in the first traversal's second hop."""
    bench.wait_for(lambda: bench.progress.place == Place.FREE_SPACE)
    hops = bench.progress.hops
    bench.wait_for(lambda: bench.progress.hops > hops, step_s=0.1)
    bench.wait(bench.world.random_for("jam").uniform(0, 4))
    bench.rig.inject(Fault(bench.rig.time_s, "jammed", duration_s=1000))


def lose_far_magnet(bench):
    """Then only the stop tells the robot that it is there."""
    bench.wait_for(lambda: bench.progress.place == Place.LEFT_END)
    bench.world.rail.marker_counts[-1] = 0


def patrol(bench, traversals, fault=None, limit_s=3000):
    """Until it has done these traversals, or until its first rest after a fault."""
    with tempfile.TemporaryDirectory() as folder:
        bench.start(Path(folder))
        referee, reader = Referee(bench), RingReader(bench.run.bus.events("controller"))
        alarms, misses, hops, target_m = [], [], 0, math.nan
        bench.wait_for(lambda: True)
        if fault:
            fault(bench)
        while (progress := bench.progress).traversals < traversals and bench.rig.time_s < limit_s:
            events = reader.read()
            alarms += [field_text(event.text) for event in events if event.level > Level.INFO]
            if fault and any(event.level == Level.FAULT for event in events):
                break
            estimate, true_m = bench.run.bus.ring(ESTIMATE).latest(), bench.world.position_m
            if progress.phase == Phase.HOP:
                target_m = estimate.target_m
            elif progress.phase == Phase.DWELL and progress.hops > hops:
                hops, inside = progress.hops, progress.place == Place.FREE_SPACE
                if inside and progress.traversals >= _LEARNING and not math.isnan(target_m):
                    own_sd = (true_m - estimate.position_m) / estimate.position_sd_m
                    misses.append((true_m - target_m, own_sd))
            bench.wait(0.5)
        bench.wait(2)
        bench.run.close()
    misses_m, misses_sd = np.reshape(misses, (-1, 2)).T.tolist()
    return Outcome(alarms, progress.traversals, _crossings(bench), misses_m, misses_sd, referee)


def _crossings(bench):
    """Counted from its first time at the left end, where homing leaves it."""
    position_m, span_m = bench.truth()[1], bench.world.site.span_m
    at_right = position_m[np.minimum(position_m, span_m - position_m) < _AT_END_M] > span_m / 2
    return int(np.count_nonzero(np.diff(at_right[np.argmin(at_right) :]))) if len(at_right) else 0
