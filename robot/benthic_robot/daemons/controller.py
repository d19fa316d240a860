"""Runs the patrol. It alone talks to the motor controller, so if it stops, so does the thruster."""

import math
from contextlib import closing

from benthic_robot.board.interface import Task
from benthic_robot.bus import Condition
from benthic_robot.daemons.base import Context, Daemon
from benthic_robot.drivers.motor import Motor
from benthic_robot.mission.patrol import Patrol, Progress
from benthic_robot.protocols import ax500
from benthic_robot.rings import RingReader, RingWriter
from benthic_shared.records import MAGNETOMETER, PATROL, POWER, THRUSTER

_MOVING_PERIOD_S = 0.05
_RESTING_PERIOD_S = 0.25
_FIELD_STALE_S = 0.5
_POWER_PERIOD_S = 2.0
# A held thrust is logged again this often, so a gap in the log shows that the watchdog cut it.
_THRUST_REFRESH_S = 0.25


class ControllerDaemon(Daemon):
    name = "controller"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        bus = context.bus
        # After a restart the place must be found again, but the counts go on.
        before = bus.ring(PATROL).latest()
        counts = (before.traversals, before.hops) if before else ()
        threshold_counts = context.wiring.magnetometer.marker_threshold_counts
        self._patrol = Patrol(context.mission, threshold_counts, *counts)
        self._launched = bool(before and before.hops)
        self._fields = RingReader(bus.ring(MAGNETOMETER), bus.ring(MAGNETOMETER).newest()[0])
        self._field_time_s = -math.inf
        self._thruster = RingWriter(bus.ring(THRUSTER))
        self._power = RingWriter(bus.ring(POWER))
        self._progress = RingWriter(bus.ring(PATROL))
        self._logged_progress: Progress | None = None
        self._logged_output: tuple[int, bool] | None = None
        self._logged_output_s = -math.inf
        self._logged_power_s = -math.inf

    def serve(self) -> Task[None]:
        with closing(Motor(self.context.board, self.context.wiring.motor)) as motor:
            yield from motor.configure()
            try:
                while True:
                    self._tick(motor)
                    moving = self._patrol.moving
                    yield self.next_tick_s(_MOVING_PERIOD_S if moving else _RESTING_PERIOD_S)
            finally:
                now_s = self.clock.now_s()
                self._patrol.hold(now_s)
                self._publish(now_s, 0)

    def _tick(self, motor: Motor) -> None:
        now_s = self.clock.now_s()
        for sample in self._fields.read():
            self._patrol.sense(sample.time_s, sample.field)
            self._field_time_s = sample.time_s
        telemetry = motor.telemetry
        self._launched = self._launched or self._others_ready()
        obstacle = self._obstacle(now_s, telemetry.faults)
        command = 0
        if obstacle or not self._launched:
            self._patrol.hold(now_s)
        else:
            command = self._patrol.decide(now_s)
        motor.drive(command, brake=not self._patrol.moving)

        if obstacle:
            self.report_fault(f"holding still: {obstacle}")
        elif self._launched:
            self.report_ok()
        self.report_noise(motor.damaged_lines, "damaged replies from the motor controller")
        self._publish(now_s, command)
        if now_s - self._logged_power_s >= _POWER_PERIOD_S:
            self._power.write(now_s, *telemetry)
            self._logged_power_s = now_s

    def _others_ready(self) -> bool:
        """The first hop waits until it can be measured and logged."""
        healths = [self.context.bus.health(n).latest() for n in ("imu", "magnetometer", "logger")]
        working = all(health and health.condition == Condition.OK for health in healths)
        return working and self._field_time_s > -math.inf

    def _obstacle(self, now_s: float, motor_faults: int) -> str:
        if motor_faults:
            return f"the motor controller reports {', '.join(ax500.fault_names(motor_faults))}"
        if self._launched and now_s - self._field_time_s > _FIELD_STALE_S:
            return "no magnetometer readings, so an end could be missed"
        return ""

    def _publish(self, now_s: float, command: int) -> None:
        has_brake = self.context.wiring.motor.brake != "none"
        output = command, has_brake and not self._patrol.moving
        refresh = command and now_s - self._logged_output_s >= _THRUST_REFRESH_S
        if output != self._logged_output or refresh:
            self._thruster.write(now_s, *output)
            self._logged_output, self._logged_output_s = output, now_s
        while self._patrol.events:
            self.log_event(*self._patrol.events.pop(0))
        progress = self._patrol.progress
        if progress != self._logged_progress:
            self._progress.write(now_s, *progress)
            self._logged_progress = progress
