"""`make bench`, or `make bench ONLY="accuracy speed"`. Prints Markdown tables."""

import sys
import tempfile
from pathlib import Path

from tests.benchmarks import (
    accuracy,
    adaptive,
    adcp,
    auv,
    chain,
    discharge,
    dives,
    exposed,
    flock,
    footprint,
    mistakes,
    rough,
    science,
    setup,
    speed,
    steering,
    today,
)

PARTS = {
    "accuracy": accuracy.run,
    "rough": rough.run,
    "science": science.run,
    "discharge": discharge.run,
    "today": today.run,
    "steering": steering.run,
    "exposed": exposed.run,
    "setup": setup.run,
    "mistakes": mistakes.run,
    "adaptive": adaptive.run,
    "adcp": adcp.run,
    "auv": auv.run,
    "dives": dives.run,
    "flock": flock.run,
    "auv-speed": auv.print_speed,
    "flock-speed": flock.print_speed,
    "chain": chain.run,
    "footprint": footprint.run,
    "hour": footprint.run_for_an_hour,
    "speed": speed.run,
}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"no benchmark {', '.join(unknown)}; choose from {', '.join(PARTS)}")
for name in sys.argv[1:] or PARTS:
    with tempfile.TemporaryDirectory() as scratch:
        PARTS[name](Path(scratch))
