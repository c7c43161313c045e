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


def recoded(model: Model) -> tuple[Floats, list[Contrast]]:
    """The model matrix to fit, and the contrasts on its columns.

    The skew correction works on one coefficient at a time, so the coding matters. As in the original, a formula of
    the condition alone gets one mean per condition, and any other keeps its columns.
    """
    if set(model.terms) == {"Intercept", "condition"}:
        matrix = np.eye(len(model.design.conditions))[model.design.codes()]
    else:
        matrix = np.column_stack([_centred(column, model.matrix) for column in model.matrix.T])
    to_formula = np.linalg.lstsq(model.matrix, matrix)[0]
    return matrix, [replace(contrast, weights=contrast.weights @ to_formula) for contrast in model.contrasts]


def _centred(column: Floats, matrix: Floats) -> Floats:
    """A covariate far from zero, such as a year, would mimic an intercept, and the correction would run wild."""
    applies = column != 0
    if not np.ptp(column[applies]) or column[applies].std() > abs(column[applies].mean()):
        return column
    indicators = matrix[:, np.isin(matrix, (0, 1)).all(axis=0)]
    has_intercept = np.allclose(indicators @ np.linalg.lstsq(indicators, applies)[0], applies)
    return column - applies * column[applies].mean() if has_intercept else column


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
