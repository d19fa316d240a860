"""Time and memory of `benthic process`, beside FilterPy and statsmodels in the same run."""

import os
import shutil
from dataclasses import replace

import numpy as np
from filterpy.kalman import KalmanFilter

from benthic_ground.rail.read.deployment import read_recording
from benthic_ground.rail.track.paper import paper_problem
from benthic_ground.rail.track.survey import survey
from benthic_ground.rail.track.two_filter import smooth
from tests.benchmarks.measure import best_seconds, cost, print_table
from tests.support.peers import statsmodels_smoother


def filterpy_seconds(problem):
    """The bare filter and smoother: accelerations only, with no fixes and no control input."""
    peer = KalmanFilter(3, 1)
    peer.F, peer.Q, peer.H = problem.transition, problem.noise, problem.rows[:1]
    peer.R = problem.variance[:1, :1]
    measured = np.nan_to_num(problem.measured[:, 0])
    return best_seconds(lambda: peer.rts_smoother(*peer.batch_filter(measured)[:2]), repeats=1)


def kernel_microseconds(problem):
    # Its quickest form: constant matrices, accelerations alone, and only the outputs we give.
    measured = np.nan_to_num(problem.measured[:, :1])
    bare = replace(
        problem, rows=problem.rows[:1], measured=measured, variance=problem.variance[:, :1]
    )
    peer = statsmodels_smoother(bare)
    peer["state_cov"], peer["obs_cov"] = problem.noise, problem.variance[:1, :1]
    peer.set_smoother_output(0, smoother_state=True, smoother_state_cov=True)
    works = (lambda: smooth(problem)), peer.smooth
    return [1e6 * best_seconds(work) / len(problem.time_s) for work in works]


def run(scratch):
    day, ten_days, short = scratch / "day", scratch / "ten-days", scratch / "short"
    cost("benthic_sim", "record", "--site", "marina", "--hours", 24, "--out", day)
    cost("benthic_sim", "record", "--site", "marina", "--hours", 0.1, "--out", short)
    # The battery would not last ten days, so they are ten runs of the same day.
    for number in range(1, 11):
        copy = ten_days / f"run-{number:06d}-0"
        shutil.copytree(next(day.glob("run-*")), copy, copy_function=os.link)

    def process(folder, out):
        cache = str(scratch / "numba")
        return cost(
            "benthic_ground", "process", folder, "--out", scratch / out, NUMBA_CACHE_DIR=cache
        )

    compiling_s = process(short, "a").seconds - process(short, "b").seconds
    one, again, ten = process(day, "c"), process(day, "c"), process(ten_days, "d")
    help_s = min(cost("benthic_ground", "--help").seconds for _ in range(3))
    recording = read_recording(day)
    fixes = survey(recording).fixes
    peer_s = filterpy_seconds(paper_problem(recording, fixes, 0, 86_400))
    ours_us, peer_us = kernel_microseconds(paper_problem(recording, fixes, 0, 4 * 3600))
    rows = [
        [
            "`process`, a day, report included",
            f"{one.seconds:.1f} s",
            f"FilterPy {peer_s:.1f} s",
            f"{one.seconds / peer_s:.2f}",
            "1",
        ],
        [
            "The same again",
            f"{again.seconds:.1f} s",
            "the first time",
            f"{again.seconds / one.seconds:.2f}",
            "",
        ],
        [
            "`process`, ten days",
            f"{ten.seconds:.0f} s",
            "one day",
            f"{ten.seconds / one.seconds:.1f}",
            "11",
        ],
        [
            "`paper` kernel, a step",
            f"{ours_us:.2f} us",
            f"statsmodels {peer_us:.2f} us",
            f"{ours_us / peer_us:.2f}",
            "0.2",
        ],
        [
            "Peak memory, one day and ten",
            f"{one.peak_mib:.0f}, {ten.peak_mib:.0f} MiB",
            "",
            "",
            "1024 MiB",
        ],
        ["First-run compilation", f"{compiling_s:.0f} s", "", "", "40 s"],
        ["`benthic --help`", f"{help_s:.2f} s", "", "", "0.3 s"],
    ]
    print_table("Simulated marina", ["What", "Measured", "Against", "Ratio", "Limit"], rows)
