"""Runs the patrol. It alone talks to the motor controller, so if it stops, so does the thruster."""

import math
from contextlib import closing

from benthic_robot.board.interface import Task
from benthic_robot.bus import CUT, Condition
from benthic_robot.daemons.base import Context, Daemon
from benthic_robot.daemons.guidance import Guidance
from benthic_robot.daemons.senses import Senses
from benthic_robot.daemons.stillness import Promise
from benthic_robot.drivers.models import open_motor
from benthic_robot.drivers.motor import Motor, Telemetry
from benthic_robot.mission.failsafes import Alarm, Monitor
from benthic_robot.mission.patrol import Progress
from benthic_robot.rings import RingReader, RingWriter
from benthic_shared.pulse import MOVING_PERIOD_S, STILL_PERIOD_S
from benthic_shared.records import DECISION, PATROL, POWER, THRUSTER, Level, Phase

_RESTING_PERIOD_S = 0.25
_POWER_PERIOD_S = 2.0
_SLEEPING_POWER_PERIOD_S = 60.0
# After a restart the robot may still be moving, and a crash loop must not become steady thrust.
_RESTART_REST_S = 3.0
# A held thrust is logged again this often, so a gap in the log shows that the watchdog cut it.
_THRUST_REFRESH_S = 0.15
# With thrust on and none logged for this long, the supervisor cuts it.
THRUST_SILENCE_S = 0.55


class ControllerDaemon(Daemon):
    name = "controller"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        bus = context.bus
        # After a restart the place must be found again, but the counts and a parking go on.
        before = bus.ring(PATROL).latest()
        self._guidance = Guidance(context, before)
        self._patrol = self._guidance.pilot
        self._monitor = Monitor(context.mission.failsafes)
        self._senses = Senses(context)
        self._launched = bool(before and (before.hops or before.wake_s)) or self._patrol.ended
        self._release_until_s = -math.inf
        restarted = bus.ring(THRUSTER).latest() is not None
        self._rest_until_s = self.clock.now_s() + _RESTART_REST_S * restarted
        self._promise = Promise(bus)
        self._has_brake = context.wiring.motor.brake != "none"
        self._command = 0
        self._thruster = RingWriter(bus.ring(THRUSTER))
        self._cuts = RingReader(bus.ring(CUT), bus.ring(CUT).newest()[0])
        self._power = RingWriter(bus.ring(POWER))
        self._progress = RingWriter(bus.ring(PATROL))
        self._logged_progress: Progress | None = None
        self._logged_output: tuple[int, bool] | None = None
        self._logged_output_s = self._logged_power_s = -math.inf

    def serve(self) -> Task[None]:
        with closing(open_motor(self.context.board, self.context.wiring.motor)) as motor:
            yield from motor.configure()
            try:
                while True:
                    self._tick(motor)
                    yield self.next_tick_s(self._period_s())
            finally:
                now_s, self._command = self.clock.now_s(), 0
                self._patrol.hold(now_s)
                self._publish(now_s)

    def _period_s(self) -> float:
        if self._patrol.moving:
            return MOVING_PERIOD_S
        return STILL_PERIOD_S if self._promise.holds(self.clock.now_s()) else _RESTING_PERIOD_S

    def _tick(self, motor: Motor) -> None:
        now_s, patrol = self.clock.now_s(), self._patrol
        if self._command:
            self._log_cuts()
        self._senses.update(now_s, patrol)
        if swapped := self._guidance.take_orders(now_s):
            self.context, self._logged_progress = swapped, None
            self._monitor.follow(swapped.mission.failsafes)
        self._guidance.follow_rules(now_s, self._senses, motor.telemetry.battery_v)
        self._launched = self._launched or self._others_ready()
        if self._launched:
            for alarm in self._monitor.update(now_s, self._measures(now_s, motor.telemetry)):
                self._react(alarm, now_s)
        holds = [alarm.text for alarm in self._monitor.active.values() if alarm.action == "hold"]
        holds += [f"the motor controller reports {fault}" for fault in motor.faults]
        releasing = now_s < self._release_until_s
        if patrol.complete and not releasing and "end_of_mission" in self._monitor.active:
            patrol.finish()
        self._command = 0
        # With no brake it may drift, so its senses must stay sharp.
        self._promise.plan(now_s, patrol.still_until_s if self._has_brake else 0.0)
        cut_short = max(now_s, patrol.still_until_s) < self._promise.until_s
        if holds or not self._launched or now_s < self._rest_until_s or cut_short:
            patrol.hold(now_s)
        else:
            self._command = patrol.decide(now_s)
        motor.drive(self._command, brake=patrol.braked, release=releasing)

        if holds:
            self.report_fault(f"holding still: {holds[0]}")
        elif self._launched:
            self.report_ok()
        self.report_noise(motor.damaged_lines, "damaged replies from the motor controller")
        self._publish(now_s)
        period_s = _SLEEPING_POWER_PERIOD_S if patrol.phase is Phase.SLEEP else _POWER_PERIOD_S
        if now_s - self._logged_power_s >= period_s:
            self._power.write(now_s, *motor.telemetry)
            self._logged_power_s = now_s

    def _log_cuts(self) -> None:
        """Both estimators must know of the thrust that the supervisor took away."""
        for cut in self._cuts.read():
            if cut.time_s > self._logged_output_s:
                self._thruster.write(cut.time_s, 0, False)
                self._logged_output = 0, False
                self._patrol.navigator.motion.command(cut.time_s, 0, False)

    def _measures(self, now_s: float, telemetry: Telemetry) -> dict[str, float]:
        pushing = self._patrol.pushing
        senses = self._senses
        # While it stands still, readings are meant to come this much later.
        due_s = now_s - STILL_PERIOD_S * (now_s < self._promise.until_s)
        seen = due_s - senses.motion_s < 0.5
        return {
            "low_battery": telemetry.battery_v,
            "over_current": telemetry.current_a,
            "over_temperature": telemetry.temperature_c,
            "stall": senses.lean.forward_deg(self._command) if pushing and seen else 0.0,
            "no_marker": self._patrol.gaps_without_marker,
            "stale_magnetometer": due_s - senses.field_s,
            "stale_imu": due_s - senses.motion_s,
            "tilt": senses.lean.tilt_deg * seen,
            "low_storage": senses.free_mb,
            "end_of_mission": self._patrol.complete,
        }

    def _react(self, alarm: Alarm, now_s: float) -> None:
        patrol = self._patrol
        if alarm.action == "warn":
            self.log_event(Level.WARNING, alarm.text)
        elif alarm.name == "stall" and (alarm.action == "retry" or patrol.on_marker):
            patrol.stall(now_s, alarm.text)
        elif alarm.action in ("park", "release") and not patrol.ended:
            if alarm.name != "end_of_mission":
                patrol.park(alarm.text)
            if alarm.action == "release" and (release_s := self.context.wiring.motor.release_s):
                self.log_event(Level.WARNING, f"firing the release for {release_s:g} s")
                self._release_until_s = now_s + release_s

    def _others_ready(self) -> bool:
        """The first hop of a new mission waits until it can be measured and logged."""
        needed = ("magnetometer",) if self.context.resumed else ("imu", "magnetometer", "logger")
        healths = [self.context.bus.health(name).latest() for name in needed]
        working = all(health and health.condition == Condition.OK for health in healths)
        if working and self._senses.motion_s == -math.inf:
            self._senses.motion_s = self.clock.now_s()
        return working and self._senses.field_s > -math.inf

    def _publish(self, now_s: float) -> None:
        output = self._command, self._has_brake and self._patrol.braked
        refresh = self._command and now_s - self._logged_output_s >= _THRUST_REFRESH_S
        if output != self._logged_output or refresh:
            self._thruster.write(now_s, *output)
            self._logged_output, self._logged_output_s = output, now_s
        while self._patrol.events:
            self.log_event(*self._patrol.events.pop(0))
        while self._patrol.decisions:
            self.log_event(*self._patrol.decisions.pop(0), DECISION)
        progress = self._patrol.progress
        self._guidance.publish(now_s, self._command, progress != self._logged_progress)
        if progress != self._logged_progress:
            self._progress.write(now_s, *progress)
            self._logged_progress = progress
