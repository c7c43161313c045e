"""Fit a block of proteins at given hyperparameters. Proteins run along the last axis."""

from dataclasses import dataclass

import numpy as np

from limen.compute.matrices import invert, row_products, weighted_gram
from limen.compute.newton import Derivatives, maximise
from limen.data.arrays import Floats, Indices
from limen.differential.proda.posterior import Posterior

# A variance that runs down to the lower bound belongs to values that the model fits exactly.
_LOG_VARIANCE_RANGE = (-18.0, 12.0)
_LEAST_DF = 0.001
_LEAST_CURVATURE = 1e-10
_LARGEST_VARIANCE = 1e6
_SKEW_STEP = 8


@dataclass(frozen=True)
class ProteinFits:
    """Everything is NaN for a fit that failed. A coefficient that the data leave open is NaN alone."""

    coefficients: Floats
    covariance: Floats
    variance: Floats
    """s², corrected for the coefficients that were fitted."""
    df: Floats
    skew: Floats
    mode: Floats
    """The coefficients and the log variance at the maximum."""

    def predict(self, rows: Floats) -> tuple[Floats, Floats]:
        """The estimate and the variance (equation 32) of each row's combination of the coefficients."""
        is_open = (rows != 0) @ np.isnan(self.coefficients)
        means = rows @ np.nan_to_num(self.coefficients)
        variances = row_products(rows) @ np.nan_to_num(self.covariance).reshape(rows.shape[1] ** 2, -1)
        return np.where(is_open, np.nan, means), np.where(is_open | ~(variances > 0), np.nan, variances)


def fit_proteins(values: Floats, matrix: Floats, posterior: Posterior) -> ProteinFits:
    mode = _find_mode(values, matrix, posterior)
    coefficients, mode_variance = mode[:-1], np.exp(mode[-1])
    with np.errstate(all="ignore"):
        curvature = posterior.derivatives(values, matrix, coefficients, mode[-1])[2]
        variance, df = _corrected_variance(mode_variance, curvature[-1, -1], matrix.shape, posterior)
        information = curvature[:-1, :-1]
        diagonal = np.diag_indices(matrix.shape[1])
        information[diagonal] = np.maximum(information[diagonal], _LEAST_CURVATURE)
        is_open = ~(np.abs(invert(information)[0][diagonal]) * np.max(matrix**2, axis=0)[:, None] < _LARGEST_VARIANCE)
        skew = _skew(values, matrix, posterior, mode, information[diagonal])
        # Equation 26: s² replaces the variance in the observed values' terms only.
        information += weighted_gram(matrix, ~np.isnan(values) * (1 / variance - 1 / mode_variance))
        covariance, pivots = invert(information)
        root = np.sqrt(np.where(is_open, np.nan, skew))
        covariance *= root[:, None] * root * np.where((pivots > 0).all(axis=0), 1, np.nan)
    usable = np.where(np.isnan(variance) | is_open.all(axis=0), np.nan, 1)
    coefficients = np.where(is_open, np.nan, coefficients)
    return ProteinFits(coefficients * usable, covariance * usable, variance * usable, df * usable, skew, mode)


def highest_posterior(values: Floats, matrix: Floats, posterior: Posterior, variance: Floats, means: Floats) -> Floats:
    """The maximum over the coefficients at a fixed variance, climbing from the fit nearest to `means`."""
    if not matrix.shape[1]:
        return posterior.derivatives(values, matrix, np.zeros((0, len(variance))), np.log(variance))[0]
    basis = _basis(matrix)

    def objective(point: Floats, proteins: Indices) -> Derivatives:
        value, gradient, curvature = posterior.derivatives(values.take(proteins, 1), basis, point, logs[proteins])
        return value, gradient[:-1], curvature[:-1, :-1]

    logs = np.log(variance)
    found = maximise(objective, basis.T @ means / len(basis))
    return np.where(found.converged, found.value, np.nan)


def _basis(matrix: Floats) -> Floats:
    """Orthogonal columns of unit size, so that the search does not depend on the units of a covariate."""
    return np.linalg.qr(matrix)[0] * np.sqrt(len(matrix))


def _find_mode(values: Floats, matrix: Floats, posterior: Posterior) -> Floats:
    """There can be two maxima. Starting from the last round's fit would make the choice depend on the path."""
    basis, hyper = _basis(matrix), posterior.hyper
    count = np.sum(~np.isnan(values), axis=0)
    low = np.nanmin([*hyper.dropout_position, hyper.location_mean])
    level = np.where(count > 0, np.nansum(values, axis=0) / np.maximum(count, 1), low)
    variance = hyper.variance_df * hyper.variance_scale / (hyper.variance_df + 2) if posterior.moderated else 1
    filled = np.where(np.isnan(values), level, values)
    start = np.vstack([basis.T @ filled / len(basis), np.full(len(level), np.log(variance))])
    fitted = np.flatnonzero((count > 0) | posterior.moderated)

    def objective(point: Floats, proteins: Indices) -> Derivatives:
        return posterior.derivatives(values.take(fitted[proteins], 1), basis, point[:-1], point[-1])

    found = maximise(objective, start[:, fitted], last_within=_LOG_VARIANCE_RANGE)
    is_interior = found.converged & (found.point[-1] > _LOG_VARIANCE_RANGE[0] + 1e-6)
    point = found.point[:, is_interior]
    coefficients = np.linalg.solve(basis.T @ matrix / len(basis), point[:-1])
    mode = np.full(start.shape, np.nan)
    mode[:, fitted[is_interior]] = np.vstack([coefficients, point[-1]])
    return mode


def _corrected_variance(
    mode_variance: Floats, log_curvature: Floats, shape: tuple[int, ...], posterior: Posterior
) -> tuple[Floats, Floats]:
    """Equations 17 to 24. The curvature in the log variance is half the effective number of observations."""
    n_samples, n_columns = shape
    effective = np.where(log_curvature > 0, 2 * log_curvature, np.nan)
    too_few = effective <= n_columns
    df = np.where(too_few, _LEAST_DF, effective - n_columns)
    variance = mode_variance * np.where(too_few, np.sqrt((n_columns + df) ** 3 / effective), effective) / df
    is_known = (df > max(100, 30 * n_samples)) & posterior.moderated
    return np.where(is_known, posterior.hyper.variance_scale, variance), np.where(is_known, np.inf, df)


def _skew(values: Floats, matrix: Floats, posterior: Posterior, mode: Floats, curvatures: Floats) -> Floats:
    """Equations 27 and 28: how much more slowly than a parabola the posterior falls above each coefficient."""
    means, variance = matrix @ mode[:-1], np.exp(mode[-1])
    top = posterior.of_means(values, means, variance)
    shifts = np.sqrt(_SKEW_STEP / curvatures)
    drops = [
        top - posterior.of_means(values, means + column[:, None] * shift, variance)
        for column, shift in zip(matrix.T, shifts, strict=True)
    ]
    return _SKEW_STEP / 2 / np.abs(drops)
