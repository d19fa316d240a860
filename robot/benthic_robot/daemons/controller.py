"""Carries out the decisions. It alone talks to the motor controller, so if it stops, so does the
thruster."""

import math
from contextlib import closing

from benthic_robot.board.interface import Task
from benthic_robot.daemons.base import Context, Daemon
from benthic_robot.daemons.intake import Intake, log_origin
from benthic_robot.drivers.models import open_motor
from benthic_robot.drivers.motor import Motor
from benthic_robot.mission.decider import Decider, Progress
from benthic_robot.runtime.bus import STILL
from benthic_robot.runtime.rings import RingWriter
from benthic_robot.steering.gains import GAINS, Gains
from benthic_shared.forecast.pulse import MOVING_PERIOD_S, STILL_PERIOD_S
from benthic_shared.log.records import ESTIMATE, PATROL, POWER, STANDING, THRUSTER, Cue, Phase

_RESTING_PERIOD_S = 0.25
_POWER_PERIOD_S = 2.0
_SLEEPING_POWER_PERIOD_S = 60.0
_MOVING_ESTIMATE_PERIOD_S = 1.0
_RESTING_ESTIMATE_PERIOD_S = 10.0
# A held thrust is logged again this often, so a gap in the log shows that the watchdog cut it.
_THRUST_REFRESH_S = 0.15
# With thrust on and none logged for this long, the supervisor cuts it.
THRUST_SILENCE_S = 0.55


class ControllerDaemon(Daemon):
    name = "controller"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        origin = log_origin(context)
        self._decider = Decider(context.mission, context.wiring, origin)
        self._intake = Intake(context, origin.time_s)
        self._has_brake = context.wiring.motor.brake != "none"
        self._connected = False
        self._thruster, self._power, self._progress, self._standings = (
            RingWriter(context.bus.ring(stream)) for stream in (THRUSTER, POWER, PATROL, STANDING)
        )
        self._estimates, self._gains, self._promises = (
            RingWriter(context.bus.ring(stream)) for stream in (ESTIMATE, GAINS, STILL)
        )
        self._logged_progress: Progress | None = None
        self._logged_output: tuple[int, bool] | None = None
        self._logged_gains: Gains | None = self._decider.patrol.pilot.navigator.gains
        self._logged_standing: object = None
        self._logged_doubt = ""
        self._ticked_s = self._logged_output_s = -math.inf
        self._logged_power_s = self._logged_estimate_s = -math.inf

    def step(self) -> float:
        """The guard and the operator's orders do not wait for the motor controller."""
        next_s = super().step()
        if not self._connected and self.clock.now_s() - self._ticked_s >= STILL_PERIOD_S:
            self._tick(None)
        return next_s

    def serve(self) -> Task[None]:
        with closing(open_motor(self.context.board, self.context.wiring.motor)) as motor:
            yield from motor.configure()
            while True:
                yield from self._drive(motor)
                yield from motor.reset()

    def _drive(self, motor: Motor) -> Task[None]:
        """Until the guard asks for a reset."""
        decider, self._connected = self._decider, True
        try:
            self._tick(motor)
            while not decider.guard.resetting:
                period_s = MOVING_PERIOD_S
                if decider.guard.outputs.brake and not decider.patrol.state.moving:
                    still = decider.promise.holds(self._ticked_s)
                    period_s = STILL_PERIOD_S if still else _RESTING_PERIOD_S
                yield self.next_tick_s(period_s)
                self._tick(motor)
        finally:
            self._connected = False
            self._tick(None)

    def _tick(self, motor: Motor | None) -> None:
        decider, promise = self._decider, self._decider.promise
        # Two decisions must not share a time, or the log could not tell them apart.
        now_s = self._ticked_s = max(self.clock.now_s(), self._ticked_s + 1e-6)
        inputs = self._intake.take(now_s, motor, thrusting=decider.guard.outputs.command != 0)
        for news in inputs.news:
            if news.cue == Cue.CUT and news.at_s > self._logged_output_s:
                # The ground must know of the thrust that the supervisor took away.
                self._logged_output = 0, self._has_brake and decider.guard.outputs.brake
                self._thruster.write(news.at_s, *self._logged_output)
            elif news.cue == Cue.SWAP:
                self._logged_progress = self._logged_gains = None
        decider.tick(inputs)
        if decider.promise is not promise:
            self._promises.write(now_s, decider.promise.until_s)
        try:
            if motor:
                motor.drive(*decider.guard.outputs)
        finally:
            self._publish(now_s)
        if motor:
            self._report(now_s, motor)

    def _report(self, now_s: float, motor: Motor) -> None:
        if hold := self._decider.guard.hold:
            self.report_fault(f"holding still: {hold}")
        elif self._decider.ready:
            self.report_ok()
        self.report_noise(motor.damaged_lines, "damaged replies from the motor controller")
        asleep = self._decider.patrol.state.phase is Phase.SLEEP
        period_s = _SLEEPING_POWER_PERIOD_S if asleep else _POWER_PERIOD_S
        if now_s - self._logged_power_s >= period_s:
            self._power.write(now_s, *motor.telemetry)
            self._logged_power_s = now_s

    def _publish(self, now_s: float) -> None:
        decider = self._decider
        command, brake, _ = decider.guard.outputs
        output = command, self._has_brake and brake
        refresh = command and now_s - self._logged_output_s >= _THRUST_REFRESH_S
        if output != self._logged_output or refresh:
            self._thruster.write(now_s, *output)
            self._logged_output, self._logged_output_s = output, now_s
        progress = decider.progress
        self._publish_estimate(now_s, progress != self._logged_progress or bool(decider.events))
        while decider.events:
            self.log_event(*decider.events.pop(0))
        if progress != self._logged_progress:
            self._progress.write(now_s, *progress)
            self._logged_progress = progress
        # Last, because it tells the supervisor that an order has taken effect.
        verdict, pilot, obeyed = decider.guard, decider.patrol.pilot, self._intake.orders.sequence
        settled = verdict.standing[:6], verdict.standing.until_s, int(verdict.pushing.in_all_s)
        if (standing := (settled, pilot.errand, pilot.visit, obeyed)) != self._logged_standing:
            self._standings.write(now_s, *decider.memory.values(), obeyed, decider.done)
            self._logged_standing = standing

    def _publish_estimate(self, now_s: float, changed: bool) -> None:
        state, pilot = self._decider.patrol.state, self._decider.patrol.pilot
        navigator = pilot.navigator
        # Just after a swap, they may still be another vehicle's.
        is_new = navigator.gains is not self._logged_gains
        if is_new and navigator.motion.model.vehicle == state.mission.vehicle:
            self._logged_gains = navigator.gains
            self._gains.write(now_s, *navigator.gains.numbers())
        period_s = _MOVING_ESTIMATE_PERIOD_S if state.moving else _RESTING_ESTIMATE_PERIOD_S
        due = now_s - self._logged_estimate_s >= period_s and state.phase is not Phase.SLEEP
        if due or changed or navigator.doubt != self._logged_doubt:
            self._logged_estimate_s, self._logged_doubt = now_s, navigator.doubt
            position_m = min(max(navigator.position_m(now_s), 0.0), state.mission.rail.span_m)
            belief = position_m, navigator.sd_m, navigator.velocity_m_s
            known = [math.nan if navigator.doubt else v for v in (*belief, navigator.force_n)]
            rules = sum(1 << number for number in self._decider.adviser.rules.in_force)
            self._estimates.write(now_s, *known, pilot.target_m(state), rules)
