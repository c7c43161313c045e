"""The combined test's speed on 2,000 proteins x 100 samples, and its mixed models against statsmodels'.

python -m benchmarks.combined
"""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm

from benchmarks.censored_cohort import as_arguments, censored_cohort
from benchmarks.harness import limen, print_table
from limen.data.abundance import Abundance
from limen.data.design import Design
from limen.data.model import build_model

MIXED_PERMUTATIONS = 1000
PEER_PROTEINS = 30


def statsmodels_seconds(abundance: Abundance, design: Design) -> tuple[float, float]:
    """CPU seconds for one fit of the linear and of the logistic mixed model, on proteins with some gaps."""
    model = build_model(design, block="subject")
    subjects = design.codes("subject")
    members = np.eye(subjects.max() + 1)[subjects]
    rows = abundance.values[np.abs(abundance.observed.mean(axis=1) - 0.65) < 0.3][:PEER_PROTEINS]
    with warnings.catch_warnings(action="ignore"):
        start = time.process_time()
        for row, seen in zip(rows, ~np.isnan(rows), strict=True):
            sm.MixedLM(row[seen], model.matrix[seen], subjects[seen]).fit()
        middle = time.process_time()
        for seen in ~np.isnan(rows):
            sm.BinomialBayesMixedGLM(seen * 1.0, model.matrix, members, np.zeros(members.shape[1], int)).fit_map()
    return (middle - start) / len(rows), (time.process_time() - middle) / len(rows)


def main(folder: Path) -> None:
    cohort = censored_cohort(2000, 100, visits=4)
    arguments = [*as_arguments(*cohort, folder), "--method", "combined"]
    plain = limen("test", *arguments, "--permutations", 100_000)
    mixed = limen("test", *arguments, "--permutations", MIXED_PERMUTATIONS, "--block", "subject")
    rows = [
        [name, f"{count:,}", cost.cpu_seconds, round(cost.peak_mb)]
        for name, count, cost in [("Class only", 100_000, plain), ("25 subjects × 4", MIXED_PERMUTATIONS, mixed)]
    ]
    print_table("The combined test, 2,000 × 100", ["Model", "Permutations", "CPU s", "Peak MB"], rows)

    # The whole command's time is charged to the proteins that need both fits.
    results = pd.read_csv(folder / "results.tsv", sep="\t")
    ours = mixed.cpu_seconds / (results["p_presence"].notna().sum() * MIXED_PERMUTATIONS)
    linear, logistic = statsmodels_seconds(*cohort)
    fits = {"limen, both models": ours, "MixedLM": linear, "BinomialBayesMixedGLM.fit_map": logistic}
    rows = [[name, 1000 * seconds, round(seconds / ours)] for name, seconds in fits.items()]
    print_table("One protein under one labelling", ["Fit", "CPU ms", "Times limen's"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
