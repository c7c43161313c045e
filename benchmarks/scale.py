"""`limen run` with its defaults on simulated cohorts, and the gain from threads.

`python -m benchmarks.scale [cohorts] [threads]`
"""

import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import limen, print_table, score
from benchmarks.joint_nulls import load
from limen import compare_conditions

SHAPES = ((30_000, 20), (300_000, 20), (30_000, 200), (150_000, 200))


def cohorts(out: Path) -> None:
    rows, costs = [], []
    for features, samples in SHAPES:
        limen("simulate", "--minimal", "--features", features, "--replicates", samples // 2, "--out", out)
        cost = limen("run", out / "abundance.tsv", "--design", out / "design.tsv", "--out", out / "run", "--threads", 2)
        costs.append(cost.cpu_seconds)
        true, false = score("fdp", out / "run/results.tsv", out / "protein_truth.tsv")["0.05"].values()
        sizes = round(cost.peak_mb), (out / "run/report.html").stat().st_size / 1e6
        calls = f"{true + false:,}", f"{false / (true + false):.1%}"
        rows.append([f"{features:,} × {samples}", costs[-1], costs[-1] / costs[0], cost.wall_seconds, *sizes, *calls])
    header = ["Table", "CPU s", "Ratio", "Elapsed s", "Peak MB", "Report, MB", "Calls at 5 %", "False"]
    print_table("`limen run` on two threads", header, rows)


def threads(_: Path) -> None:
    table, design = load("shen2018")

    def elapsed(count: int) -> float:
        start = time.perf_counter()
        compare_conditions(table, design, threads=count)
        return time.perf_counter() - start

    one, two = map(min, zip(*([elapsed(1), elapsed(2)] for _ in range(3)), strict=True))
    title = "Elapsed seconds of the fit and test on `shen2018`, best of three"
    print_table(title, ["One thread", "Two", "Times faster"], [[one, two, one / two]])


if __name__ == "__main__":
    parts = {"cohorts": cohorts, "threads": threads}
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or parts:
            parts[part](Path(scratch))
