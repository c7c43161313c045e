"""The scatter that makes a completed table a draw and not a prediction.

Without it the completed tables nearly agree, and Rubin's rules count imputed cells as measurements.
"""

import numpy as np

from limen.compute.moments import observed_mean
from limen.data.arrays import Floats
from limen.differential.variance_prior import fit_variance_prior
from limen.missingness.normal_model import NormalModel

_DF_RANGE = (3, 1e6)


def residual_noise(
    values: Floats, model: NormalModel, rounds: int, rng: np.random.Generator
) -> tuple[np.ndarray, Floats]:
    """Errors by round and missing cell (in row order), and each cell's variance.

    They follow the normal model's conditional covariance, which knows the technical replicates and how well the
    feature's level is known, scaled by a draw from the posterior of the feature's own variance.
    """
    gaps = np.isnan(values).sum(axis=1)
    first_cell = gaps.cumsum() - gaps
    scale, df = _relative_variances(values, model)
    noise, variance = np.empty((rounds, gaps.sum()), dtype=np.float32), np.empty(gaps.sum())
    for rows, columns, _, covariance in model.conditionals(values):
        cells = first_cell[rows, None] + np.arange(columns.shape[1])
        drawn_scale = (scale * df)[rows] / rng.chisquare(df[rows], (rounds, len(rows)))
        errors = np.linalg.cholesky(covariance) @ rng.standard_normal((*columns.shape, rounds))
        noise[:, cells] = np.sqrt(drawn_scale)[:, :, None] * errors.transpose(2, 0, 1)
        variance[cells] = scale[rows, None] * np.einsum("rii->ri", covariance)
    return noise, variance


def _relative_variances(values: Floats, model: NormalModel) -> tuple[Floats, Floats]:
    """Each feature's moderated variance as a multiple of the model's, and its degrees of freedom."""
    levels = observed_mean(values - model.mean, 1)
    residuals = model.conditional_mean(values - levels[:, None]) - model.mean
    distance = np.einsum("rs,rs->r", residuals @ np.linalg.inv(model.covariance), residuals)
    df = np.sum(~np.isnan(values), axis=1) - 1.0
    variances = distance / np.where(df > 0, df, np.nan)
    if not (variances > 1e-12).any():
        return np.ones(len(values)), np.full(len(values), _DF_RANGE[1])
    prior = fit_variance_prior(variances, df, levels)
    return prior.posterior(variances, df), np.clip(df + prior.df, *_DF_RANGE)
