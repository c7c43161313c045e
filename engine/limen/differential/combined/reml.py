"""REML for one random intercept, as a search over the ratio θ of the subjects' variance to the residual one.

In the eigenvectors of the subjects' covariance the observations are independent, with variances 1 + θλ. The Gram
matrix of the tested columns and the values is then M(θ) = M(0) − Σ aaᵀ θλ / (1 + θλ), over the loadings a.
Fits run along the last axis.
"""

from dataclasses import dataclass

import numpy as np

from limen.compute.matrices import invert
from limen.compute.newton import Derivatives, maximise
from limen.data.arrays import Floats, Indices

# In log(1 + θ). The likelihood can have two maxima, so the search starts from the best of these.
_STARTS = (0.0, 0.3, 0.8, 1.6, 3.0, 6.0)
_RANGE = (0.0, 14.0)
_FLAT = 1e-7


@dataclass(frozen=True)
class _Profile:
    """−2 log likelihood at one θ, with its derivatives in θ."""

    gram: Floats
    deviance: Floats
    slope: Floats
    curvature: Floats
    sensitivity: Floats
    """The square of the slope in θ of the log variance of the estimate; its mean, if there are several."""


def fit_random_intercept(gram: Floats, loadings: Floats, eigenvalues: Floats, df: Floats) -> tuple[Floats, Floats]:
    """The Gram matrix at the best θ, and Satterthwaite's degrees of freedom; NaN if the data leave them open."""

    def objective(point: Floats, fits: Indices) -> Derivatives:
        stretch = np.exp(point[0])
        at = _profile(gram.take(fits, 2), loadings.take(fits, 2), eigenvalues.take(fits, 1), df[fits], stretch - 1)
        curvature = at.curvature * stretch**2 + at.slope * stretch
        return -at.deviance / 2, -(at.slope * stretch)[None] / 2, curvature[None, None] / 2

    with np.errstate(all="ignore"):
        deviances = np.array([_deviance(gram, loadings, eigenvalues, df, np.expm1(start))[0] for start in _STARTS])
        is_flat = np.ptp(deviances, axis=0) < _FLAT
        start = np.take(_STARTS, deviances.argmin(axis=0))
        found = maximise(objective, start[None], last_within=_RANGE, longest_step=1.0, tolerance=1e-8)
        ratio = np.where(is_flat, 0, np.expm1(found.point[0]))
        best = _profile(gram, loadings, eigenvalues, df, ratio)
        # At θ = 0 the model is ordinary least squares, as in lmerTest.
        uncertainty = np.where((ratio > 1e-9) & (best.curvature > 0), best.sensitivity / best.curvature, 0)
    # With one subject in each class, say, the likelihood is flat in θ although the test depends on it.
    is_open = np.where(is_flat, best.sensitivity > _FLAT, ~found.converged)
    return best.gram, np.where(is_open, np.nan, 1 / (1 / df + uncertainty))


def _weighted(loadings: Floats, weights: Floats) -> Floats:
    return np.einsum("asf,bsf->abf", loadings * weights, loadings)


def _deviance(
    gram: Floats, loadings: Floats, eigenvalues: Floats, df: Floats, ratio: Floats | float
) -> tuple[Floats, Floats, Floats]:
    variances = 1 + ratio * eigenvalues
    current = gram - _weighted(loadings, 1 - 1 / variances)
    logs = np.log(invert(current)[1])
    return np.log(variances).sum(axis=0) + logs[:-1].sum(axis=0) + df * logs[-1], current, variances


def _profile(gram: Floats, loadings: Floats, eigenvalues: Floats, df: Floats, ratio: Floats) -> _Profile:
    deviance, current, variances = _deviance(gram, loadings, eigenvalues, df, ratio)
    rate = eigenvalues / variances
    first, second = -_weighted(loadings, rate / variances), 2 * _weighted(loadings, rate**2 / variances)
    inverse = invert(current[:-1, :-1])[0]
    residual = np.vstack([-np.einsum("abf,bf->af", inverse, current[:-1, -1]), np.ones(len(df))])
    squares = np.sum(current[-1] * residual, axis=0)
    pull = np.einsum("abf,bf->af", first, residual)
    squares_slope = np.sum(pull * residual, axis=0) / squares
    squares_bend = np.einsum("af,abf,bf->f", residual, second, residual)
    squares_bend -= 2 * np.einsum("af,abf,bf->f", pull[:-1], inverse, pull[:-1])
    change = np.einsum("abf,bcf->acf", inverse, first[:-1, :-1])
    trace, trace_of_square = np.trace(change), np.einsum("abf,baf->f", change, change)
    curvature = np.einsum("abf,baf->f", inverse, second[:-1, :-1]) - trace_of_square - np.sum(rate**2, axis=0)
    return _Profile(
        gram=current,
        deviance=deviance,
        slope=rate.sum(axis=0) + trace + df * squares_slope,
        curvature=curvature + df * (squares_bend / squares - squares_slope**2),
        sensitivity=(trace_of_square - 2 * squares_slope * trace) / len(inverse) + squares_slope**2,
    )
