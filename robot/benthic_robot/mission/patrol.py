"""The patrol: left end, free space, right end. docs/robot.md describes the rules."""

import math
from typing import Any, NamedTuple

from benthic_robot.mission.markers import MarkerDetector
from benthic_robot.mission.schedule import Timetable
from benthic_shared.mission import Mission
from benthic_shared.pulse import nominal_thrust_n, pulse_command
from benthic_shared.records import Level, Phase, Place

LEFT, RIGHT = -1, 1
UNKNOWN_MARKER = -1

_ENDS = (Place.LEFT_END, Place.RIGHT_END)
_HOMING_DWELL_S = 1.0
# One hop each way is sure to leave whatever marker the robot started on.
_PROBE_HOPS = 2
# A share of the distance to the next marker, by nominal thrust. That overstates the real
# distance severalfold on a sagging rail, hence the wide margin.
_SAME_MARKER_WITHIN = 0.3
_STALL_SHARE = 0.4
_RETRIES = 3
_TRIES_TO_LEAVE = 3


class Progress(NamedTuple):
    place: Place
    phase: Phase
    direction: int
    marker: int  # the last one reached, counted from the left
    traversals: int
    hops: int
    wake_s: float  # 0 unless it sleeps


class Start(NamedTuple):
    time_s: float  # when the mission began
    threshold_counts: float
    before: Any  # the last progress of an earlier controller, or None


class Patrol:
    """Feed it field readings with `sense`, and ask it for thrust with `decide`."""

    def __init__(self, mission: Mission, start: Start) -> None:
        before = start.before
        # An earlier controller may have died before it took up a swapped mission.
        same_mission = before and before.time_s >= start.time_s
        self._mission = mission
        self._detector = MarkerDetector(start.threshold_counts)
        wake_s = (same_mission and before.wake_s) or -math.inf
        self._timetable = Timetable(mission, start.time_s, wake_s)
        self._last_marker = len(mission.rail.markers_m) - 1
        self._place = Place.PARKED if before and before.place == Place.PARKED else Place.HOMING
        self.phase = Phase.WAIT
        self._phase_start_s = 0.0
        self._direction = RIGHT
        self._marker = UNKNOWN_MARKER
        self._traversals: int = before.traversals if same_mission else 0
        self._hops: int = before.hops if before else 0
        self.complete = False
        self._stalls = 0
        self._must_back = False  # the next hop goes the other way
        self._backing = False  # this one does
        self._probes_left = _PROBE_HOPS
        self._time_s = 0.0
        self._command = 0
        self._since_marker_m = 0.0
        self._cleared_marker = False  # at any time during this hop
        self._failed_departures = 0
        self.events: list[tuple[Level, str]] = []

    @property
    def progress(self) -> Progress:
        wake_s = self._timetable.wake_s if self.phase is Phase.SLEEP else 0.0
        counts = self._marker, self._traversals, self._hops
        return Progress(self._place, self.phase, self._direction, *counts, wake_s)

    @property
    def on_marker(self) -> bool:
        return self._detector.on_marker

    @property
    def gaps_without_marker(self) -> float:
        """The nominal distance since a marker, as a multiple of the distance to the next."""
        return self._since_marker_m / self._gap_ahead_m()

    @property
    def moving(self) -> bool:
        return self.phase in (Phase.HOP, Phase.COAST)

    @property
    def braked(self) -> bool:
        return not self.moving

    @property
    def still_until_s(self) -> float:
        """It plans no move before this."""
        if self._place is Place.PARKED:
            return math.inf
        if self.phase is Phase.SLEEP:
            return self._timetable.wake_s
        return self._phase_start_s + self._dwell_s() if self.phase is Phase.DWELL else 0.0

    @property
    def pushing(self) -> bool:
        """Hard enough for a stall to show."""
        return abs(self._command) >= _STALL_SHARE * self._mission.hop.peak_command

    @property
    def at_end(self) -> bool:
        return self._place in _ENDS

    @property
    def ended(self) -> bool:
        return self._place in (Place.PARKED, Place.FINISHED)

    def sense(self, time_s: float, field: float) -> None:
        was_on_marker = self._detector.on_marker
        self._detect(time_s, field)
        if not self._detector.on_marker:
            self._cleared_marker = True
            return
        if not was_on_marker and not self.ended:
            self._enter_marker(time_s)
        self._since_marker_m = 0.0

    def adapt(self, mission: Mission, now_s: float) -> None:
        """Go on under the mission as its rules have changed it."""
        self._mission = self._timetable.mission = mission
        if self.phase is Phase.SLEEP and self._timetable.due_s < self._timetable.wake_s:
            self._timetable.wake_s = now_s

    def swap(self, mission: Mission, now_s: float) -> None:
        """Begin another mission from where the robot is."""
        self._mission, self._timetable = mission, Timetable(mission, now_s)
        self._traversals, self.complete = 0, False
        self._cut_thrust(now_s)

    def end_watch(self) -> None:
        """The water has been measured, so it may sleep again."""
        self._timetable.watching_until_s = -math.inf

    def hold(self, now_s: float) -> None:
        """Drop thrust because something needed is missing. `decide` resumes with a new hop."""
        self._command = 0
        if self.moving:
            self._begin(Phase.WAIT, now_s)

    def stall(self, now_s: float, cause: str) -> None:
        """Thrust is not moving the robot. On a marker that is an end stop; elsewhere, a jam."""
        self._cut_thrust(now_s)
        if self._backing or self._probes_left:
            return
        if self.on_marker:
            self._cleared_marker = False
        elif self._stalls == _RETRIES:
            self.park(f"{cause}, after {_RETRIES} retries")
        else:
            self._stalls, self._must_back = self._stalls + 1, True
            self.events.append((Level.WARNING, f"{cause}; backing off"))

    def park(self, cause: str) -> None:
        self._end(Place.PARKED, Level.FAULT, f"parked: {cause}")

    def finish(self) -> None:
        if not self.ended:
            self._end(Place.FINISHED, Level.INFO, f"finished after {self._traversals} traversals")

    def decide(self, now_s: float) -> int:
        """The thrust command."""
        if self._command:
            vehicle = self._mission.vehicle
            speed_m_s = nominal_thrust_n(vehicle, self._command) / vehicle.drag_n_s_m
            self._since_marker_m += self._direction * speed_m_s * (now_s - self._time_s)
        self._time_s = now_s
        if not (self.ended or self.complete):
            self._advance_phase(now_s)
        command = self._pulse(now_s) if self.phase is Phase.HOP else 0
        if command is None:
            self._cut_thrust(now_s)
        self._command = command or 0
        return self._command

    def _pulse(self, now_s: float) -> int | None:
        """None once it is over."""
        hop, elapsed_s = self._mission.hop, now_s - self._phase_start_s
        way = -self._direction if self._backing else self._direction
        return way * pulse_command(hop, elapsed_s) if elapsed_s < hop.duration_s else None

    def _detect(self, time_s: float, field: float) -> None:
        self._detector.update(time_s, field)

    def _begin(self, phase: Phase, now_s: float) -> None:
        self.phase, self._phase_start_s = phase, now_s

    def _advance_phase(self, now_s: float) -> None:
        elapsed_s = now_s - self._phase_start_s
        if self.moving:
            if self.phase is Phase.COAST and elapsed_s >= self._mission.hop.coast_s:
                self._begin(Phase.DWELL, now_s)
                self._end_hop()
        elif self.phase is Phase.SLEEP:
            if now_s >= self._timetable.wake_s:
                self._begin(Phase.WAIT, now_s)
                self._timetable.wake(now_s)
        elif self.phase is Phase.WAIT or elapsed_s >= self._dwell_s():
            if self._timetable.is_over(now_s, self._traversals):
                self.complete = True
            elif self._is_due(now_s):
                self._start_hop(now_s)
            elif self._may_sleep(now_s):
                self._begin(Phase.SLEEP, now_s)

    def _is_due(self, now_s: float) -> bool:
        under_way = self._place is Place.FREE_SPACE or self._failed_departures > 0
        return under_way or now_s >= self._timetable.due_s

    def _may_sleep(self, now_s: float) -> bool:
        return self._timetable.may_sleep(now_s)

    def _depart(self, now_s: float) -> None:
        self._timetable.depart(now_s)

    def _dwell_s(self) -> float:
        sampling = self._mission.sampling
        if self._place is Place.HOMING:
            return _HOMING_DWELL_S
        if self.at_end and sampling.end_dwell_s is not None:
            return sampling.end_dwell_s
        return sampling.dwell_s

    def _start_hop(self, now_s: float) -> None:
        if self._detector.background is None:
            return
        if self.at_end:
            if not self._failed_departures:
                self._depart(now_s)
            self._direction = RIGHT if self._place is Place.LEFT_END else LEFT
            self._place = Place.FREE_SPACE
        self._backing, self._must_back = self._must_back, False
        self._hops += 1
        self._cleared_marker = False
        self._begin(Phase.HOP, now_s)

    def _end_hop(self) -> None:
        if self._probes_left:
            self._end_probe()
        elif not (self._cleared_marker or self._backing):
            self._stuck_on_marker()
        else:
            self._failed_departures = 0

    def _end_probe(self) -> None:
        # Until now "on a marker" is certain, and "clear of one" is not.
        reached_marker = self._direction == LEFT and self._detector.on_marker
        self._detector.offer_background()
        self._probes_left -= 1
        self._direction = LEFT
        if not self._probes_left:
            self._detector.settle()
            if reached_marker and self._cleared_marker and self._last_marker == 1:
                self._reach_end(counts=False)

    def _gap_ahead_m(self) -> float:
        markers_m = self._mission.rail.markers_m
        ahead = self._marker + self._direction
        if self._marker == UNKNOWN_MARKER or not 0 <= ahead <= self._last_marker:
            return self._mission.rail.longest_gap_m
        return abs(markers_m[ahead] - markers_m[self._marker])

    def _has_gone_far(self) -> bool:
        return self._since_marker_m >= _SAME_MARKER_WITHIN * self._gap_ahead_m()

    def _enter_marker(self, time_s: float) -> None:
        if self._backing:
            self._cut_thrust(time_s)
        elif self._place is Place.HOMING:
            # Any marker may be an end. With only two, one met going left must be the left end.
            self._cut_thrust(time_s)
            if self._last_marker == 1 and not self._probes_left and self._since_marker_m > 0:
                self._reach_end(counts=False)
        elif self._place is Place.FREE_SPACE:
            if not self._has_gone_far():
                return  # it has rolled or bounced back on to the marker that it just left
            self._count_marker(time_s)

    def _count_marker(self, time_s: float) -> None:
        self._marker, self._stalls = self._marker + self._direction, 0
        if self._marker in (0, self._last_marker):
            self._cut_thrust(time_s)
            self._reach_end(counts=True)
        else:
            self.events.append((Level.INFO, f"passed marker {self._marker}"))

    def _cut_thrust(self, time_s: float) -> None:
        if self.phase is Phase.HOP:
            self._begin(Phase.COAST, time_s)

    def _stuck_on_marker(self) -> None:
        """A whole hop has not moved the robot off a marker, which is how an end stop shows."""
        if self._place is Place.HOMING:
            self._reach_end(counts=False)
        elif self._marker != (0 if self._direction == RIGHT else self._last_marker):
            self.events.append((Level.WARNING, "met the end stop early: a marker was missed"))
            self._reach_end(counts=True)
        else:
            self._failed_departures += 1
            if self._failed_departures >= 2 * _TRIES_TO_LEAVE:
                self.park("cannot leave a marker; check for a jam, a stuck brake or too weak a hop")
            elif self._failed_departures == _TRIES_TO_LEAVE:
                self.events.append((Level.WARNING, "cannot leave this end; trying the other way"))
                self._reach_end(counts=False)

    def _reach_end(self, counts: bool) -> None:
        at_right = self._direction == RIGHT
        self._place = Place.RIGHT_END if at_right else Place.LEFT_END
        self._marker = self._last_marker if at_right else 0
        self._traversals += counts
        self._cleared_marker = True
        done = f", traversal {self._traversals} done" if counts else ""
        self.events.append((Level.INFO, f"reached the {'right' if at_right else 'left'} end{done}"))

    def _end(self, place: Place, level: Level, text: str) -> None:
        self._place, self.phase = place, Phase.WAIT
        self.events.append((level, text))
