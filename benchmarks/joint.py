"""The joint model beside its peers: `python -m benchmarks.joint [imputation] [calls] [nulls] [speed]`.

Whole commands on one thread, scored by the independent scorer. The peers' figures are stored ones.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.harness import DATASETS, limen, machine_factor, print_table, score
from benchmarks.joint_nulls import nulls
from benchmarks.run import POLISH, run

# The rate of hidden cells; then the RMSE of Pirat and of ImpSeq at 0, 50 and 100 % MNAR.
MASKS = {
    "capizzi2022": (0.16, (0.345, 0.417, 0.460), (0.331, 0.429, 0.521)),
    "vilallongue2022_scn": (0.14, (0.520, 0.866, 0.915), (0.428, 0.868, 1.022)),
}
# limpa's true and false calls and its true calls at an actual FDP of 5 %; then the target for the last.
LIMPA = {
    "shen2018": {
        ("b", "a"): (353, 13, 371, 484),
        ("c", "b"): (240, 11, 242, 425),
        ("d", "c"): (217, 7, 247, 412),
        ("e", "d"): (249, 6, 335, 439),
    },
    "navarro2016": {("B", "A"): (1806, 105, 1792, 1792)},
    "ups1_x2": {("B", "A"): (43, 9, 33, 38)},
}
LIMPA_SECONDS = {"shen2018": 47, "navarro2016": 24, "ups1_x2": 7.9}
CALLS = "{}/{}; {}"


def imputation(out: Path) -> None:
    masked, filled, sd = (out / f"{name}.tsv" for name in ("masked", "filled", "sd"))
    rows, gains = [], []
    for name, (rate, *peers) in MASKS.items():
        table = DATASETS / name / "abundance.tsv.gz"
        for share, pirat, impseq in zip((0, 0.5, 1), *peers, strict=True):
            score("mask", table, masked, "--rate", rate, "--mnar", share)
            limen("impute", masked, "--out", filled, "--sd-out", sd, "--threads", 1)
            found = score("error", table, masked, filled, "--sd", sd)
            gains.append(1 - found["rmse"] / min(pirat, impseq))
            errors = (f"{error:.3f}" for error in (pirat, impseq, found["rmse"]))
            rest = f"{gains[-1]:.1%}", f"{found['bias']:+.2f}", f"{found['coverage90']:.1%}"
            rows.append([f"`{name}`, {share:.0%} MNAR", *errors, *rest])
    header = ["", "Pirat", "ImpSeq", "Joint", "Below the better", "Bias", "90 % intervals cover"]
    print_table(f"RMSE on hidden cells: {np.mean(gains):.1%} below the better peer on average", header, rows)
    folder = DATASETS / "cox2014"
    limen("impute", folder / "abundance.tsv.gz", "--out", filled, "--threads", 1)
    found = score("aucpr", filled, folder / "design.tsv", folder / "truth.tsv.gz")["aucpr"]
    print_table("AUCPR on `cox2014`", ["Pirat", "MinProb", "ImpSeq", "Joint"], [[86.6, 81.1, 31.2, found]])


def calls(out: Path) -> None:
    rows = []
    for name, pairs in LIMPA.items():
        run(DATASETS / name, out, "--report", "none", *(word for pair in pairs for word in ("--compare", *pair)))
        for pair, (*limpa, target) in pairs.items():
            contrast = " vs ".join(pair)
            found = score("fdp", out / "results.tsv", DATASETS / name / "protein_truth.tsv.gz", "--contrast", contrast)
            true, false = found["0.05"].values()
            own = (true, false, found["true_at_fdp5"])
            shown = (CALLS.format(*counts) for counts in (limpa, POLISH[name][pair], own))
            rows.append([f"`{name}` {contrast}", *shown, target, f"{false / (true + false):.1%}"])
    header = ["", "limpa", "Polish", "Joint", "Target", "False at q ≤ 0.05"]
    print_table("True/false calls at q ≤ 0.05; true calls at an actual FDP of 5 %", header, rows)
    rows = []
    for name, proda in (("changed20_3v3", "147/3"), ("null_3v3", "0/0")):
        folder = DATASETS / "degraaf2014" / name
        limen("test", folder / "abundance.tsv.gz", "--design", folder / "design.tsv", "--out", out / "results.tsv")
        found = score("fdp", out / "results.tsv", folder / "truth.tsv.gz")["0.05"]
        rows.append([f"`{name}`", proda, "{true}/{false}".format(**found)])
    print_table("True/false calls at q ≤ 0.05 on `degraaf2014`", ["", "proDA", "Joint"], rows)


def speed(out: Path) -> None:
    rows = []
    for name, seconds in LIMPA_SECONDS.items():
        cost, limpa = run(DATASETS / name, out), seconds * machine_factor()
        rows.append([f"`{name}`", limpa, cost.cpu_seconds, limpa / cost.cpu_seconds, round(cost.peak_mb)])
    print_table("`run` with its report", ["", "limpa, CPU s", "Joint, CPU s", "Times faster", "Peak MB"], rows)


if __name__ == "__main__":
    parts = {"imputation": imputation, "calls": calls, "nulls": lambda _: nulls(), "speed": speed}
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or parts:
            parts[part](Path(scratch))
