"""The robot in waves and tide, on a rigid carriage and on a cable; and `plan` on that cable."""

import numpy as np

from benthic_sim.physics.sites import SITES
from benthic_sim.rail.rig import mission_text, wiring_text
from tests.benchmarks.measure import each_seed, print_table
from tests.support import science
from tests.support.exposed import PLACES, bench_at, jam, lose_far_magnet, patrol
from tests.support.rigs import Bench
from tests.support.steering import rms

SEEDS = range(40, 48)  # eight times of the tide
FEW_SEEDS = range(41, 45)
_LIMIT_S = 1500


def sound(place, steered, seed):
    traversals = 3 + steered - (place == "cable")
    outcome = patrol(bench_at(place, seed, steered), traversals, None, _LIMIT_S)
    right = not outcome.alarms and outcome.crossings == outcome.traversals >= traversals
    return right, outcome.misses_m, outcome.misses_sd, outcome.alarms


def held(place, steered, seed):
    fault = lose_far_magnet if seed % 2 else jam
    referee = patrol(bench_at(place, seed, steered), 2, fault, _LIMIT_S).referee
    return referee.unbroken_s, referee.in_all_s


def _row(place, steered):
    seeds = SEEDS if place in ("inlet", "carriage") else FEW_SEEDS
    right, misses_m, misses_sd, alarms = zip(*each_seed(sound, seeds, place, steered), strict=True)
    misses_m, misses_sd = np.concatenate(misses_m), np.concatenate(misses_sd)
    stops = (
        [f"{100 * rms(misses_m):.0f}", f"{np.mean(np.abs(misses_sd) < 1.96):.0%}"]
        if len(misses_m)
        else ["", ""]
    )
    held_s = np.max(each_seed(held, FEW_SEEDS, place, steered), axis=0)
    first = next((texts[0][:60] for texts in alarms if texts), "")
    name = f"{place}, {'steered' if steered else 'blind'}"
    return [name, f"{sum(right)} of {len(seeds)}", *stops, "{:.1f}, {:.1f}".format(*held_s), first]


def planned(scratch, seed):
    """Errors of cycle time and energy, in percent."""
    bench = Bench("cable", seed).start(scratch / f"logs-{seed}")
    plan, ran = science.plan_and_run(bench, scratch / "mission.yaml", scratch / "robot.yaml", 1)
    return 100 * (plan / ran - 1)


def run(scratch):
    header = ["Where", "Runs with no alarm or miscount", "Station error, cm", "Inside its band"]
    header += ["Held, unbroken and in all, s", "First alarm"]
    rows = (_row(place, steered) for place in PLACES for steered in (False, True))
    print_table("The robot in rough water, on a carriage and on a cable", header, rows)
    (scratch / "mission.yaml").write_text(mission_text(SITES["cable"]))
    (scratch / "robot.yaml").write_text(wiring_text(SITES["cable"]))
    cycle, energy = np.abs(each_seed(planned, FEW_SEEDS, scratch)).max(axis=0)
    errors = f"cycle time {cycle:.0f} %, energy {energy:.0f} %"
    print(f"\nPlan on the cable, worst of {len(FEW_SEEDS)} seeds: {errors}.")
