"""t and F tests of a linear fit, against any estimate of the features' variances."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc, stdtr

from limen.data.abundance import Abundance
from limen.data.arrays import Flags, Floats, Labels
from limen.data.model import Contrast, Model
from limen.differential.linear_model import Hypothesis, LinearFit
from limen.differential.table import contrast_table, join_notes

NO_VARIATION = "no variation between replicates"


def linear_test_table(abundance: Abundance, model: Model, fit: LinearFit, variance: Floats, df: Floats) -> pd.DataFrame:
    """The results for all of the model's contrasts. `variance` has `df` degrees of freedom."""
    usable = np.where((variance > 0) & (df > 0), variance, np.nan)
    tables = []
    for contrast, hypothesis in zip(model.contrasts, fit.hypotheses, strict=True):
        columns = _f_columns(hypothesis, usable, df) if contrast.is_f_test else _t_columns(hypothesis, usable, df)
        is_tested = ~np.isnan(columns["p_value"])
        tables.append(
            contrast_table(
                abundance,
                model.design,
                contrast,
                df=np.where(is_tested, df, np.nan),
                note=_notes(abundance, model, contrast, hypothesis, fit, is_tested),
                **columns,
            )
        )
    return pd.concat(tables, ignore_index=True)


def _t_columns(hypothesis: Hypothesis, variance: Floats, df: Floats) -> dict[str, Any]:
    standard_error = np.sqrt(variance * hypothesis.unscaled_variance)
    statistic = hypothesis.estimate / standard_error
    return {
        "log2_fc": hypothesis.estimate,
        "standard_error": standard_error,
        "statistic": statistic,
        "p_value": 2 * stdtr(df, -np.abs(statistic)),
    }


def _f_columns(hypothesis: Hypothesis, variance: Floats, df: Floats) -> dict[str, Any]:
    rank = np.where(hypothesis.rank > 0, hypothesis.rank, np.nan)
    statistic = np.maximum(hypothesis.sum_of_squares, 0) / rank / variance
    return {
        "log2_fc": hypothesis.estimate,
        "standard_error": np.sqrt(variance * hypothesis.unscaled_variance),
        "statistic": statistic,
        "p_value": fdtrc(rank, df, statistic),
        "numerator_df": rank,
    }


def _notes(
    abundance: Abundance, model: Model, contrast: Contrast, hypothesis: Hypothesis, fit: LinearFit, is_tested: Flags
) -> Labels:
    # Absence from a condition is the usual obstacle, and the table names that itself.
    present = abundance.values_per_feature > 0
    condition = np.array(model.design.condition, dtype=object)
    for level in contrast.conditions:
        present &= abundance.observed[:, condition == level].any(axis=1)
    estimability = np.full(len(present), "", dtype=object)
    estimability[present & (hypothesis.rank == 0)] = "cannot be estimated from the observed samples"
    estimability[is_tested & (hypothesis.rank < len(contrast.weights))] = "only part of the hypothesis was tested"
    replication = np.full(len(present), "", dtype=object)
    replication[is_tested & (fit.df == 0)] = "no replicates, so the variance is that of similar features"
    replication[(hypothesis.rank > 0) & (fit.variance == 0)] = NO_VARIATION
    return join_notes(estimability, replication)
