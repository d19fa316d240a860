"""The patrol, steered by its estimate. Whenever that is in doubt, it hops blind as before."""

import math
from bisect import bisect
from typing import NamedTuple

from benthic_robot.mission.patrol import LEFT, RIGHT, Patrol, Start
from benthic_robot.steering.beat import Beat
from benthic_robot.steering.move import Move
from benthic_robot.steering.navigator import Navigator
from benthic_shared.mission import Mission
from benthic_shared.records import Level, Phase, Place
from benthic_shared.route import ARRIVED_M, MARKER_REACH_M, end_dwell_s, stops_m

_SETTLED_S = 0.5
_WAKING_S = 6.0  # for the sensors to wake, and the robot to come to rest
_STALL_COMMAND = 34


class Errand(NamedTuple):
    """The operator's `goto`."""

    position_m: float
    dwell_s: float
    due_s: float


class Pilot(Patrol):
    def __init__(self, mission: Mission, start: Start, navigator: Navigator) -> None:
        super().__init__(mission, start)
        self.navigator = navigator
        self.decisions: list[tuple[Level, str]] = []
        self._move: Move | None = None
        self._errand: Errand | None = None
        self._done_to_m = 0.0  # this traversal's stations are done up to here
        self._stay_s: float | None = None  # in place of the usual dwell
        self._end_is_station = True
        self._seen_marker: int | None = None
        self._blind = False
        self._beat = Beat()

    @property
    def target_m(self) -> float:
        if self._errand:
            return self._errand.position_m
        return self._move.target_m if self._move and self.moving else math.nan

    def go_to(self, now_s: float, position_m: float, dwell_s: float) -> None:
        if self.ended or self.navigator.doubt:
            self._decide(
                Level.WARNING, "goto ignored: the robot is parked or does not know its place"
            )
            return
        self._decide(
            Level.INFO, f"going to {position_m:.2f} m for {dwell_s:g} s: the operator asked"
        )
        self._errand = Errand(position_m, dwell_s, now_s + _WAKING_S)
        self.navigator.motion.wants_precise = True
        self.hold(now_s)
        self._begin(Phase.WAIT, now_s)

    @property
    def braked(self) -> bool:
        return super().braked or bool(
            self._move and (self._move.braked or self.phase is Phase.COAST)
        )

    @property
    def pushing(self) -> bool:
        if self._move:
            return self._move.pushing and abs(self._command) >= _STALL_COMMAND
        return super().pushing

    def _detect(self, time_s: float, field: float) -> None:
        super()._detect(time_s, field)
        counted = None
        if not (self._move or self.navigator.doubt):
            counted = self._marker + self._direction * (not self.at_end and self._has_gone_far())
        self.navigator.sense_field(time_s, self._detector.signal, counted)

    def adapt(self, mission: Mission, now_s: float) -> None:
        super().adapt(mission, now_s)
        self._beat.forget()

    def swap(self, mission: Mission, now_s: float) -> None:
        super().swap(mission, now_s)
        self._beat.forget()

    def stall(self, now_s: float, cause: str) -> None:
        self.navigator.lose("it has stalled")
        super().stall(now_s, cause)

    def decide(self, now_s: float) -> int:
        navigator = self.navigator
        navigator.check_imu(now_s, self.moving)
        settled = self.phase is not Phase.SLEEP and now_s - self._phase_start_s > _SETTLED_S
        sure = self.at_end and self.on_marker and not self._failed_departures
        if sure and settled and not self.moving:
            navigator.rest_on(now_s, self._marker)
        command = super().decide(now_s)
        self._tell_of_doubt()
        return command

    def _decide(self, level: Level, text: str) -> None:
        self.decisions.append((level, text))

    def _tell_of_doubt(self) -> None:
        doubt = self.navigator.doubt
        if doubt and self._errand:
            self._errand = None
            self._decide(Level.WARNING, f"goto given up: {doubt}")
        wanted = self._mission.sampling.steered and self._place is Place.FREE_SPACE
        if doubt and wanted and not self._blind:
            self._blind = True
            self._decide(Level.WARNING, f"hopping blind until an end: {doubt}")
        elif self._blind and not doubt:
            self._blind = False
            self._decide(Level.INFO, "steering again: an end has been found")

    def _dwell_s(self) -> float:
        if self._stay_s is not None:
            return self._stay_s
        if self.at_end and self._mission.sampling.steered:
            return end_dwell_s(self._mission, self._end_is_station)
        return super()._dwell_s()

    def _returns_at_once(self) -> bool:
        return self._place is Place.RIGHT_END and self._mission.sampling.order == "uniform"

    def _is_due(self, now_s: float) -> bool:
        if self._errand:
            return now_s >= self._errand.due_s
        return self._returns_at_once() or super()._is_due(now_s)

    def _may_sleep(self, now_s: float) -> bool:
        return not self._errand and super()._may_sleep(now_s)

    def _depart(self, now_s: float) -> None:
        self._done_to_m = self._mission.rail.markers_m[self._marker]
        if not (self._errand or self._returns_at_once()):
            super()._depart(now_s)
            self._beat.begin_round(now_s)

    def _start_hop(self, now_s: float) -> None:
        self.navigator.check_imu(now_s, needed=True)
        super()._start_hop(now_s)
        self._move, self._stay_s = None, None
        wanted = self._errand or self._mission.sampling.steered
        if wanted and self._place is Place.FREE_SPACE and not self.navigator.doubt:
            self._move = Move(self._mission, self.navigator, self._next_stop_m(), now_s)

    def _stops_m(self) -> list[float]:
        return stops_m(self._mission, self._direction, self._traversals)

    def _end_m(self) -> float:
        return self._mission.rail.markers_m[-1 if self._direction == RIGHT else 0]

    def _next_stop_m(self) -> float:
        if self._errand:
            return self._errand.position_m
        ahead = (s for s in self._stops_m() if self._direction * (s - self._done_to_m) > ARRIVED_M)
        return next(ahead, self._end_m())

    def _pulse(self, now_s: float) -> int | None:
        move, navigator = self._move, self.navigator
        if not move:
            if not navigator.doubt:
                self._done_to_m = navigator.position_m(now_s)
            return super()._pulse(now_s)
        command = 0 if navigator.doubt else move.command(now_s)
        if navigator.doubt:
            return None
        self._count_by_estimate(now_s)
        if move.arrived and self._is_on_beat(move, now_s):
            self._arrive(move, now_s)
        return command

    def _is_on_beat(self, move: Move, now_s: float) -> bool:
        sampling = self._mission.sampling
        if sampling.order != "uniform" or sampling.density or self._errand:
            return True
        return self._beat.is_due(move.target_m, now_s)

    def _count_by_estimate(self, now_s: float) -> None:
        """Keep the count of markers ready for hopping blind."""
        reached_m = self.navigator.position_m(now_s) + self._direction * MARKER_REACH_M
        bay = min(max(bisect(self._mission.rail.markers_m, reached_m), 1), self._last_marker)
        self._marker = bay - (self._direction == RIGHT)

    def _arrive(self, move: Move, now_s: float) -> None:
        self._begin(Phase.DWELL, now_s)
        self._done_to_m, self._failed_departures, self._stalls = move.target_m, 0, 0
        if self._errand:
            self._stay_s, self._errand = self._errand.dwell_s, None
        if move.to_end:
            self._turn_at_end(move.way)

    def _turn_at_end(self, way: int) -> None:
        onward, self._direction = way == self._direction, way
        self._reach_end(counts=onward)

    def _reach_end(self, counts: bool) -> None:
        self._end_is_station = any(abs(s - self._end_m()) <= ARRIVED_M for s in self._stops_m())
        super()._reach_end(counts)
        if self.navigator.marker == self._marker:
            self.navigator.bank()

    def _enter_marker(self, time_s: float) -> None:
        self._seen_marker = marker = self.navigator.marker
        if not self._move or self.at_end:
            super()._enter_marker(time_s)
        elif marker is None:
            # It may be an end. If it is still there once the robot has stopped, it was real.
            self._cut_thrust(time_s)
        elif 0 < marker < self._last_marker:
            self.events.append((Level.INFO, f"passed marker {marker}"))

    def _end_hop(self) -> None:
        """Reached by a steered hop only if that was cut short."""
        move, navigator = self._move, self.navigator
        if not move:
            super()._end_hop()
            return
        self._move, self._stay_s = None, None if navigator.doubt else 0.0
        far_end = 0 if move.way == LEFT else self._last_marker
        if self.on_marker and self._seen_marker == far_end:
            self._turn_at_end(move.way)
        elif self.on_marker and self._cleared_marker and self._seen_marker is None:
            navigator.lose("there is a marker where none should be")
            self._stay_s = None
            if move.way == self._direction:
                self._count_marker(self._phase_start_s)
        elif navigator.doubt:
            super()._end_hop()
