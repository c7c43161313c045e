"""The Wald test of a contrast, and the F-test of nested designs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, fdtrc, stdtr

from limen.data.arrays import Floats
from limen.data.model import Contrast, Model
from limen.differential.proda.posterior import Hyperparameters, Posterior
from limen.differential.proda.proteins import ProteinFits, fit_proteins, highest_posterior

COLUMNS = ("log2_fc", "standard_error", "statistic", "df", "p_value")


def coded_like_the_original(model: Model) -> tuple[Floats, list[Contrast]]:
    """One mean per condition where the formula has nothing else, and otherwise the formula's own columns.

    The skew correction works on one coefficient at a time, so the coding matters. With one mean per condition,
    no result depends on which condition comes first.
    """
    if set(model.terms) != {"Intercept", "condition"}:
        return model.matrix, list(model.contrasts)
    indicators = np.eye(len(model.design.conditions))[model.design.codes()]
    to_formula = np.linalg.lstsq(model.matrix, indicators)[0]
    return indicators, [replace(contrast, weights=contrast.weights @ to_formula) for contrast in model.contrasts]


def fit_and_test(values: Floats, *, matrix: Floats, contrasts: Sequence[Contrast], hyper: Hyperparameters) -> Floats:
    """Contrasts x `COLUMNS` x proteins, for a block of samples x proteins."""
    values, posterior = np.ascontiguousarray(values), Posterior(hyper)
    fits = fit_proteins(values, matrix, posterior)
    return np.array(
        [
            _f_test(values, matrix, posterior, fits, contrast.weights)
            if contrast.is_f_test
            else _wald_test(fits, contrast.weights, len(matrix) - matrix.shape[1])
            for contrast in contrasts
        ]
    )


def _wald_test(fits: ProteinFits, weights: Floats, df: int) -> Floats:
    """Equation 30. Every protein gets the residual degrees of freedom of a complete one."""
    (estimate,), (variance,) = fits.predict(weights)
    statistic = estimate / np.sqrt(variance)
    dfs = np.where(np.isnan(statistic), np.nan, df)
    return np.array([estimate, np.sqrt(variance), statistic, dfs, 2 * stdtr(df, -np.abs(statistic))])


def _f_test(values: Floats, matrix: Floats, posterior: Posterior, fits: ProteinFits, weights: Floats) -> Floats:
    """Twice the drop in the log posterior under the hypothesis, per constraint, at the variance s²."""
    rank = len(weights)
    reduced = matrix @ np.linalg.svd(weights)[2][rank:].T
    means = matrix @ fits.mode[:-1]
    full, null = (highest_posterior(values, design, posterior, fits.variance, means) for design in (matrix, reduced))
    statistic = np.maximum(2 * (full - null) / rank, 0)
    p_value = np.where(np.isinf(fits.df), chdtrc(rank, rank * statistic), fdtrc(rank, fits.df, statistic))
    undefined = np.full(len(statistic), np.nan)
    return np.array([undefined, undefined, statistic, fits.df, p_value])
