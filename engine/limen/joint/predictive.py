"""The distribution of a missing value (Eq 10).

Real values stray from their Gaussian cavity in a heavy tail that points down, and those that stray down are the ones
that go missing. So the cavity is widened into a mixture, whose weights are fitted on how well each observed value is
predicted from all the others.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erf

from limen.compute.backend import to_device, to_host
from limen.data.arrays import Floats
from limen.joint.parameters import Parameters
from limen.joint.rounds import Round
from limen.joint.state import State, cavities
from limen.missingness.probit import Cells, ProbitCurve, fit_probit_curve

# Each component's shift, the multiple of the cavity's variance, and a variance of its own; in log2 units.
SHIFTS = np.array([0, 0, 0, -0.7, -2.5])[:, None]
MULTIPLES = np.array([0.6, 1.5, 5, 1, 1])[:, None]
EXTRA = np.array([0, 0, 0, 0.7, 1.5])[:, None] ** 2
_PRIOR_COUNTS = np.array([8, 8, 2, 0.5, 0.1])
_ERROR_EDGES = np.linspace(-4.5, 4.5, 91)
_VARIANCE_EDGES = 0.5 * np.arange(-14, 4)
_ITERATIONS, _CURVE_EVERY = 60, 6


@dataclass(frozen=True)
class Predictive:
    weights: Floats
    curve: ProbitCurve


def tally_errors(state: State, *, parameters: Parameters, device: str | None) -> Floats:
    """Observed cells by their error and variance when left out: the count, and the sums of both."""
    current = Round(*to_device((state, parameters), device))
    own_noise = current.noise / current.state.outlying
    mean, variance = cavities(
        current.weights, current.residuals, current.moments.mean, current.moments.variance, own_noise
    )
    evidence = current.of_peptides
    parts = (current.residuals - mean, variance, evidence.seen, (evidence.df + evidence.prior_df)[:, None])
    errors, variance, seen, df = to_host(parts, device)
    # A cell has had its say in its peptide's scale, which a missing one has not.
    variance = variance * np.maximum(df - seen, 2) / (df - 1)
    used = state.block.observed & (state.block.observed.sum(axis=1, keepdims=True) > 1)
    errors, variance = errors[used], variance[used]
    bins = np.searchsorted(_ERROR_EDGES, np.arcsinh(errors / np.sqrt(variance)))
    bins = bins * (len(_VARIANCE_EDGES) + 1) + np.searchsorted(_VARIANCE_EDGES, np.log(variance))
    size = (len(_ERROR_EDGES) + 1) * (len(_VARIANCE_EDGES) + 1)
    return np.array([np.bincount(bins, part, size) for part in (None, errors, variance)])


def fit_predictive(errors: Floats, observed: Cells, missing: Cells, curve: ProbitCurve) -> Predictive:
    """EM for the mixture's weights, and for the curve under that mixture."""
    count, error_sums, variance_sums = errors[:, errors[0] > 0]
    variance = MULTIPLES * variance_sums / count + EXTRA
    density = np.exp(-0.5 * (error_sums / count - SHIFTS) ** 2 / variance) / np.sqrt(variance) + 1e-12
    means, variances = missing.mean + SHIFTS, MULTIPLES * missing.variance + EXTRA
    weights = _PRIOR_COUNTS / _PRIOR_COUNTS.sum()
    for _ in range(_ITERATIONS // _CURVE_EVERY):
        chance = curve.chance_missing(missing.samples, means, variances)
        likelihood, counts = np.hstack([density, chance]), np.r_[count, missing.count]
        for _ in range(_CURVE_EVERY):
            weights = weights * (likelihood @ (counts / (weights @ likelihood))) + _PRIOR_COUNTS
            weights /= weights.sum()
        shares = weights[:, None] * chance * (missing.count / (weights @ chance))
        spread_out = Cells(np.tile(missing.samples, len(weights)), means.ravel(), variances.ravel(), shares.ravel())
        curve = fit_probit_curve(observed, spread_out, curve, 1)
    return Predictive(weights, curve)


def predict(state: State, *, predictive: Predictive, limit_share: float) -> tuple[Floats, Floats]:
    """The mean and standard deviation of each missing cell, given that it is missing.

    The mixture's own standard deviation is set by rare outliers, and makes normal intervals too wide. That of the
    normal with the same mean absolute error makes them too narrow. Their average is given.
    """
    sites, curve = state.sites, predictive.curve
    means, variances = sites.cavity_mean + SHIFTS, MULTIPLES * sites.cavity_variance + EXTRA
    squared_width = (1 - limit_share) * curve.width**2 + sites.cavity_limits.variance
    chance, slope, curvature = curve.slopes(
        state.block.missing_samples, means - sites.cavity_limits.mean, variances, squared_width
    )
    means, variances = means - variances * slope, variances - variances**2 * curvature
    shares = predictive.weights[:, None] * chance
    shares /= shares.sum(axis=0)
    mean = (shares * means).sum(axis=0)
    sds = np.sqrt(variances)
    gaps = (means - mean) / sds
    from_absolute_error = shares * sds * (np.exp(-(gaps**2) / 2) + np.sqrt(np.pi / 2) * gaps * erf(gaps / np.sqrt(2)))
    own = np.sqrt((shares * variances * (1 + gaps**2)).sum(axis=0))
    return mean, (own + from_absolute_error.sum(axis=0)) / 2
