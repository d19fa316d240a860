"""`benthic-sim replay`: feeds a log's senses and orders to the controller's logic, and compares."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from benthic_robot.mission.decider import Decider, Progress
from benthic_robot.mission.inputs import Inputs, Machine, News
from benthic_shared.errors import BenthicError, InputError
from benthic_shared.forecast.pulse import load_patrol_mission
from benthic_shared.log.records import MOTION_STREAMS, Cue, Phase, Place, field_text
from benthic_shared.progress import progress_bar
from benthic_shared.settings.mission import Mission
from benthic_shared.settings.wiring import Wiring
from benthic_sim.rail.logbook import find_runs, read_pages, segments

# The logger takes one stream after another, so each may end a little before or after the rest.
_RAGGED_S = 2.0
_ROUNDING_S = 1e-3
_EVENTS_SHOWN = 3
_USED = ("magnetometer", "cue", "machine", "motor_fault", "origin", "thruster", "patrol")


class Difference(NamedTuple):
    time_s: float
    logged: str
    replayed: str
    events: list[str]


class _Tape:
    """Hands out each stream's records in order, reading ahead only as far as it must."""

    def __init__(self, run: Path, advance: Callable[[float], None]) -> None:
        self._pages, self._advance = read_pages(run), advance
        self._queues: dict[str, deque[Any]] = defaultdict(deque)
        self._missions: dict[float, Mission] = {}  # by when each began
        self._last_s = float("-inf")
        self.wiring: Wiring | None = None
        self.lost_s: float | None = None

    def ticks(self) -> Iterator[Any]:
        ticks = self._queues["tick"]
        while ticks or self._turn_page():
            while ticks and self._last_s < ticks[0].time_s + _RAGGED_S:
                if not self._turn_page():
                    return
            if ticks:
                yield ticks.popleft()

    def take(self, name: str, until_s: float) -> list[Any]:
        queue, taken = self._queues[name], []
        while queue and queue[0].time_s <= until_s:
            taken.append(queue.popleft())
        return taken

    def mission_from(self, start_s: float) -> Mission:
        """A swapped mission heads the segment that the logger begins next."""
        while start_s not in self._missions:
            if not self._turn_page():
                problem = (
                    f"the mission that began at {start_s:.1f} s was replaced before it was logged"
                )
                raise BenthicError(f"{problem}, so the run cannot be replayed past that.")
        return self._missions[start_s]

    def _turn_page(self) -> bool:
        if not (page := next(self._pages, None)):
            return False
        for name in (*_USED, "event", "tick"):
            self._queues[name].extend(page.records[name])
        self._queues["imu"].extend(page.records[MOTION_STREAMS[page.wiring.imu.model].name])
        self._last_s = max([self._last_s, *(tick.time_s for tick in page.records["tick"][-1:])])
        self.wiring, self._missions[page.start_s] = page.wiring, page.mission
        self._advance(1)
        return True


def _describe(progress: Any, command: int, brake: bool) -> str:
    place = Place(progress.place).name.lower().replace("_", " ")
    way = "right" if progress.direction > 0 else "left"
    counts = f"hop {progress.hops}, {progress.traversals} traversals done"
    doing = f"{place}, {Phase(progress.phase).name.lower()}, facing {way}, {counts}"
    return f"thrust {command}, brake {'on' if brake else 'off'}; {doing}"


class _Replay:
    def __init__(self, tape: _Tape, other: Mission | None) -> None:
        self._tape, self._other = tape, other
        self._start_s: float | None = None  # of the first mission, which `other` stands in for
        self._motion_s = self._field_s = 0.0
        self._last: dict[str, Any] = {}
        self._events: deque[str] = deque(maxlen=_EVENTS_SHOWN)
        self.decisions = 0

    def maybe_difference(self) -> Difference | None:
        decider = None
        for tick in self._tape.ticks():
            for origin in self._tape.take("origin", tick.time_s)[-1:]:
                decider = self._begin(origin)
            if decider:
                decider.tick(self._inputs(tick))
                self.decisions += 1
                if difference := self._compare(decider, tick.time_s):
                    return difference
        return None

    def _begin(self, origin: Any) -> Decider:
        tape = self._tape
        mission = logged = tape.mission_from(origin.start_s)
        if self._other and self._start_s in (None, origin.start_s):
            mission = self._other
        if mission.vehicle != logged.vehicle:
            origin = origin._replace(gains=b"")
        assert tape.wiring is not None
        self._start_s = origin.start_s if self._start_s is None else self._start_s
        self._motion_s = self._field_s = origin.time_s
        return Decider(mission, tape.wiring, origin)

    def _inputs(self, tick: Any) -> Inputs:
        tape, now_s = self._tape, tick.time_s
        motions, self._motion_s = self._samples("imu", self._motion_s, now_s - tick.imu_age_s)
        fields, self._field_s = self._samples(
            "magnetometer", self._field_s, now_s - tick.field_age_s
        )
        cues = [cue for cue in tape.take("cue", now_s) if cue.time_s == now_s]
        news, swapped = [News(Cue(cue.cue), *cue[2:]) for cue in cues], None
        for each in news:
            if each.cue == Cue.SWAP:
                swapped = tape.mission_from(each.at_s)
        for name in ("machine", "motor_fault", "thruster", "patrol"):
            for record in tape.take(name, now_s)[-1:]:
                self._last[name] = record
        numbers = self._last.get("machine")
        machine = (
            Machine.of_records(numbers, self._last.get("motor_fault")) if numbers else Machine()
        )
        return Inputs(now_s, motions, fields, machine, news, swapped)

    def _samples(self, name: str, after_s: float, newest_s: float) -> tuple[list[Any], float]:
        taken = self._tape.take(name, newest_s + _ROUNDING_S)
        samples = [sample for sample in taken if sample.time_s > after_s]
        last_s = samples[-1].time_s if samples else after_s
        # An age is rounded, and the more so after a long sleep.
        if newest_s - last_s > 100 * _ROUNDING_S and self._tape.lost_s is None:
            self._tape.lost_s = newest_s
        return samples, last_s

    def _compare(self, decider: Decider, now_s: float) -> Difference | None:
        for event in self._tape.take("event", now_s):
            self._events.append(f"{field_text(event.source)}: {field_text(event.text)}")
        said, decider.events = [text for _, text, _ in decider.events], []
        thrust, progress = self._last.get("thruster"), self._last.get("patrol")
        command, brake, _ = decider.guard.outputs
        brake = brake and decider.patrol.pilot.navigator.motion.has_brake
        if not (thrust and progress):
            return None
        if thrust[1:] == (command, brake) and Progress(*progress[1:]) == decider.progress:
            return None
        replayed = _describe(decider.progress, command, brake)
        if decider.progress.wake_s != progress.wake_s:
            said.append(f"wakes at {decider.progress.wake_s:.0f} s, not {progress.wake_s:.0f} s")
        logged = _describe(progress, *thrust[1:])
        return Difference(now_s, logged, "; ".join([replayed, *said]), list(self._events))


def replay(folder: Path, mission_path: Path | None) -> int:
    """Prints the outcome, and returns the exit status."""
    other = load_patrol_mission(mission_path) if mission_path else None
    runs, decisions = find_runs(folder), 0
    with progress_bar("Replaying", sum(len(segments(run)) for run in runs)) as advance:
        for run in runs:
            tape = _Tape(run, advance)
            player = _Replay(tape, other)
            difference = player.maybe_difference()
            decisions += player.decisions
            if difference:
                break
    if difference:
        print(f"First difference: {run.name}, at {difference.time_s:.2f} s on the robot's clock")
        print(f"logged    {difference.logged}\nreplayed  {difference.replayed}")
        for text in difference.events:
            print(f"before    {text}")
        if tape.lost_s is not None:
            raise BenthicError(
                f"samples are missing at {tape.lost_s:.1f} s, which may be the cause."
            )
        return 1
    if not decisions:
        raise InputError(
            f"{folder} holds no decisions: its run is too short, or from older software."
        )
    print(f"No difference in {decisions} decisions of {len(runs)} run{'s' * (len(runs) > 1)}.")
    return 0
