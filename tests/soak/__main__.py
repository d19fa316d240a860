"""`make soak`: fourteen simulated days, hopping blind and steered."""

import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from tests.benchmarks.measure import print_table
from tests.soak import run

HOURS = 14 * 24


def show(hour):
    print(f"\rhour {min(hour, HOURS):.0f} of {HOURS}", end="", file=sys.stderr)


def soak(steered):
    with tempfile.TemporaryDirectory() as scratch:
        report = show if steered else lambda hour: None
        return run.soak(Path(scratch), HOURS, faults_per_hour=4, report=report, steered=steered)


def column(outcome):
    first, last = outcome.footprints[0], outcome.footprints[-1]
    reasons = Counter(text.split(":")[1].split(";")[0].strip() for text in outcome.parkings if text)
    return [
        f"{outcome.faults}; {outcome.traversals}",
        f"{outcome.against_stop_s:.2f} s",
        f"{outcome.without_controller_s:.2f} s",
        f"{outcome.without_computer_s:.2f} s",
        ", ".join(f"{count} {why}" for why, count in reasons.most_common()),
        f"{first[1]}, {last[1]}",
        f"{first[2] / 1024:.0f}, {last[2] / 1024:.0f} MiB",
    ]


LIMITS = {
    "Faults injected; traversals": "",
    "Longest thrust against an end stop": f"{run.AGAINST_STOP_S} s",
    "Longest thrust with no controller": f"{run.WITHOUT_CONTROLLER_S} s",
    "Longest thrust after the computer lost power": f"{run.WITHOUT_COMPUTER_S} s",
    "Parkings, by logged reason": "",
    "Descriptors, first day and last": "",
    "Resident memory, likewise": "",
}
if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        outcomes = list(pool.map(soak, (False, True)))
    rows = zip(LIMITS, *map(column, outcomes), LIMITS.values(), strict=True)
    print_table(
        "Fourteen simulated days at the marina", ["What", "Blind", "Steered", "Limit"], rows
    )
    sys.exit("; ".join(rule for outcome in outcomes for rule in run.broken_rules(outcome)) or 0)
