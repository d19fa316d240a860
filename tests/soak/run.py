"""Days of an hourly mission under seeded faults, with the safety rules checked at every step."""

import gc
import os
import shutil
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from random import Random

from benthic_robot.runtime.bus import Condition
from benthic_shared.log.records import field_text
from benthic_shared.settings.mission import Rule
from benthic_shared.settings.sampling import Schedule
from benthic_sim.rail.faults import Fault, draw_fault
from benthic_sim.rail.parts import WIRE_FAULTS
from tests.support.mistakes import UNDER_WAY
from tests.support.referee import Referee
from tests.support.rigs import Bench

_RELEASE_S = 5.0
_RECOVERY_S = 50.0
_LONGEST_MISSION_H = 30
_MISTAKEN_SHARE = 0.35
_LOST_BY_A_CUT_S = 160  # the cut itself, and the time that was not yet saved


@dataclass
class Outcome:
    faults: int = 0
    traversals: int = 0
    missions: int = 0
    mistakes: int = 0
    missed_releases: int = 0
    unbroken_s: float = 0.0
    in_all_s: float = 0.0
    without_controller_s: float = 0.0
    without_computer_s: float = 0.0
    broken: list = field(default_factory=list)
    parkings: list = field(default_factory=list)
    footprints: list = field(
        default_factory=list
    )  # at each mission's end: objects, descriptors, KiB


class _Nowhere:
    def write(self, text):
        pass


def _footprint():
    gc.collect()
    resident_kib = (
        int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") // 1024
    )
    return len(gc.get_objects()), len(list(Path("/proc/self/fd").iterdir())), resident_kib


def _launch(folder, random, steered, kit, hours, mistaken):
    """Each mission has another robot and rail, and ends by firing its release."""
    bench = Bench(seed=random.randrange(10_000), kit=kit, spacing_m=1.07 if steered else None)
    bench.rig._truth = _Nowhere()
    if mistaken:
        random.choice(list(UNDER_WAY.values())).make(bench)
    releases = {"end_of_mission": Rule(0, 0, "release"), "low_battery": Rule(11.3, 30, "release")}
    bench.mission = replace(
        bench.mission,
        schedule=Schedule(interval_s=3600, duration_h=hours),
        failsafes=replace(bench.mission.failsafes, **releases),
    )
    motor = replace(bench.wiring.motor, release_s=_RELEASE_S)
    bench.wiring = replace(bench.wiring, suspend_command=("rtcwake",), motor=motor)
    return bench.start(folder, camera=True)


def _deploy(bench, random, hours, faults_per_hour, outcome):
    referee, lost_s = Referee(bench), 0.0
    for start_s in range(0, 3600 * hours, 3600):
        # A sleeping robot is hard to upset, so most faults strike while it works.
        spans_s = [3000] + [300] * (faults_per_hour - 1)
        for at_s in sorted(start_s + random.uniform(0, span_s) for span_s in spans_s):
            bench.run.run_until(at_s)
            bench.rig.inject(fault := draw_fault(random, at_s, bench.rig.kit))
            outcome.faults += 1
            if fault.kind == "power_cut":
                slept_s = bench.rig.time_s - bench.progress.time_s if bench.progress.wake_s else 0
                lost_s += _LOST_BY_A_CUT_S + slept_s
        if bench.standing.parked:
            break
    # A parked robot logs at its full rate, so it is not left to wait for long.
    if bench.standing.parked:
        outcome.parkings.append(field_text(bench.standing.cause))
        bench.wait(100)
        bench.rig.inject(Fault(0, "flat_battery", duration_s=1e6))
        bench.wait(180)
    else:
        end_s = 3600 * hours + 180 + lost_s
        while bench.rig.time_s < end_s and not bench.run.finished:
            bench.run.run_until(min(end_s, max(bench.rig.time_s + 30, bench.progress.wake_s)))
    outcome.missed_releases += bench.rig.motor.release_on_s < _RELEASE_S - 0.2
    outcome.traversals += bench.progress.traversals
    outcome.broken += referee.broken_rules()
    for key in ("unbroken_s", "in_all_s", "without_controller_s", "without_computer_s"):
        setattr(outcome, key, max(getattr(outcome, key), getattr(referee, key)))
    outcome.footprints.append(_footprint())
    bench.run.close()


def soak(
    folder, hours, faults_per_hour, seed=1, report=lambda hour: None, steered=False, kit="published"
):
    """Missions follow one another. Some have a mistake in their set-up, and those are short."""
    random, outcome, hour = Random(seed), Outcome(), 0.0
    while hour < hours:
        mistaken = random.random() < _MISTAKEN_SHARE
        length_h = 1 if mistaken else random.randint(2, min(_LONGEST_MISSION_H, max(2, hours // 3)))
        logs = folder / f"mission-{outcome.missions}"
        bench = _launch(logs, random, steered, kit, length_h, mistaken)
        _deploy(bench, random, length_h, faults_per_hour, outcome)
        shutil.rmtree(bench.log_dir)
        outcome.missions, outcome.mistakes = outcome.missions + 1, outcome.mistakes + mistaken
        hour += bench.rig.time_s / 3600
        report(hour)
    return outcome


def broken_rules(outcome):
    objects, descriptors, resident_kib = zip(*outcome.footprints, strict=True)
    rules = {
        "a due release was missed": outcome.missed_releases > 0,
        "it parked with no reason": "" in outcome.parkings,
        "objects piled up": max(objects) > objects[0] + 2000,
        "descriptors piled up": max(descriptors) > descriptors[0] + 2,
        # Each mission's scenery comes and goes, by about 20 MiB.
        "memory grew": min(resident_kib[-3:]) > max(resident_kib[:3]) + 8_000,
    }
    return outcome.broken + [rule for rule, broken in rules.items() if broken]


def ride_out_wire_faults(folder, kit, seed):
    """Each of today's devices is unplugged, silent, garbled and stuck in turn, in one patrol.

    Returns the faults after which it was not sound again, and any broken rules.
    """
    random, bench, failures = Random(seed), Bench(seed=seed, kit=kit).start(folder), []
    referee = Referee(bench)
    faults = list(product(WIRE_FAULTS, ("imu", "adcp", "pressure", "leak")))
    for kind, name in random.sample(faults, len(faults)):
        bench.rig.inject(Fault(0, kind, name, duration_s := random.uniform(1, 90)))
        bench.wait(duration_s + _RECOVERY_S)
        if bench.run.bus.health(name).latest().condition != Condition.OK or bench.standing.parked:
            failures.append(f"{name} did not recover from being {kind}")
    bench.run.close()
    return failures + referee.broken_rules()
