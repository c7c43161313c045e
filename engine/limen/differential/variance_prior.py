"""The empirical Bayes prior of the features' variances: a scaled inverse chi-square (Smyth 2004)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, polygamma

from limen.data.arrays import Floats
from limen.differential.robust_prior import fit_robustly
from limen.differential.trend import natural_spline_basis
from limen.errors import InputError

_FLOOR = 1e-5
_LEAST_FOR_ROBUST = 10


@dataclass(frozen=True)
class VariancePrior:
    variance: Floats | float
    """One number, or one per feature with a trend."""
    df: Floats | float
    """One number, or one per feature when robust. Infinite if the variances differ no more than by chance."""

    def posterior(self, variances: Floats, df: Floats | float) -> Floats:
        """Each variance shrunk to the prior. A feature with no variance of its own gets the prior's."""
        own_df = np.where(np.isfinite(variances), df, 0.0)
        with np.errstate(invalid="ignore"):
            own_share = own_df / (own_df + self.df)
        return own_share * np.where(own_df > 0, variances, 0) + (1 - own_share) * self.variance


def fit_variance_prior(
    variances: Floats, df: Floats | float, covariate: Floats | None = None, robust: bool = False
) -> VariancePrior:
    """Fit the prior to the features that have a variance; with `covariate`, its scale is a smooth function of it.

    `robust` keeps outlying variances from weakening the prior, and shrinks them less (Phipson et al. 2016).
    """
    df = np.broadcast_to(np.asarray(df, dtype=np.float64), variances.shape)
    trains = np.isfinite(variances) & (df > 0)
    if not (variances[trains] > 0).any():
        found = "The replicates are identical in every feature" if trains.any() else "No feature has replicate values"
        raise InputError(
            f"{found}, so there is no variance to test against. "
            "Check that the design groups the right samples, that no column is a copy of another, and that the "
            "table was not so small or sparse that normalising or aggregating made the samples equal."
        )
    # The logarithm of a zero would be an outlier of any size, and a few would take the prior's strength away.
    trains &= variances > 0
    floored = np.maximum(variances[trains], _FLOOR * np.median(variances[trains]))
    if covariate is not None:
        known = np.isfinite(covariate)
        covariate = np.where(known, covariate, np.median(covariate[known])) if known.any() else None
    basis = np.ones((len(df), 1)) if covariate is None else natural_spline_basis(covariate, covariate[trains])
    coefficients, prior_df = _match_moments(floored, df[trains], basis[trains])
    scale: Floats = np.exp(basis @ coefficients)
    per_feature_df = None
    if robust and len(floored) >= _LEAST_FOR_ROBUST and np.isfinite(prior_df):
        scale, per_feature_df = fit_robustly(floored, df[trains], trains, covariate, scale, prior_df)
    return VariancePrior(
        float(scale[0]) if covariate is None else scale, prior_df if per_feature_df is None else per_feature_df
    )


def _match_moments(variances: Floats, df: Floats, basis: Floats) -> tuple[Floats, float]:
    """The log prior variance in a basis whose first column is constant, and the prior df (Smyth 2004, 6.2)."""
    if len(variances) == 1:
        return np.log(variances), 0.0
    unbiased = np.log(variances) - digamma(df / 2) + np.log(df / 2)
    coefficients, _, rank, _ = np.linalg.lstsq(basis, unbiased)
    excess = np.sum((unbiased - basis @ coefficients) ** 2) / (len(df) - rank) - polygamma(1, df / 2).mean()
    if excess <= 0:
        # All features share one variance, whose best estimate is then the pooled one.
        return (np.log([np.average(variances, weights=df)]) if basis.shape[1] == 1 else coefficients), np.inf
    half_df = _inverse_trigamma(excess)
    coefficients[0] += digamma(half_df) - np.log(half_df)
    return coefficients, 2 * half_df


def _inverse_trigamma(value: float) -> float:
    """Newton's method on 1 / trigamma, which is nearly linear (Smyth 2004, appendix)."""
    root = 0.5 + 1 / value
    for _ in range(50):
        trigamma = polygamma(1, root)
        step = trigamma * (1 - trigamma / value) / polygamma(2, root)
        root += step
        if abs(step) < 1e-10 * root:
            break
    return float(root)
