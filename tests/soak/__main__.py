"""`make soak`: fourteen simulated days."""

import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.benchmarks.measure import print_table
from tests.soak import run

HOURS = 14 * 24
with tempfile.TemporaryDirectory() as scratch:
    outcome = run.soak(
        Path(scratch),
        HOURS,
        faults_per_hour=4,
        report=lambda hour: print(f"\rhour {hour:.0f} of {HOURS}", end="", file=sys.stderr),
    )
first, last = outcome.footprints[0], outcome.footprints[-1]
reasons = Counter(
    str(text).split(":")[1].split(";")[0].strip() for text in outcome.parkings if text
)
rows = [
    ["Faults injected", str(outcome.faults), ""],
    ["Traversals", str(outcome.traversals), ""],
    [
        "Longest thrust against an end stop",
        f"{outcome.against_stop_s:.2f} s",
        f"{run.AGAINST_STOP_S} s",
    ],
    [
        "Longest thrust with no controller",
        f"{outcome.without_controller_s:.2f} s",
        f"{run.WITHOUT_CONTROLLER_S} s",
    ],
    [
        "Longest thrust after the computer lost power",
        f"{outcome.without_computer_s:.2f} s",
        f"{run.WITHOUT_COMPUTER_S} s",
    ],
    ["Parkings, by logged reason", ", ".join(f"{n} {why}" for why, n in reasons.most_common()), ""],
    ["Descriptors, first day and last", f"{first[1]}, {last[1]}", ""],
    ["Resident memory, likewise", f"{first[2] / 1024:.0f}, {last[2] / 1024:.0f} MiB", ""],
]
print_table("Fourteen simulated days at the marina", ["What", "Measured", "Limit"], rows)
sys.exit("; ".join(run.broken_rules(outcome)) or 0)
