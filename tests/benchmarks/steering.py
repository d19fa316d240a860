"""Steering against blind hops, by where the simulated robot really stopped."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benthic_shared.settings.mission import Hop
from tests.benchmarks.measure import each_seed, print_table
from tests.support.rigs import Bench
from tests.support.scoring import scored
from tests.support.steering import bench_for, fly, rms

SEEDS = range(21, 41)
LEARNING = 10
# Hops in a traversal, the dwell, and the traversals that are scored.
SITES = {"marina": (6, 25, 4), "pool": (7, 5, 4), "long": (16, 5, 2)}
PULSES = {
    "marina": (Hop("triangle", 110, 4.5), Hop("trapezoid", 110, 2.8, 0.5)),
    "pool": (Hop("triangle", 90, 3.5, coast_s=2),),
    "long": (Hop("trapezoid", 110, 6, 0.5),),
}


def steered(site, seed):
    """From a mission that gives only the rail's markers, a spacing and a dwell."""
    hops, dwell_s, scoring = SITES[site]
    span_m = Bench(site).world.site.span_m
    bench = bench_for(site, seed, f"sampling: {{spacing_m: {span_m / hops}, dwell_s: {dwell_s}}}")
    with tempfile.TemporaryDirectory() as scratch:
        flight = fly(bench.start(Path(scratch)), LEARNING + scoring)
        score = scored(bench.finish(), *bench.truth()[:2])[1] if site == "marina" else None
    stops = [stop for stop in flight.stops if stop.traversal > LEARNING and not stop.at_end]
    blind = {stop.traversal for stop in flight.stops if np.isnan(stop.target_m)}
    return {
        "misses_m": station_misses_m(flight, span_m, hops, LEARNING),
        "inside": np.array(
            [abs(stop.miss_sd) < 1.96 for stop in stops if not np.isnan(stop.miss_sd)]
        ),
        "blind": [n in blind for n in range(1, LEARNING + scoring + 1)],
        **manners(flight, span_m, score, LEARNING),
    }


def manners(flight, span_m, score, after):
    return {
        "swings_deg": flight.swings_deg(after),
        "settling_s": flight.settling_s(after),
        "arrivals_m_s": flight.arrivals_m_s(span_m),
        "smoother_m": [score.rmse_m] if score else [],
    }


def station_misses_m(flight, span_m, hops, after):
    """From each inner station to the nearest stop of each traversal."""
    stations_m, misses_m = np.linspace(0, span_m, hops + 1)[1:-1], []
    for traversal in range(after + 1, flight.stops[-1].traversal + 1):
        stops_m = [stop.position_m for stop in flight.stops if stop.traversal == traversal]
        misses_m += [np.abs(np.subtract.outer(stations_m, stops_m)).min(axis=1)]
    return np.concatenate(misses_m)


def best_pulse(site, seed):
    """Each pulse is tuned to this vehicle by the truth, which no operator could do."""
    hops, best = SITES[site][0], None
    for pulse in PULSES[site]:
        for _ in range(2 if site == "long" else 3):
            bench = Bench(site, seed, dwell_s=min(5, SITES[site][1]))
            bench.mission, span_m = replace(bench.mission, hop=pulse), bench.world.site.span_m
            with tempfile.TemporaryDirectory() as scratch:
                flight = fly(bench.start(Path(scratch)), 2 if site == "long" else 4)
                bench.run.close()
            misses_m = station_misses_m(flight, span_m, hops, 0)
            best = misses_m if best is None or rms(misses_m) < rms(best) else best
            pairs = zip(flight.stops, flight.stops[1:], strict=False)
            lengths_m = [
                abs(b.position_m - a.position_m) for a, b in pairs if b.traversal and not b.at_end
            ]
            pulse = replace(pulse, duration_s=pulse.duration_s * span_m / hops / np.mean(lengths_m))
    return {"misses_m": best}


def usual_pulse(site, seed):
    """The site's example mission."""
    bench = Bench(site, seed)
    with tempfile.TemporaryDirectory() as scratch:
        flight = fly(bench.start(Path(scratch)), {"marina": LEARNING, "pool": 3, "long": 1}[site])
        score = scored(bench.finish(), *bench.truth()[:2])[1] if site == "marina" else None
    return manners(flight, bench.world.site.span_m, score, 0)


def uniform(seed):
    """The worst departure of any revisit interval from the mean of all, as a share."""
    bench = bench_for("marina", seed, "sampling: {spacing_m: 1.07, dwell_s: 25, order: uniform}")
    with tempfile.TemporaryDirectory() as scratch:
        flight = fly(bench.start(Path(scratch)), 8)
        bench.run.close()
    stops = [stop for stop in flight.stops if stop.traversal]
    times_s = [
        [s.time_s for s in stops if abs(s.position_m - at) < 0.53]
        for at in bench.mission.stations_m
    ]
    intervals_s = np.concatenate([np.diff(station_s) for station_s in times_s])
    return np.abs(intervals_s / intervals_s.mean() - 1).max()


def pooled(work, site):
    results = each_seed(work, SEEDS, site)
    return {key: np.concatenate([result[key] for result in results]) for key in results[0]}


def run(scratch):
    columns = []
    for site in SITES:
        own, best, usual = (pooled(work, site) for work in (steered, best_pulse, usual_pulse))

        def both(text, key, summary, own=own, usual=usual):
            values = [text.format(summary(r[key])) for r in (own, usual) if len(r[key])]
            return "{} ({})".format(*values) if values else ""

        columns.append(
            {
                "Station error, RMS, cm": f"{100 * rms(own['misses_m']):.1f}",
                "The same for the best blind pulse": f"{100 * rms(best['misses_m']):.1f}",
                "Truth inside the robot's own 95 % band": f"{own['inside'].mean():.0%}",
                "Traversals with a blind hop": f"{own['blind'].mean():.1%}",
                "Swing once thrust ends, degrees": both(
                    "{:.2f}", "swings_deg", lambda v: v[:, 0].mean()
                ),
                "Swing once the dwell begins": both(
                    "{:.2f}", "swings_deg", lambda v: v[:, 1].mean()
                ),
                "From first thrust until settled, s": both("{:.1f}", "settling_s", np.mean),
                "Arrival at an end, mean, cm/s": both(
                    "{:.1f}", "arrivals_m_s", lambda v: 100 * v.mean()
                ),
                "The fastest": both("{:.1f}", "arrivals_m_s", lambda v: 100 * v.max()),
                "Arrivals under 5 cm/s": both(
                    "{:.1%}", "arrivals_m_s", lambda v: np.mean(v < 0.05)
                ),
                "`process`, RMSE, cm": both("{:.2f}", "smoother_m", lambda v: 100 * v.mean()),
            }
        )
        rows = [[name, columns[-1][name]] for name in columns[0]]
        print_table(f"Steered (and blind), {len(SEEDS)} seeds", ["What", site], rows)
    worst = max(each_seed(uniform, SEEDS))
    print(
        f"\nUniform order at the marina: the worst revisit interval is {worst:.1%} from the mean."
    )
