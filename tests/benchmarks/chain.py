"""How fast the simulator and the demo run."""

from tests.benchmarks.measure import cost, print_table


def run(scratch):
    rows = []
    for site in ("tank", "pool", "marina", "long"):
        spent = cost("benthic_sim", "record", "--site", site, "--hours", 1, "--out", scratch / site)
        rows.append([f"`benthic-sim record`, {site}", f"{3600 / spent.seconds:.0f} x real time"])
    cold = {"NUMBA_CACHE_DIR": str(scratch / "numba")}
    spent = cost("benthic_ground", "demo", "--out", scratch / "demo", **cold)
    rows.append(["`benthic demo`, first-run compilation included", f"{spent.seconds:.0f} s"])
    print_table("The whole chain", ["Command", "Speed"], rows)
