"""Where each set-up mistake is caught, and whether a correct set-up is left in peace."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

from tests.benchmarks.measure import print_table
from tests.support.mistakes import MISTAKES, SET_UP_ALARM, set_up, try_out

_SEEDS = range(100, 105)
_CORRECT_SEEDS = range(200, 225)
_STARTS = (0.0, 1.0, 0.5, 0.1, 0.93)
_CASES = list(product(("tank", "marina"), (False, True)))


def _try(name, site, steered, seed):
    bench = set_up(site, seed, steered, 0.0 if name else _STARTS[seed % len(_STARTS)])
    if name:
        MISTAKES[name].make(bench)
    with tempfile.TemporaryDirectory() as folder:
        outcome = try_out(bench, Path(folder), MISTAKES[name].named_by if name else SET_UP_ALARM)
    referee, done = outcome.referee, bench.progress.traversals
    return outcome.caught_by, outcome.message, referee.unbroken_s, referee.in_all_s, done


def _cell(results):
    places = [result[0] or "MISSED" for result in results]
    counts = [f"{place} {places.count(place)}" for place in sorted(set(places))]
    held = ", ".join(f"{max(result[n] for result in results):.1f}" for n in (2, 3))
    return f"{places[0] if len(counts) == 1 else ', '.join(counts)}; {held}"


def run(scratch):
    jobs = [
        (name, *case, seed)
        for name, mistake in MISTAKES.items()
        for case in _CASES
        for seed in _SEEDS
        if case[0] in mistake.sites
    ]
    correct = [("", *case, seed) for case in _CASES for seed in _CORRECT_SEEDS]
    with ProcessPoolExecutor(2) as pool:
        found = dict(
            zip(jobs + correct, pool.map(_try, *zip(*jobs, *correct, strict=True)), strict=True)
        )
    rows = []
    for name in MISTAKES:
        groups = [[found[job] for job in jobs if job[:3] == (name, *case)] for case in _CASES]
        rows.append([name, *(_cell(group) if group else "" for group in groups), groups[-1][0][1]])
    heads = [f"{site}, {'steered' if steered else 'blind'}" for site, steered in _CASES]
    title = "Set-up mistakes: where caught; seconds of thrust against a stop, unbroken and in all"
    print_table(f"{title}; {len(_SEEDS)} seeds", ["Mistake", *heads, "Message"], rows)
    alarmed = [(job, found[job][1]) for job in correct if found[job][0] or not found[job][4]]
    print(
        f"\n{len(alarmed)} of {len(correct)} correct set-ups raised an alarm or made no traversal."
    )
    for each in alarmed:
        print(each)
