"""`setup` in lock-step, with an operator who answers from the truth."""

from pathlib import Path

from benthic_robot.board.interface import run_task
from benthic_robot.operator.setup.draft import Draft, Partial
from benthic_robot.operator.setup.ports import Ports
from benthic_robot.operator.setup.procedure import Folders, find_out
from benthic_shared.log.records import Level, Place
from benthic_shared.settings.schema import parse_settings
from benthic_shared.settings.wiring import Wiring

EMPTY = Draft("", Partial())
# Nothing is there: a lock-step board goes by a port's name alone.
FOLDERS = Folders(Path("/nowhere"), Path("/nowhere/dev"))


class Watcher:
    """Sees where the robot goes while its thruster runs, and knows nothing of the build."""

    def __init__(self, world, consents=True, blinks=0):
        self.said, self.questions, self.pushes = [], 0, []
        self.most_duty = 0.0
        self._world, self._consents, self._blinks = world, consents, blinks
        self._drive, self._pushing, world.drive = world.drive, False, self._watch

    def _watch(self, time_s):
        duty, brake = self._drive(time_s)
        if duty:
            if not self._pushing:
                self.pushes.append([])
            self.pushes[-1].append(self._world.position_m)
            self.most_duty = max(self.most_duty, abs(duty))
        self._pushing = bool(duty)
        return duty, brake

    def say(self, text):
        self.said.append(text)

    def may_push(self):
        assert not self.pushes
        self.questions += 1
        return self._consents

    def which_way(self, command):
        self.questions += 1
        self._blinks -= 1
        moved_m = self.pushes[-1][-1] - self.pushes[-1][0]
        return None if self._blinks >= 0 or abs(moved_m) < 0.05 else round(moved_m / abs(moved_m))


def rig_ports(rig, camera=False):
    build = rig.build
    names = sorted(rig.ports), [build.i2c_port], [build.video_port] * camera
    names += ([build.gpio_port] * ("leak" in rig.fakes),)
    return Ports(*(tuple(str(FOLDERS.ports / name) for name in kind) for kind in names))


def run_setup(bench, operator, draft=EMPTY, camera=False):
    """The result, and the wiring that its text loads as."""
    task = find_out(bench.board, draft, rig_ports(bench.rig, camera), FOLDERS, operator)
    result = run_task(task, bench.board.clock)
    return result, parse_settings(Wiring, result.text, "robot.yaml")


def as_built(bench):
    build = bench.rig.build
    brake = build.brake if bench.world.site.has_brake else "none"
    return build.right_axis, build.up_axis, build.motor_reversed, brake


def as_found(wiring):
    return wiring.imu.right_axis, wiring.imu.up_axis, wiring.motor.reversed, wiring.motor.brake


def mission_faults(bench, log_dir, traversals=2):
    """What is wrong with a mission under `bench.wiring`, by the truth. Empty if it is good."""
    world, ends_m = bench.world, {Place.LEFT_END: 0.0, Place.RIGHT_END: bench.world.site.span_m}
    bench.start(log_dir)
    reached, faults, limit_s = [], [], bench.rig.time_s + 600 * (traversals + 1)
    while len(reached) <= traversals and bench.rig.time_s < limit_s:
        bench.wait(0.5)
        place = bench.progress.place
        if place in ends_m and reached[-1:] != [place]:
            reached.append(place)
            if abs(world.position_m - ends_m[place]) > 0.25:
                faults.append(f"took {world.position_m:.2f} m for the {Place(place).name}")
    if reached != [Place.LEFT_END, Place.RIGHT_END, Place.LEFT_END][: traversals + 1]:
        faults.append(f"reached only {[Place(place).name for place in reached]}")
    return faults + [event.text for event in bench.finish().events if event.level > Level.INFO]
