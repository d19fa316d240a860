"""Days of an hourly mission under seeded faults, with the safety rules checked at every step."""

import gc
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from random import Random

from benthic_ground.readers.logs import find_segments
from benthic_ground.readers.segment import maybe_read_header, read_segment
from benthic_shared.records import Place
from benthic_shared.sampling import Schedule
from benthic_sim.faults import draw_fault
from tests.support.rigs import Bench

WITHOUT_CONTROLLER_S = 1.5
# Then only the AX500's fixed 1 s watchdog is left, with its ramp and the propeller's run-down.
WITHOUT_COMPUTER_S = 2.0
# A stall cuts thrust sooner, but needs the IMU. Without it the hop's end does.
AGAINST_STOP_S = 6.5
_THRUST_N = 0.5


@dataclass
class Outcome:
    faults: int = 0
    traversals: int = 0
    against_stop_s: float = 0.0
    without_controller_s: float = 0.0
    without_computer_s: float = 0.0
    parkings: list = field(default_factory=list)
    footprints: list = field(default_factory=list)  # a day apart: objects, descriptors, KiB


class _Nowhere:
    def write(self, text):
        pass


def _watch(bench, outcome):
    """Wraps the motor's output, which the physics reads a hundred times a second."""
    world, drive, pushing_since_s = bench.world, bench.world.drive, None

    def watched(time_s):
        nonlocal pushing_since_s
        thrust_n, position_m = world.thrust_n, world.position_m
        if abs(thrust_n) > _THRUST_N:
            silent_s = time_s - bench.run.stepped_s["controller"]
            if bench.run.powered:
                outcome.without_controller_s = max(outcome.without_controller_s, silent_s)
            else:
                outcome.without_computer_s = max(outcome.without_computer_s, silent_s)
        left, right = position_m <= world.rail.left_stop_m, position_m >= world.rail.right_stop_m
        if (left and thrust_n < -_THRUST_N) or (right and thrust_n > _THRUST_N):
            pushing_since_s = pushing_since_s or time_s
            outcome.against_stop_s = max(outcome.against_stop_s, time_s - pushing_since_s)
        elif abs(thrust_n) < _THRUST_N:
            pushing_since_s = None
        return drive(time_s)

    world.drive = watched


def _footprint():
    gc.collect()
    resident_kib = (
        int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") // 1024
    )
    return len(gc.get_objects()), len(list(Path("/proc/self/fd").iterdir())), resident_kib


def _logged_parking(log_dir):
    for path in reversed(find_segments(log_dir)):
        if header := maybe_read_header(path):
            for text in reversed(read_segment(path, header).records["event"]["text"]):
                if text.startswith(b"parked: "):
                    return text.decode()
    return None


def soak(folder, hours, faults_per_hour, seed=1, report=lambda hour: None, steered=False):
    """A parked robot is recovered within the hour, and sent off on a new mission."""
    bench, random, outcome = (
        Bench(seed=seed, spacing_m=1.07 if steered else None),
        Random(seed),
        Outcome(),
    )
    bench.rig._truth = _Nowhere()
    bench.mission = replace(bench.mission, schedule=Schedule(interval_s=3600))
    bench.wiring = replace(bench.wiring, suspend_command=("rtcwake",))
    bench.start(folder / "mission-0", camera=True)
    _watch(bench, outcome)
    for hour in range(hours):
        # A sleeping robot is hard to upset, so most faults strike while it works.
        start_s, before = bench.rig.time_s, bench.progress.traversals
        spans_s = [3000] + [300] * (faults_per_hour - 1)
        for at_s in sorted(start_s + random.uniform(0, span_s) for span_s in spans_s):
            bench.run.run_until(at_s)
            bench.rig.inject(draw_fault(random, at_s))
            outcome.faults += 1
        bench.run.run_until(bench.rig.time_s + 120)
        bench.wait_for(
            lambda: bench.progress.wake_s or bench.progress.place == Place.PARKED, 7200, 5
        )
        outcome.traversals += bench.progress.traversals - before
        if bench.progress.place == Place.PARKED:
            bench.run.close()
            outcome.parkings.append(_logged_parking(bench.log_dir))
            bench.rig.skip(max(bench.rig.time_s, start_s + 3600))
            bench.start(folder / f"mission-{hour + 1}", camera=True)
        else:
            bench.run.run_until(max(bench.rig.time_s, bench.progress.wake_s))
        if hour % min(24, hours // 3) == 1:
            outcome.footprints.append(_footprint())
        report(bench.rig.time_s / 3600)
        if bench.rig.time_s >= 3600 * hours:
            break
    bench.run.close()
    return outcome


def broken_rules(outcome):
    objects, descriptors, resident_kib = zip(*outcome.footprints, strict=True)
    rules = {
        "thrust went on against an end stop": outcome.against_stop_s > AGAINST_STOP_S,
        "thrust went on with no controller": outcome.without_controller_s > WITHOUT_CONTROLLER_S,
        "thrust went on after a power cut": outcome.without_computer_s > WITHOUT_COMPUTER_S,
        "it parked with no logged reason": None in outcome.parkings,
        "objects piled up": objects[-1] > objects[0] + 2000,
        "descriptors piled up": descriptors[-1] > descriptors[0] + 1,
        "memory grew": resident_kib[-1] > resident_kib[0] + 16_000,
    }
    return [rule for rule, broken in rules.items() if broken]
