"""imp4p and the baselines beside their originals, and what each costs on a real table. Whole commands, one thread.

python -m benchmarks.imputers [baselines] [imp4p] [cost] [--skip gms missforest]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from benchmarks.harness import DATASETS, REFERENCE, limen, machine_factor, print_table, score
from benchmarks.imp4p_simulation import variance_ratio
from limen.data.abundance import Abundance
from limen.data.design import Design
from limen.impute.methods import IMPUTERS
from limen.missingness.mcar import mcar_share

ORIGINAL_RMSE = {
    "knn": 1.044,
    "seqknn": 1.028,
    "impseq": 0.782,
    "svd": 1.047,
    "lls": 3.439,
    "trknn": 1.028,
    "bpca": 0.873,
    "impseqrob": 0.906,
    "mle": 0.899,
    "minprob": 2.422,
    "qrilc": 2.927,
    "msimpute-mar": 0.717,
    "msimpute-mnar": 0.852,
    "gms": 0.581,
    "missforest": 0.987,
}
ORIGINAL_IMP4P_SECONDS = 189


def frame(path):
    return pd.read_csv(path, sep="\t")


def values(path):
    return Abundance.from_frame(frame(path)).values


def impute(table, method, out):
    design = table.parent / "design.tsv"
    return limen("impute", table, "--design", design, "--method", method, "--threads", 1, "--out", out)


def baselines(out, methods):
    folder, rows = REFERENCE / "baselines", []
    missing, truth = np.isnan(values(folder / "input.tsv")), values(folder / "truth.tsv")
    for method in filter(methods.__contains__, ORIGINAL_RMSE):
        impute(folder / "input.tsv", method, out)
        filled, stored = values(out), folder / f"imputed_{method}.tsv"
        # The original GMS leaves the rows that miss half their values.
        cells = missing & (missing.mean(axis=1, keepdims=True) < 0.5) if method == "gms" else missing
        rmse, original = np.sqrt(np.mean((filled - truth)[cells] ** 2)), ORIGINAL_RMSE[method]
        difference = f"{np.abs(filled - values(stored)).max():.0e}" if stored.exists() else ""
        rows.append([method, f"{rmse:.3f}", f"{original:.3f}", f"{rmse / original - 1:+.0%}", difference])
    print_table("The baselines", ["Method", "RMSE", "Original's", "Change", "Largest difference in a cell"], rows)


def imp4p(out, _methods):
    folder = REFERENCE / "imp4p"
    cost = impute(folder / "abundance.tsv.gz", "imp4p", out)
    table, design = Abundance.from_frame(frame(folder / "abundance.tsv.gz")), frame(folder / "design.tsv")
    hidden, truth = frame(folder / "missing_cells.tsv.gz"), frame(folder / "mixture.tsv")["pi_mcar_true"]
    cells = pd.Index(table.features).get_indexer(hidden.feature), pd.Index(table.samples).get_indexer(hidden["sample"])
    filled, complete = values(out), table.values.copy()
    complete[cells] = hidden["value"]
    share = mcar_share(table, Design.from_frame(design))
    error = share.samples["mcar_share"] - truth
    original_seconds = ORIGINAL_IMP4P_SECONDS * machine_factor()
    rows = [
        ["RMSE", np.sqrt(np.mean((filled - complete)[cells] ** 2)), 0.535],
        ["Variance ratio", variance_ratio(filled, complete, ~table.observed, design["condition"].to_numpy()), 0.89],
        ["Error of the mean MCAR share", error.mean(), -0.003],
        ["RMSE of the samples' MCAR shares", np.sqrt(np.mean(error**2)), 0.089],
        [
            "AUC of P(MCAR)",
            roc_auc_score((hidden["type"] == "MCAR").to_numpy(), share.probability.values[cells]),
            0.883,
        ],
        ["CPU s", cost.cpu_seconds, original_seconds],
        ["Times faster", original_seconds / cost.cpu_seconds, ""],
        ["Peak MB", cost.peak_mb, ""],
    ]
    print_table("imp4p", ["Figure", "limen", "Original"], rows)


def cost(out, methods):
    folder, rows = DATASETS / "cox2014", []
    for method in methods:
        spent = impute(folder / "abundance.tsv.gz", method, out)
        area = score("aucpr", out, folder / "design.tsv", folder / "truth.tsv.gz")["aucpr"]
        rows.append([method, f"{spent.cpu_seconds:.1f}", round(spent.peak_mb), float(area)])
    print_table("Each method on cox2014", ["Method", "CPU s", "Peak MB", "AUCPR"], rows)


def main():
    parts = {"baselines": baselines, "imp4p": imp4p, "cost": cost}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--skip", nargs="+", default=[], choices=list(IMPUTERS), metavar="METHOD")
    arguments = parser.parse_args()
    methods = [name for name in IMPUTERS if name not in ("joint", *arguments.skip) and not name.startswith("pirat")]
    with tempfile.TemporaryDirectory() as scratch:
        for part in arguments.parts or parts:
            parts[part](Path(scratch) / "imputed.tsv", methods)


if __name__ == "__main__":
    main()
