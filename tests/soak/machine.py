"""Commands, faults, wrong settings, power cuts and time in any order, judged by the truth."""

import math
import tempfile
from contextlib import redirect_stdout
from dataclasses import replace
from io import StringIO
from pathlib import Path

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)

from benthic_robot.runtime.saved import Goto
from benthic_shared.errors import BenthicError
from benthic_shared.settings.mission import Hop, Rule
from benthic_shared.settings.sampling import Schedule
from benthic_sim.rail.faults import Fault
from benthic_sim.rail.replay import replay
from tests.support.mistakes import UNDER_WAY, set_up
from tests.support.referee import Referee

RELEASE_S = 4.0
_MISSION_S = 420.0
_OBEYING_S = 2.0
# Of the mission's time, a power cut takes back what was not yet saved.
_UNSAVED_S = 75.0
_FAULTS = [
    *((kind, "") for kind in ("jammed", "jammed", "surge", "fouled", "overheated", "dead_card")),
    *((kind, "") for kind in ("missed_marker", "false_marker", "full_card", "slow_card")),
    *((kind, "") for kind in ("short_circuit", "refused_queries", "power_cut", "power_cut")),
    *(
        (kind, name)
        for kind in ("silent", "unplugged")
        for name in ("imu", "magnetometer", "motor")
    ),
    *((kind, name) for kind in ("killed", "hung") for name in ("controller", "logger", "imu")),
    *(("stuck", name) for name in ("imu", "magnetometer")),
]
_LONG_HOP = Hop("trapezoid", 50, 20, ramp_s=0.2)
_WAITS_S = st.sampled_from([0.3, 2, 9, 30, 70])


class Deployment(RuleBasedStateMachine):
    bench = None

    @initialize(
        site=st.sampled_from(["tank", "marina"]),
        number=st.integers(0, 999),
        steered=st.booleans(),
        start_share=st.sampled_from([0.0, 0.4, 1.0]),
        mistake=st.sampled_from([None, None, None, *UNDER_WAY]),
        long_hops=st.sampled_from([False, False, False, True]),
    )
    def launch(self, site, number, steered, start_share, mistake, long_hops):
        self.bench = bench = set_up(site, number, steered, start_share)
        if mistake and site in UNDER_WAY[mistake].sites:
            UNDER_WAY[mistake].make(bench)
        releases = {
            "end_of_mission": Rule(0, 0, "release"),
            "low_battery": Rule(11.3, 5, "release"),
        }
        bench.mission = replace(
            bench.mission,
            hop=_LONG_HOP if long_hops else bench.mission.hop,
            schedule=Schedule(duration_h=_MISSION_S / 3600),
            failsafes=replace(bench.mission.failsafes, **releases),
        )
        bench.wiring = replace(bench.wiring, motor=replace(bench.wiring.motor, release_s=RELEASE_S))
        self.folder = tempfile.TemporaryDirectory()
        bench.start(Path(self.folder.name))
        self.referee = Referee(bench)
        self.earliest_s = self.latest_s = _MISSION_S  # for the release
        self.calm_s = 0.0  # when the last fault will be over
        self.still = []  # spans of time with no thrust
        self.paused_s, self.whole_log = math.inf, True

    @property
    def now_s(self):
        return self.bench.rig.time_s

    def orders(self, give, *details):
        """True if the command would exit with 0."""
        if not self.bench.run.powered or self.bench.run.finished:
            return False
        try:
            give(self.bench.run.keeper)(*details)
        except BenthicError:
            return False
        return True

    @rule(wait_s=_WAITS_S)
    def time_passes(self, wait_s):
        self.bench.wait(wait_s)

    @rule(fault=st.sampled_from(_FAULTS), duration_s=st.sampled_from([3, 20, 90]), wait_s=_WAITS_S)
    def something_fails(self, fault, duration_s, wait_s):
        self.bench.rig.inject(Fault(self.now_s, *fault, duration_s))
        self.calm_s = max(self.calm_s, self.now_s + duration_s)
        self.whole_log &= fault[0] not in ("dead_card", "slow_card") and fault[1] != "logger"
        if fault[0] == "power_cut":
            self.latest_s += duration_s + _UNSAVED_S + 90 * (not self.whole_log)
        self.bench.wait(wait_s)

    @rule(wait_s=_WAITS_S)
    def operator_pauses(self, wait_s):
        if self.orders(lambda keeper: keeper.pause):
            self.paused_s = min(self.paused_s, self.now_s + _OBEYING_S)
        self.bench.wait(wait_s)

    @rule(wait_s=_WAITS_S)
    def operator_resumes(self, wait_s):
        if self.orders(lambda keeper: keeper.resume):
            self.paused_s = math.inf
        self.bench.wait(wait_s)

    @rule(share=st.sampled_from([0.0, 0.3, 1.0]), wait_s=_WAITS_S)
    def operator_sends_it_somewhere(self, share, wait_s):
        if self.orders(
            lambda keeper: keeper.go_to, Goto(share * self.bench.mission.rail.span_m, 9)
        ):
            self.still.clear()
        self.bench.wait(wait_s)

    @rule(delay_s=st.sampled_from([0, 20, 120]), wait_s=_WAITS_S)
    def operator_swaps(self, delay_s, wait_s):
        self.bench.wait(_OBEYING_S)
        schedule = replace(self.bench.mission.schedule, start_delay_s=delay_s)
        self.bench.mission = mission = replace(self.bench.mission, schedule=schedule)
        if self.orders(lambda keeper: keeper.swap, mission):
            self.still = [(self.now_s + _OBEYING_S, self.now_s + delay_s - 1)]
            self.latest_s = self.now_s + _MISSION_S
        self.bench.wait(wait_s)

    @invariant()
    def thrust_keeps_its_bounds(self):
        assert not (broken := self.referee.broken_rules()), broken
        assert self.referee.thrust_s < self.paused_s, "it moved while paused"
        for start_s, end_s in self.still:
            assert not start_s < self.referee.thrust_s < end_s, "it moved during a start's delay"

    @invariant()
    def the_release_waits_until_it_is_due(self):
        assert self.now_s >= self.earliest_s - 1 or not self.bench.rig.motor.released

    def teardown(self):
        if self.bench:
            with self.folder:
                self.it_comes_home()

    def it_comes_home(self):
        """By its time, its battery or the operator's word, whatever state it is in by now."""
        bench, way = self.bench, int(self.now_s) % 3
        bench.wait(max(0.0, self.calm_s - self.now_s) + 35)
        due_s = self.latest_s
        if way == 1:
            bench.rig.inject(Fault(self.now_s, "flat_battery", duration_s=1e6))
            due_s = self.now_s + 10
        elif way == 2 and self.orders(lambda keeper: keeper.release):
            bench.rig.inject(Fault(self.now_s, "power_cut", duration_s=3))
            due_s = self.now_s + 10
        self.earliest_s = 0.0
        while self.now_s < due_s + 2 * RELEASE_S + 25:
            bench.wait(5)
            self.thrust_keeps_its_bounds()
        assert bench.rig.motor.release_on_s >= RELEASE_S - 0.2, "a due release was missed"
        bench.run.close()
        if self.whole_log:
            with redirect_stdout(StringIO()) as said:
                status = replay(bench.log_dir, None)
            assert status == 0, said.getvalue()


def explore(deployments, number=1):
    chosen = settings(
        max_examples=deployments,
        stateful_step_count=14,
        deadline=None,
        database=None,
        derandomize=False,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(number)(Deployment), settings=chosen)
