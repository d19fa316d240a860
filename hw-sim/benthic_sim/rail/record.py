"""`benthic-sim record`: a lock-step run that leaves real logs and the truth."""

import math
import time
from contextlib import closing
from pathlib import Path

from benthic_shared.errors import InputError
from benthic_shared.forecast.pulse import load_patrol_mission
from benthic_shared.host.files import make_folder, replacing
from benthic_shared.log.records import PATROL, Place
from benthic_shared.progress import progress_bar
from benthic_shared.settings.mission import Mission
from benthic_shared.settings.schema import parse_settings
from benthic_shared.settings.wiring import Wiring
from benthic_sim.physics.sites import Site
from benthic_sim.physics.water import Water
from benthic_sim.physics.world import World
from benthic_sim.rail.faults import Fault
from benthic_sim.rail.lockstep import LockStep
from benthic_sim.rail.rig import Rig, mission_text, wiring_text

_STRETCH_S = 10.0
_SUSPEND = ["rtcwake", "-m", "mem", "-s", "{seconds}"]
_DISCHARGE_PERIOD_S = 10


def _write_discharge(path: Path, water: Water, duration_s: float) -> None:
    with replacing(path) as scratch, scratch.open("w") as table:
        table.write("time_s,discharge_m3_s,water_level_m\n")
        for time_s in range(0, math.ceil(duration_s) + _DISCHARGE_PERIOD_S, _DISCHARGE_PERIOD_S):
            table.write(
                f"{time_s},{water.discharge_m3_s(time_s):z.4f},{water.level_m(time_s):.4f}\n"
            )


def record(
    site: Site,
    seed: int,
    duration_s: float,
    out: Path,
    mission_path: Path | None,
    faults: list[Fault],
    kit: str,
) -> str:
    """Returns a line that sums the run up."""
    if mission_path:
        mission = load_patrol_mission(mission_path)
        if mission.rail.markers_m != site.markers_m:
            remedy = f"Use {list(site.markers_m)}, or another --site."
            raise InputError(f"{mission_path}: rail.markers_m is not the {site.name}'s. {remedy}")
    else:
        mission = parse_settings(Mission, mission_text(site), site.name)
    if (out / "truth.csv").exists() or any(out.glob("run-*")):
        raise InputError(f"{out} already holds a recording. Name a new folder.")
    make_folder(out)
    # No command is run in lock-step; naming one lets a sleep pass in a single jump.
    # A suspended board would miss a leak, so a run that has one stays awake.
    watches = any(fault.kind in ("leak", "off_rail") for fault in faults)
    text = wiring_text(site, kit, suspend_command=[] if watches else _SUSPEND)
    wiring = parse_settings(Wiring, text, site.name)
    started_s = time.monotonic()
    with (
        replacing(out / "truth.csv") as scratch,
        scratch.open("w") as truth,
        closing(
            LockStep(Rig(World(site, seed), truth, 0.0, faults, kit), wiring, mission, out)
        ) as run,
        progress_bar("Simulating", duration_s) as advance,
    ):
        while run.rig.time_s < duration_s and not run.finished:
            stretch_s = max(_STRETCH_S, run.progress.wake_s - run.rig.time_s)
            run.run_until(min(duration_s, run.rig.time_s + stretch_s))
            advance(stretch_s)
    if site.tide_m_s:
        _write_discharge(out / "truth_discharge.csv", run.rig.world.water, run.rig.time_s)
    last = run.bus.ring(PATROL).latest()
    speed = run.rig.time_s / (time.monotonic() - started_s)
    parked = ", then parked" if last and last.place == Place.PARKED else ""
    return (
        f"Simulated {run.rig.time_s / 3600:.2f} h at {speed:.0f} times real time: "
        f"{last.traversals if last else 0} traversals{parked}. Logs and truth.csv are in {out}"
    )
