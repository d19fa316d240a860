"""The pushes that show the motor's direction, the IMU's mounting, the brake and a marker."""

from dataclasses import replace
from itertools import product
from typing import Literal, NamedTuple

from benthic_robot.board.interface import Board, DeviceError, Task, describe
from benthic_robot.operator.setup.motion import Motion, UnclearError, measure_motion, nearest_axis
from benthic_robot.operator.setup.probes import Value
from benthic_robot.operator.setup.questions import Operator
from benthic_robot.operator.setup.recorder import Recording, record
from benthic_robot.operator.setup.threshold import measure_marker
from benthic_robot.operator.setup.thrust import LONGEST_S, MOST_COMMAND, Push, set_brake
from benthic_shared.settings.wiring import Axis, MotorWiring, Wiring

Sense = Literal["energise_to_hold", "energise_to_release"]
Keys = dict[str, Value]  # by full name, such as "motor.brake"

_SMALL = 56, 1.5  # command and seconds, to suit a short tank
_LARGER = MOST_COMMAND, 2.5  # for a weak thruster or a heavy robot
_MOVED_M_S = 0.10
_HELD_M_S = 0.06
_MOST_ROUND_TRIPS = 2
_MOST_PUSHES_HOME = 16
_OTHER: dict[Sense, Sense] = {
    "energise_to_hold": "energise_to_release",
    "energise_to_release": "energise_to_hold",
}
_WANTED = {
    "motor.reversed": "the motor's direction",
    "imu.right_axis": "the IMU's mounting",
    "motor.brake": "the brake's sense",
    "magnetometer.marker_threshold_counts": "the marker threshold",
}


class Outcome(NamedTuple):
    keys: Keys
    doubt: str  # what could not be told, and why


class _Trial(NamedTuple):
    push: Push  # with the controller's own sign
    sense: Sense  # as it was supposed to be
    recording: Recording
    motion: Motion

    @property
    def moved(self) -> bool:
        return self.motion.speed_m_s > _MOVED_M_S


def try_pushes(board: Board, wiring: Wiring, operator: Operator) -> Task[Outcome]:
    trials = _Trials(board, wiring, operator)
    try:
        yield from trials.run()
    except (UnclearError, DeviceError, OSError) as error:
        unknown = ", ".join(name for key, name in _WANTED.items() if key not in trials.keys)
        return Outcome(trials.keys, f"cannot tell {unknown}: {describe(error)}.")
    return Outcome(trials.keys, "")


class _Trials:
    def __init__(self, board: Board, wiring: Wiring, operator: Operator) -> None:
        self._board, self._wiring, self._operator = board, wiring, operator
        self._moves: list[_Trial] = []
        self.keys: Keys = {}

    def run(self) -> Task[None]:
        shown, way = yield from self._ask_way((yield from self._first_move()))
        self.keys["motor.reversed"] = swapped = shown.push.command * way < 0
        rightwards = Push(-MOST_COMMAND if swapped else MOST_COMMAND, shown.push.duration_s, True)
        self._operator.say("Going to the left end, to try the brake and the marker...")
        arrival = yield from self._go_left(rightwards, shown.sense)
        departure = yield from self._try_brake(rightwards, shown.sense)
        right_axis = self._right_axis(rightwards)
        self.keys |= {"imu.right_axis": right_axis, "imu.up_axis": departure.motion.up_axis}
        moves = [(trial.recording, trial.motion) for trial in self._moves]
        marker = measure_marker(moves, arrival.recording, departure.recording)
        self.keys["magnetometer.marker_threshold_counts"] = marker.threshold_counts
        self._operator.say(
            f"Field in counts: background {marker.background_counts:.0f}, "
            f"noise {marker.noise_counts:.0f}, marker {marker.signal_counts:+.0f}."
        )

    def _right_axis(self, rightwards: Push) -> Axis:
        """From every move, since one alone may have ended in a bounce off the end stop."""
        velocities_m_s = [
            [
                part if trial.push.command * rightwards.command > 0 else -part
                for part in trial.motion.velocity_m_s
            ]
            for trial in self._moves
        ]
        axis = nearest_axis([sum(parts) for parts in zip(*velocities_m_s, strict=True)], "the rail")
        if axis != nearest_axis(velocities_m_s[-1], "the rail"):
            raise UnclearError("the pushes disagree. Fasten the IMU, and try in calmer water")
        return axis

    def _motor(self, sense: Sense) -> MotorWiring:
        return replace(self._wiring.motor, reversed=False, brake=sense)

    def _try(self, push: Push, sense: Sense) -> Task[_Trial]:
        wiring = replace(self._wiring, motor=self._motor(sense))
        recording = yield from record(self._board, wiring, push)
        trial = _Trial(push, sense, recording, measure_motion(recording))
        if trial.moved:
            self._moves.append(trial)
        return trial

    def _first_move(self) -> Task[_Trial]:
        """An end stop may block one way, and the brake may work in either sense.

        While the sense is unknown the brake is left alone in the rests. Or else it might stop a
        drifting robot just as the push began, which would look like a move.
        """
        given = self._wiring.motor.brake
        likely: Sense = "energise_to_hold" if given == "none" else given
        # It ends on the likely sense, so that a failure leaves the brake on if that is right.
        senses = likely, _OTHER[likely], _OTHER[likely], likely
        rounds = zip((_SMALL, _SMALL, _LARGER, _LARGER), senses, strict=True)
        for ((command, duration_s), sense), sign in product(rounds, (1, -1)):
            self._operator.say("Push...")
            trial = yield from self._try(Push(sign * command, duration_s, False), sense)
            if trial.moved:
                return trial
        raise UnclearError(
            "no push moved the robot. It must be in water and free to roll; "
            "check the thruster's leads, its battery and motor.channel"
        )

    def _ask_way(self, first: _Trial) -> Task[tuple[_Trial, int]]:
        """About a push from under the brake, if there is one, that went the way of its thrust.

        A robot that is adrift may be seen to go with the current, whichever way it is pushed.
        """
        for sign in (-1, 1) * _MOST_ROUND_TRIPS:
            self._operator.say("Watch this push...")
            push = Push(sign * first.push.command, first.push.duration_s, True)
            trial = yield from self._try(push, first.sense)
            pairs = zip(first.motion.velocity_m_s, trial.motion.velocity_m_s, strict=True)
            if trial.moved and sign * sum(a * b for a, b in pairs) > 0:
                way = self._operator.which_way(push.command)
                yield self._board.clock.now_s()  # a served clock has to catch up after a question
                if way:
                    return trial, way
        raise UnclearError("nobody saw it move clearly. Try in calmer water, within sight of it")

    def _go_left(self, rightwards: Push, sense: Sense) -> Task[_Trial]:
        """Returns the push that met the end stop. The first ones are short, as a tank is."""
        for count in range(_MOST_PUSHES_HOME):
            duration_s = rightwards.duration_s if count < 2 else LONGEST_S
            trial = yield from self._try(Push(-rightwards.command, duration_s, True), sense)
            if trial.motion.speed_m_s < _HELD_M_S:
                return trial
        raise UnclearError("it met no end stop. Run setup again, from nearer the left end")

    def _try_brake(self, rightwards: Push, sense: Sense) -> Task[_Trial]:
        """From the left end, where the way right is clear. Returns the push that left it."""
        try:
            braked = yield from self._try(rightwards._replace(braked_rests=False), _OTHER[sense])
        except BaseException:
            set_brake(self._board, self._motor(sense))  # that push left it off
            raise
        if braked.moved:
            self.keys["motor.brake"] = "none"
            self._operator.say("No brake held it, with the output on or off.")
            return braked
        free = yield from self._try(rightwards, sense)
        if not free.moved:
            raise UnclearError("it would not leave the end. Clear the rail and the rollers")
        if braked.motion.speed_m_s > _HELD_M_S:
            raise UnclearError("it crept, where a brake would have held it. Check the brake")
        self.keys["motor.brake"] = sense
        return free
