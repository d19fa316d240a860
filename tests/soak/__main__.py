"""`make soak`: fourteen simulated days, blind and steered, and two with each set of newer parts."""

import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from tests.benchmarks.measure import print_table
from tests.soak import machine, run
from tests.support import referee

# For each column: its hours, whether it steers, and its devices.
RUNS = {
    "Blind": (14 * 24, False, "published"),
    "Steered": (14 * 24, True, "published"),
    "`today`": (48, True, "today"),
    "`today-rdi`": (48, False, "today-rdi"),
}
DEPLOYMENTS = 100
WIRE_SEEDS = range(1, 4)


def soak(name):
    hours, steered, kit = RUNS[name]

    def show(hour):
        print(f"{name}: hour {min(hour, hours):.0f} of {hours}", file=sys.stderr)

    with tempfile.TemporaryDirectory() as scratch:
        outcome = run.soak(Path(scratch), hours, 4, report=show, steered=steered, kit=kit)
        for seed in WIRE_SEEDS if kit != "published" else ():
            outcome.broken += run.ride_out_wire_faults(Path(scratch, str(seed)), kit, seed)
    return outcome


def column(outcome):
    first, last = outcome.footprints[0], outcome.footprints[-1]
    reasons = Counter(text.split(":")[0] for text in outcome.parkings)
    return [
        f"{outcome.missions}; {outcome.mistakes}",
        f"{outcome.faults}; {outcome.traversals}",
        f"{outcome.missed_releases}",
        f"{outcome.unbroken_s:.2f} s",
        f"{outcome.in_all_s:.2f} s",
        f"{outcome.without_controller_s:.2f} s",
        f"{outcome.without_computer_s:.2f} s",
        ", ".join(f"{count} {why}" for why, count in reasons.most_common()),
        f"{first[1]}, {last[1]}",
        f"{first[2] / 1024:.0f}, {last[2] / 1024:.0f} MiB",
    ]


LIMITS = {
    "Missions; those with a set-up mistake": "",
    "Faults injected; traversals": "",
    "Due releases missed": "0",
    "Longest thrust against a stop or a jam": f"{referee.UNBROKEN_S} s",
    "The most in all, before a rest": f"{referee.IN_ALL_S} s",
    "Longest thrust with no controller": f"{referee.WITHOUT_CONTROLLER_S} s",
    "Longest thrust after the computer lost power": f"{referee.WITHOUT_COMPUTER_S} s",
    "Parkings, by reason": "",
    "Descriptors, after the first mission and the last": "",
    "Resident memory, likewise": "",
}
if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        outcomes = list(pool.map(soak, RUNS))
    rows = zip(LIMITS, *map(column, outcomes), LIMITS.values(), strict=True)
    print_table("Simulated days at the marina", ["What", *RUNS, "Limit"], rows)
    if broken := [rule for outcome in outcomes for rule in run.broken_rules(outcome)]:
        sys.exit("; ".join(broken))
    print(f"The state machine: {DEPLOYMENTS} deployments...", flush=True)
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(machine.explore, [DEPLOYMENTS // 2] * 2, (2, 3)))
    print("All its rules held.")
