"""One round's new hyperparameters, from the fits of all proteins. Arrays are samples x proteins."""

import numpy as np
from scipy.special import betaln, digamma, polygamma

from limen.compute.matrices import bordered
from limen.compute.newton import Derivatives, maximise
from limen.compute.normal_tail import probit_terms
from limen.data.arrays import Floats, Indices

_LARGEST_LOCATION_VARIANCE = 1000.0
_LEAST_VARIANCE = 1e-4
_LOG_SCALE_RANGE = (np.log(1e-4), np.log(1e4))
_LOG_DF_RANGE = (np.log(0.01), np.log(1e5))


def location_variance(offsets: Floats, variances: Floats) -> float:
    """Equation 37: the variance of true means about μ₀, from estimates of known variance."""
    if not len(offsets):
        return _LEAST_VARIANCE
    excess = offsets**2 - variances

    def surplus(candidate: float) -> float:
        weights = (candidate + variances) ** -2.0
        return float(excess @ weights / weights.sum()) - candidate

    low, high = _LEAST_VARIANCE, _LARGEST_LOCATION_VARIANCE
    if not surplus(low) > 0 > surplus(high):
        return max(float(np.mean(offsets**2)), low)
    # Bisection: importing scipy.optimize would take longer than the whole fit of a small study.
    while high > low * (1 + 1e-7):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if surplus(middle) > 0 else (low, middle)
    return float(low)


def dropout_curves(
    values: Floats, means: Floats, variances: Floats, start: Floats, *, centre: float, spread: float
) -> Floats:
    """ρ and ζ of each sample (equation 31), under a normal prior on ρ and a prior of 1/ζ."""
    missing = np.isnan(values)
    used = ~missing | ~np.isnan(means + variances)
    level = np.where(used, np.where(missing, means, values), 0)
    blur = np.where(used & missing, variances, 0)
    sign = np.where(missing, 1.0, -1.0) * used
    fitted = np.flatnonzero(missing.any(axis=1))

    def objective(point: Floats, problems: Indices) -> Derivatives:
        samples, (position, log_scale) = fitted[problems], point
        squared_scale = np.exp(2 * log_scale)[:, None]
        share = squared_scale / (squared_scale + blur[samples])
        z_position = sign[samples] * np.sqrt(share / squared_scale)
        z = z_position * (position[:, None] - level[samples])
        z_scale = -z * share
        log_chance, first, second = probit_terms(z)
        value = log_chance.sum(axis=1) - (position - centre) ** 2 / (2 * spread) - log_scale
        gradient = [np.vecdot(first, z_position) - (position - centre) / spread, np.vecdot(first, z_scale) - 1]
        inner = np.vecdot(second, z_position**2) + 1 / spread
        edge = np.vecdot(z_position, second * z_scale + first * share)
        corner = np.vecdot(z_scale, second * z_scale + first * (3 * share - 2))
        return value, np.array(gradient), bordered(inner[None, None], edge[None], corner)

    first_guess = np.array([start[0], np.log(start[1])])[:, fitted]
    position, log_scale = maximise(objective, first_guess, last_within=_LOG_SCALE_RANGE, tolerance=1e-5).point
    curves = np.full(start.shape, np.nan)
    curves[:, fitted] = position, np.exp(log_scale)
    return curves


def variance_prior(variances: Floats, df: Floats, start: tuple[float, float]) -> tuple[float, float]:
    """τ₀² and d₀ by maximum likelihood of s²/τ₀² ~ F(df, d₀) (equation 35)."""
    half_df = df / 2

    def objective(point: Floats, _: Indices) -> Derivatives:
        scale, half = np.exp(point[0, 0]), np.exp(point[1, 0]) / 2
        ratio = half_df * variances / (half * scale)
        share, log_term, total = ratio / (1 + ratio), np.log1p(ratio), half_df + half
        value = np.sum(half_df * np.log(ratio) - total * log_term - betaln(half_df, half))
        by_scale = np.sum(total * share - half_df)
        by_half = half * np.sum(digamma(total) - digamma(half) - log_term)
        inner, mixed = np.sum(total * share * (1 - share)), half * share.sum()
        corner = inner - 2 * mixed - by_half - half**2 * np.sum(polygamma(1, total) - polygamma(1, half))
        curvature = np.array([[inner, inner - mixed], [inner - mixed, corner]])
        return np.array([value]), np.array([[by_scale], [by_scale + by_half]]), curvature[:, :, None]

    found = maximise(objective, np.log(start)[:, None], last_within=_LOG_DF_RANGE, tolerance=1e-5)
    scale, prior_df = np.exp(found.point[:, 0])
    return float(scale), float(prior_df)
