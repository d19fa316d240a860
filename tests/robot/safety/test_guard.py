"""The guard against a planner that wishes for anything, and then in whole missions."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benthic_robot.safety import guard
from benthic_robot.safety.guard import Guard, Limits, Report, Trouble
from benthic_robot.safety.senses import Drive, Senses
from benthic_shared.errors import BenthicError
from benthic_shared.log.records import Phase, Place
from benthic_shared.settings.mission import Hop, Rule
from benthic_shared.settings.sampling import Schedule
from benthic_sim.rail.faults import Fault
from tests.support.referee import Referee
from tests.support.rigs import Bench, texts

WISHES = st.tuples(st.integers(-127, 127), st.booleans(), st.integers(1, 120))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(WISHES, min_size=5, max_size=20), st.booleans())
def test_no_wishes_get_more_thrust_against_a_jam_than_the_bounds(wishes, imu_works):
    verdict, now_s, unbroken_s, in_all_s = Guard(0.0), 0.0, 0.0, 0.0
    for command, brake, ticks in wishes:
        command = command if abs(command) >= 30 else 0
        for _ in range(ticks):
            now_s, lean_deg = now_s + 0.1, verdict.outputs.command / 30
            senses = Senses(Drive(True), leans_deg=(lean_deg, lean_deg), imu_proven=imu_works)
            verdict = guard.watch(verdict, Limits(), now_s, senses, Report())[0]
            verdict = guard.allow(verdict, command, brake and not command)
            unbroken_s = (unbroken_s + 0.1) * bool(verdict.outputs.command)
            in_all_s += 0.1 * (unbroken_s > 0.8)
            if verdict.standing.rests:
                assert not verdict.outputs.command
                return
            assert unbroken_s < 6.3
            assert in_all_s < 15


@pytest.mark.parametrize("command", [14, 24, -39])
@pytest.mark.parametrize("water_deg", [0.0, -1.0, -3.0])
def test_weak_thrust_gets_a_break_however_the_water_leans_it(command, water_deg):
    verdict, unbroken_s, lean_deg = Guard(0.0), 0.0, water_deg * command / abs(command)
    for tick in range(1, 600):
        passing_magnet = 600.0 * (tick // 50 % 2)
        senses = Senses(Drive(True), leans_deg=(lean_deg, lean_deg), imu_proven=True)
        senses = senses._replace(field=passing_magnet)
        verdict = guard.watch(verdict, Limits(), tick / 10, senses, Report())[0]
        verdict = guard.allow(verdict, command, False)
        unbroken_s = (unbroken_s + 0.1) * bool(verdict.outputs.command)
        assert unbroken_s < 6.3
    assert not verdict.standing.rests


def test_rests_grow_until_the_spare_charge_is_spent():
    verdict, now_s, said = Guard(0.0), 0.0, []
    limits, senses = Limits(spare_a_h=0.05), Senses(Drive(True, battery_a=3.0))
    while not verdict.standing.parked:
        now_s = max(now_s + 0.5, verdict.standing.until_s)
        verdict, news = guard.watch(verdict, limits, now_s, senses, Report())
        verdict, said = guard.allow(verdict, 80, False), said + [text for _, text in news]
    assert [text.split()[2] for text in said[:-1]] == ["60", "120", "240", "480", "960"]
    assert said[-1].endswith("no charge to spare for more tries")


def test_a_mistake_parks_it_at_the_third_try():
    verdict, report = Guard(0.0), Report(trouble=Trouble("turned", lasting=True))
    for now_s, parked in ((1, False), (100, False), (300, True)):
        verdict = guard.watch(verdict, Limits(), now_s, Senses(Drive(True)), report)[0]
        assert verdict.standing.parked == parked


def wired(bench, schedule=None, **rules):
    failsafes = replace(bench.mission.failsafes, **rules)
    bench.mission = replace(bench.mission, failsafes=failsafes, schedule=schedule or Schedule())
    motor = replace(bench.wiring.motor, release_s=5.0)
    bench.wiring = replace(bench.wiring, motor=motor, suspend_command=("rtcwake",))
    return bench


def strike(bench, kind, duration_s, target=""):
    bench.rig.inject(Fault(bench.rig.time_s, kind, target, duration_s))


STATES = {
    "hopping": lambda bench: None,
    "paused": lambda bench: bench.run.keeper.pause(),
    "resting": lambda bench: strike(bench, "jammed", 1e4),
    "parked": lambda bench: strike(bench, "full_card", 1e4),
    "holding": lambda bench: strike(bench, "overheated", 1e4),
    "unlogged": lambda bench: strike(bench, "dead_card", 1e4),
    "shorted": lambda bench: strike(bench, "short_circuit", 110),
    "unanswered": lambda bench: strike(bench, "refused_queries", 1e4),
    "rebooted blind": lambda bench: (
        strike(bench, "unplugged", 1e4, "magnetometer"),
        strike(bench, "power_cut", 5),
    ),
}


@pytest.mark.parametrize("state", STATES)
def test_the_release_fires_at_the_end_in_every_state(tmp_path, state):
    bench = wired(Bench("tank"), Schedule(duration_h=0.03), end_of_mission=Rule(0, 0, "release"))
    bench.start(tmp_path).wait(20)
    STATES[state](bench)
    bench.wait(85)
    assert not bench.rig.motor.released
    bench.wait_for(lambda: bench.run.finished, limit_s=60)
    assert bench.rig.motor.release_on_s >= 4.9


@pytest.mark.parametrize("state", ["asleep", "finished"])
def test_a_flat_battery_fires_it_even_then(tmp_path, state):
    schedule = Schedule(start_delay_s=1e6) if state == "asleep" else Schedule(duration_h=0.002)
    bench = wired(Bench(), schedule, low_battery=Rule(11.3, 30, "release")).start(tmp_path)
    bench.wait(60)
    assert (bench.progress.wake_s > 0, bench.progress.place == Place.FINISHED).count(True) == 1
    strike(bench, "flat_battery", 1e6)
    bench.wait_for(lambda: bench.rig.motor.release_on_s >= 4.9, 3700, step_s=20)


def test_a_release_that_a_power_cut_interrupts_is_fired_again_and_then_no_more(tmp_path):
    bench = wired(Bench("tank")).start(tmp_path)
    bench.wait(10)
    bench.run.keeper.release()
    for wait_s in (2, 30):
        bench.wait(wait_s)
        strike(bench, "power_cut", 5)
    bench.wait(30)
    assert 6 < bench.rig.motor.release_on_s < 9.5
    assert bench.progress.place == Place.PARKED


def test_a_mission_that_only_its_count_can_end_comes_home_once_parked(tmp_path):
    bench = wired(Bench(traversals=9), end_of_mission=Rule(0, 0, "release")).start(tmp_path)
    strike(bench, "full_card", 1e5)
    bench.wait(20)
    bench.rig.skip(3590)
    bench.wait(1)
    assert not bench.rig.motor.released
    bench.wait_for(lambda: bench.run.finished, limit_s=40)
    assert bench.rig.motor.released


def test_a_dead_card_stops_it_until_it_takes_writes_again(tmp_path):
    bench = Bench("tank", dwell_s=0).start(tmp_path)
    referee = Referee(bench)
    bench.wait(20)
    strike(bench, "dead_card", 40)
    bench.wait(2)
    with pytest.raises(BenthicError, match="nothing has changed"):
        bench.run.swap(bench.mission)
    bench.wait(35)
    assert referee.thrust_s < 23
    bench.wait_for(lambda: bench.progress.traversals == 1, limit_s=90)


def test_with_no_imu_and_a_long_hop_a_jam_is_still_bounded(tmp_path):
    bench = Bench(start_m=3, dwell_s=2)
    bench.mission = replace(bench.mission, hop=Hop("trapezoid", 40, 30, coast_s=0))
    referee = Referee(bench.start(tmp_path))
    bench.wait(5)
    strike(bench, "silent", 1e4, "imu")
    strike(bench, "jammed", 1e4)
    bench.wait(200)
    assert referee.unbroken_s > 5
    assert referee.broken_rules() == []
    assert any(text.startswith("resting for 120 s: stale_imu") for text in texts(bench.finish()))


@pytest.mark.parametrize("at_m", [6.36, 6.38])
def test_a_jam_that_catches_the_creep_over_an_end_marker_is_bounded(tmp_path, at_m):
    bench = Bench(seed=3882, spacing_m=1.07, dwell_s=3).start(tmp_path)
    referee = Referee(bench)
    bench.wait_for(lambda: bench.world.position_m > at_m, step_s=0.1)
    strike(bench, "jammed", 70)
    bench.wait(70)
    assert referee.broken_rules() == []


def test_the_breaks_in_a_slow_cruise_do_not_end_the_hop(tmp_path):
    bench = Bench(spacing_m=1.07, cruise_m_s=0.04).start(tmp_path)
    bench.wait_for(lambda: bench.world.position_m > 0.15 and bench.progress.place != Place.HOMING)
    hops = bench.progress.hops
    bench.wait(15)
    assert (bench.progress.hops, bench.progress.phase) == (hops, Phase.HOP)


@pytest.mark.parametrize(
    ("site", "kind", "cause"),
    [
        ("tank", "jammed", "jam:"),
        ("marina", "jammed", "jam:"),
        ("marina", "surge", "strong_current"),
    ],
)
def test_it_names_what_holds_it_and_goes_on_once_that_has_passed(tmp_path, site, kind, cause):
    bench = Bench(site, seed=3, dwell_s=2)
    bench.mission = replace(bench.mission, hop=Hop() if kind == "surge" else bench.mission.hop)
    referee = Referee(bench.start(tmp_path))
    bench.wait(40)
    strike(bench, kind, 330)
    bench.wait_for(lambda: bench.standing.rests, limit_s=330, step_s=2)
    assert bench.standing.cause.decode().startswith(cause)
    bench.wait_for(lambda: not bench.standing.rests, limit_s=1200, step_s=5)
    assert referee.broken_rules() == []


@pytest.mark.parametrize("modern", [False, True], ids=["published", "current"])
def test_a_short_circuit_that_has_cleared_is_reset(tmp_path, modern):
    bench = Bench("tank", modern=modern, dwell_s=0).start(tmp_path)
    bench.wait(15)
    strike(bench, "short_circuit", 10)
    bench.wait_for(lambda: bench.progress.traversals == 1, limit_s=150)
    assert sum("resetting" in text for text in texts(bench.finish())) == 2


def test_a_fouled_propeller_trips_at_part_power_and_then_gets_a_rest(tmp_path):
    bench = Bench("tank", dwell_s=0).start(tmp_path)
    bench.wait(15)
    strike(bench, "fouled", 1e4)
    bench.wait_for(lambda: bench.standing.rests, limit_s=120)
    assert bench.standing.cause.startswith(b"over_current")


def test_a_pause_at_speed_keeps_the_place_and_the_counts_and_outlasts_a_reboot(tmp_path):
    bench = Bench(spacing_m=3.2, dwell_s=3).start(tmp_path)
    referee = Referee(bench)
    bench.wait_for(lambda: bench.progress.traversals == 1 and bench.world.position_m < 5)
    bench.run.keeper.pause()
    paused_s = bench.rig.time_s
    bench.wait(30)
    assert referee.thrust_s < paused_s + 1.2
    bench.run.keeper.resume()
    bench.wait(2)
    bench.wait_for(lambda: bench.progress.phase == Phase.DWELL)
    assert bench.world.position_m == pytest.approx(3.2, abs=0.25)
    bench.run.keeper.pause()
    strike(bench, "power_cut", 5)
    bench.wait(60)
    assert (bench.progress.traversals, bench.progress.hops) == (1, 0)


def test_a_goto_outlasts_a_reboot_but_not_a_swap(tmp_path):
    bench = Bench(spacing_m=3.2, dwell_s=3).start(tmp_path)
    bench.wait_for(lambda: bench.progress.place == Place.FREE_SPACE)
    bench.run.go_to(1.5, 5000)
    strike(bench, "power_cut", 5)
    bench.wait(120)
    assert bench.world.position_m == pytest.approx(1.5, abs=0.3)
    bench.run.swap(bench.mission)
    bench.wait_for(lambda: bench.progress.traversals == 1, limit_s=120)
