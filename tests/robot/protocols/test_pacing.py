import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from benthic_robot.protocols.pacing import Pacer

TICK_S = 0.0065536


@given(st.integers(0, 65_535), st.sampled_from([1, 2, 3]), st.floats(0.999, 1.001), st.integers(0))
def test_late_reads_and_a_wrapping_drifting_counter_shift_and_lose_nothing(
    first, cycle_ticks, rate, seed
):
    cycle_s = cycle_ticks * TICK_S * rate
    sent_s = 100 + cycle_s * np.arange(round(30 / cycle_s))
    random, pacer, picks, done = np.random.default_rng(seed), Pacer(1 / 16, TICK_S), [], 0
    for read_s in 100 + np.cumsum(random.uniform(0.05, 0.15, 200) + 1.5 * (np.arange(200) == 90)):
        numbers = range(done, done := np.searchsorted(sent_s, read_s))
        ticks = [(first + cycle_ticks * n) % 65_536 for n in numbers]
        picks += [(time_s, sent_s[numbers[i]]) for time_s, i in pacer.pick(read_s, ticks)]
    time_s, frame_sent_s = np.array(picks[32:]).T
    assert np.mean(np.diff(time_s) == 1 / 16) > 0.99
    assert np.all(np.abs(frame_sent_s - cycle_s / 2 - time_s) < 1.25 * cycle_s)


def test_a_unit_that_repeats_itself_gives_nothing():
    pacer = Pacer(1 / 16, TICK_S)
    assert pacer.pick(10.0, list(range(0, 30, 3)))
    assert pacer.pick(10.2, list(range(0, 30, 3))) == []
    assert pacer.pick(10.4, [27, 27]) == []
