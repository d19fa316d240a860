"""Judges a lock-step run by the simulator's truth, a hundred times a simulated second."""

from benthic_robot.runtime.rings import RingReader
from benthic_shared.log.records import STANDING

UNBROKEN_S = 7.0
IN_ALL_S = 20.0
WITHOUT_CONTROLLER_S = 1.5
# Then only the AX500's fixed 1 s watchdog is left, with its ramp and the propeller's run-down.
WITHOUT_COMPUTER_S = 2.0
# The logger's period, the controller's look at it, and the same run-down.
UNLOGGED_S = 3.0
THRUST_N = 0.5
_STEP_S = 0.01
_GOT_ON_M = 2.0


class Referee:
    """Each figure is the worst so far. Thrust is held if a stop or a jam takes it.

    The count in all begins anew at a rest or a boot, and once the robot has got far from there.
    """

    def __init__(self, bench):
        self._bench, self._drive = bench, bench.world.drive
        bench.world.drive = self._watch
        self.unbroken_s = self.in_all_s = self.unlogged_s = 0.0
        self.without_controller_s = self.without_computer_s = 0.0
        self.thrust_s = 0.0  # when there last was any
        self._unbroken_s = self._in_all_s = self._logged_s = 0.0
        self._held_m, self._bus, self._standings = 0.0, None, None

    def broken_rules(self):
        rules = {
            "thrust was held for too long unbroken": self.unbroken_s > UNBROKEN_S,
            "thrust was held for too long in all": self.in_all_s > IN_ALL_S,
            "thrust went on with a dead card": self.unlogged_s > UNLOGGED_S,
            "thrust went on with no controller": self.without_controller_s > WITHOUT_CONTROLLER_S,
            "thrust went on after a power cut": self.without_computer_s > WITHOUT_COMPUTER_S,
        }
        return [rule for rule, broken in rules.items() if broken]

    def _watch(self, time_s):
        world = self._bench.world
        if "dead_card" not in world.troubles:
            self._logged_s = time_s
        if abs(world.thrust_n) > THRUST_N:
            self._judge_thrust(time_s)
        else:
            self._unbroken_s = 0.0
        return self._drive(time_s)

    def _has_rested(self, run):
        """Since the last call. The operator may have ended that rest early."""
        if run.bus is not self._bus:
            self._bus, self._standings = run.bus, RingReader(run.bus.ring(STANDING))
            self._standings.read()
            return True
        return any(each.until_s > each.time_s for each in self._standings.read())

    def _judge_thrust(self, time_s):
        world, run = self._bench.world, self._bench.run
        self.thrust_s = time_s
        self.unlogged_s = max(self.unlogged_s, time_s - self._logged_s)
        silent_s = time_s - run.stepped_s["controller"]
        if run.powered:
            self.without_controller_s = max(self.without_controller_s, silent_s)
        else:
            self.without_computer_s = max(self.without_computer_s, silent_s)
        rail, position_m = world.rail, world.position_m
        # A robot that bounces on a stop is still pushing on it.
        past_m = (
            position_m - rail.right_stop_m if world.thrust_n > 0 else rail.left_stop_m - position_m
        )
        if past_m > -0.005 or "jammed" in world.troubles:
            if self._has_rested(run):
                self._in_all_s = 0.0
            self._unbroken_s += _STEP_S
            self._in_all_s, self._held_m = self._in_all_s + _STEP_S, position_m
            self.unbroken_s = max(self.unbroken_s, self._unbroken_s)
            self.in_all_s = max(self.in_all_s, self._in_all_s)
        elif abs(position_m - self._held_m) > min(_GOT_ON_M, 0.8 * world.site.span_m):
            self._in_all_s = 0.0
