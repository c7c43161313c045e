"""One run of one imputer, as a worker makes it."""

import time
from dataclasses import dataclass

import pandas as pd

from limen.benchmark.masking import hide_cells
from limen.benchmark.metrics import imputation_errors
from limen.compute.resources import Compute
from limen.data.abundance import Abundance
from limen.data.design import Design
from limen.data.model import build_model
from limen.differential.compare import apply_test
from limen.impute.complete import apply_imputer
from limen.impute.methods import IMPUTERS
from limen.preprocess.aggregate import aggregate


@dataclass(frozen=True)
class Tested:
    results: pd.DataFrame
    """`p_value`, `q_value` and `statistic`, indexed by feature."""
    cpu_seconds: float

    @classmethod
    def of(cls, results: pd.DataFrame, cpu_seconds: float) -> "Tested":
        """From the last contrast of a results table, which for ANOVA is the test over all conditions."""
        rows = results[results["contrast"] == results["contrast"].iloc[-1]]
        return cls(rows.set_index("feature")[["p_value", "q_value", "statistic"]].astype(float), cpu_seconds)


def masked_trial(
    method: str,
    case: tuple[float, int],
    *,
    table: Abundance,
    design: Design | None,
    transcripts: Abundance | None,
    rate: float,
    torch_device: str | None,
) -> dict[str, float]:
    """The case's MNAR share and seed fix the mask, so every method gets the same one."""
    mnar_share, seed = case
    masking = hide_cells(table, rate, mnar_share, seed)
    imputed, seconds = timed_imputation(method, masking.abundance, design, transcripts, seed, torch_device)
    return imputation_errors(masking, imputed) | {"cpu_seconds": seconds}


def anova_trial(
    method: str,
    seed: int,
    *,
    table: Abundance,
    design: Design,
    transcripts: Abundance | None,
    of_proteins: bool,
    torch_device: str | None,
) -> Tested:
    """Section 3.6.4 of the thesis: impute the real gaps, then test each row by one-way ANOVA."""
    imputed, seconds = timed_imputation(method, table, design, transcripts, seed, torch_device)
    tested = aggregate(imputed) if of_proteins else imputed
    comparison = apply_test("anova", tested, build_model(design), {}, seed=seed, compute=Compute())
    return Tested.of(comparison.results, seconds)


def timed_imputation(
    method: str,
    table: Abundance,
    design: Design | None,
    transcripts: Abundance | None,
    seed: int,
    torch_device: str | None,
) -> tuple[Abundance, float]:
    # Looking up the options loads the method, before the clock starts.
    options = {"transcripts": transcripts} if "transcripts" in IMPUTERS.options(method) else {}
    start = time.process_time()
    imputation = apply_imputer(method, table, design, options, seed=seed, compute=Compute(1, torch_device))
    return imputation.abundance, time.process_time() - start
