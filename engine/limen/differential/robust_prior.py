"""The variance prior fitted to winsorised moments, with less shrinkage for outliers (Phipson et al. 2016)."""

import numpy as np
from scipy.special import fdtr, fdtrc, fdtri

from limen.data.arrays import Flags, Floats
from limen.differential.trend import lowess

_TAILS = (0.05, 0.1)
_SPAN = 0.4
# The F distribution's functions take no infinite df; beyond this one, no result changes.
_LARGEST_DF = 1e6
_TINY = 1e-300


def fit_robustly(
    variances: Floats, df: Floats, trains: Flags, covariate: Floats | None, plain_scale: Floats, plain_df: float
) -> tuple[Floats, Floats]:
    """Every feature's prior variance and df. `variances` and `df` are those of the features marked in `trains`."""
    common_df = float(df.max())
    plain_df = min(plain_df, _LARGEST_DF)
    logs = np.log(plain_scale[trains] * _at_common_df(variances / plain_scale[trains], df, common_df, plain_df))
    trend = np.zeros(len(trains)) if covariate is None else lowess(covariate[trains], logs, covariate, _SPAN)
    residuals = logs - trend[trains]
    winsorised = np.clip(residuals, *np.quantile(residuals, [_TAILS[0], 1 - _TAILS[1]]))
    prior_df = _matching_df(float(winsorised.var(ddof=1)), common_df, plain_df)
    log_scale = trend + winsorised.mean() - _winsorised_moments(common_df, prior_df)[0]
    per_feature_df = np.full(len(trains), prior_df)
    per_feature_df[trains] = _discount_outliers(np.exp(logs - log_scale[trains]), common_df, prior_df)
    return np.exp(log_scale), per_feature_df


def _at_common_df(ratios: Floats, df: Floats, common_df: float, prior_df: float) -> Floats:
    """Map F ratios quantile to quantile, each through its smaller tail to keep the precision."""
    lower, upper = (np.maximum(tail(df, prior_df, ratios), 1e-100) for tail in (fdtr, fdtrc))
    mapped = ratios.copy()
    low, high = (df < common_df) & (lower < upper), (df < common_df) & (lower >= upper)
    mapped[low] = fdtri(common_df, prior_df, lower[low])
    with np.errstate(divide="ignore"):
        mapped[high] = 1 / fdtri(prior_df, common_df, upper[high])
    return np.where(np.isfinite(mapped) & (mapped > 0), mapped, ratios)


def _winsorised_moments(df: float, prior_df: float) -> tuple[float, float]:
    """The mean and variance of winsorised log F, by quadrature over its quantiles."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    half_width = (1 - sum(_TAILS)) / 2
    probabilities = np.r_[_TAILS[0], _TAILS[0] + half_width * (nodes + 1), 1 - _TAILS[1]]
    masses = np.r_[_TAILS[0], half_width * weights, _TAILS[1]]
    logs = np.log(fdtri(df, prior_df, probabilities))
    return masses @ logs, masses @ (logs - masses @ logs) ** 2


def _matching_df(variance: float, df: float, least: float) -> float:
    """Bisect for the prior df that gives this winsorised variance. Outliers can only have lowered `least`."""
    low, high = np.log(least), np.log(_LARGEST_DF)
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if _winsorised_moments(df, np.exp(middle))[1] > variance else (low, middle)
    return float(np.exp(low))


def _discount_outliers(ratios: Floats, df: float, prior_df: float) -> Floats:
    """Mix the prior df with an outlier's df, by each variance's probability of being typical."""
    order = np.argsort(-ratios, kind="stable")
    tail = np.maximum(fdtrc(df, prior_df, ratios[order]), _TINY)
    typical = np.minimum(tail * len(tail) / (np.arange(len(tail)) + 0.5), 1)
    # Two steps toward the df under which the largest ratio would be the median.
    outlier_df = prior_df = min(prior_df, df * len(ratios))
    for _ in range(2):
        outlier_df *= np.log(0.5) / np.log(np.clip(fdtrc(df, outlier_df, ratios.max()), _TINY, 0.5))
    mixed = typical * prior_df + (1 - typical) * outlier_df
    # A larger variance must never be shrunk harder than a smaller one.
    running_mean = np.cumsum(mixed) / np.arange(1, len(mixed) + 1)
    lowest = np.argmin(running_mean)
    mixed[: lowest + 1] = running_mean[lowest]
    result = np.empty(len(mixed))
    result[order] = np.maximum.accumulate(mixed)
    return result
