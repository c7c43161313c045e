"""`limen run` with its defaults on simulated cohorts, and the gain from threads.

`python -m benchmarks.scale [cohorts] [threads]`
"""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from timeit import timeit

import numpy as np

from benchmarks.harness import limen, print_table, score
from benchmarks.joint_nulls import load
from limen import compare_conditions
from limen.compute.resources import using
from limen.data.proteins import protein_membership
from limen.joint.fit import fit_blocks

SHAPES = ((30_000, 20), (300_000, 20), (30_000, 200), (150_000, 200))
PAIRS = 21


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
    membership, angles = protein_membership(table), np.linspace(0, 100, 10**6)

    def fit(count: int) -> None:
        with using(count) as compute:
            fit_blocks(table, membership, compute)

    def fit_and_test(count: int) -> None:
        compare_conditions(table, design, threads=count)

    def ideal(count: int) -> None:
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(lambda _: np.sin(angles).sum(), range(150)))

    works = {
        "The fit on `shen2018`": fit,
        "The fit, four contrasts and imputation": fit_and_test,
        "Work that shares nothing, for this machine's ceiling": ideal,
    }
    seconds = [
        [[timeit(partial(work, count), number=1) for count in (1, 2)] for work in works.values()] for _ in range(PAIRS)
    ]
    rows = []
    for label, pairs in zip(works, np.swapaxes(seconds, 0, 1), strict=True):
        ratios = pairs[:, 0] / pairs[:, 1]
        rows.append([label, *np.median(pairs, axis=0), np.median(ratios), f"{ratios.min():.2f} to {ratios.max():.2f}"])
    print_table(f"Elapsed seconds, median of {PAIRS} pairs", ["", "One thread", "Two", "Times faster", "Range"], rows)


if __name__ == "__main__":
    parts = {"cohorts": cohorts, "threads": threads}
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or parts:
            parts[part](Path(scratch))
