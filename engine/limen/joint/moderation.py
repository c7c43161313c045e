"""Empirical Bayes for the two variances of a protein: its peptides' overall scale κ, and λ between replicates.

Given λ, κ is a scaled inverse chi-square, informed first by the scatter between peptides. λ takes the values of a grid,
with weights learned from all proteins; in technical replicates most weight is near 0, in patients far above (Eq 13).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, stdtr

from limen.data.arrays import Floats, Indices
from limen.errors import InputError
from limen.joint.scatter import Scatter

_ITERATIONS, _DF_EVERY = 40, 10
_OWN_DF = np.array([2, 3, 4, 6, 9, 14.0])
_MOST_DF = np.array([8, 16, 32, 64.0])
_PRIOR_COUNT = 0.1
_TREND_PRECISION = 4.0
_TAIL_POINT = 4.0
_DF_TABLE = np.geomspace(1, 1000, 60)
_MOST_TRAINING = 5000


@dataclass(frozen=True)
class Moderation:
    scales: Floats
    choices: Indices
    """The κ and the row of the grid that each protein is refitted with."""
    inflation: Floats
    df: Floats
    """For each protein and contrast: that fit's variance times `inflation` is that of a t distribution with this df."""


class _Evidence:
    def __init__(self, scatter: Scatter, rows: Indices | slice, spread: float) -> None:
        self.df = scatter.df[rows]
        self.squares = np.maximum(scatter.squares[rows], 0) * (self.df > 0)[:, None]
        self.log_determinants = scatter.log_determinants[rows] * (self.df > 0)[:, None]
        self.within_df = np.maximum(scatter.within_df[rows], 0)
        self.within_squares = np.maximum(scatter.within_squares[rows], 0) * (self.within_df > 0)
        level, alone = np.clip(scatter.level[rows] / spread, -2.5, 2.5), 1 / scatter.peptides[rows]
        self.covariates = np.column_stack([np.ones(len(level)), alone - 0.5, alone == 1, level, level**2 - 1])

    def prior(self, trend: Floats, own_df: float, most_df: float) -> tuple[Floats, Floats]:
        """The degrees of freedom and the sum of squares that κ has before the replicates are compared."""
        df = 1 / (1 / (own_df + self.within_df) + 1 / most_df)
        scale = (own_df + self.within_squares) / (own_df + self.within_df) * np.exp(self.covariates @ trend)
        return df, df * scale

    def log_likelihoods(self, df: Floats, squares: Floats) -> Floats:
        total = df + self.df
        constant = gammaln(total / 2) - gammaln(df / 2) + df / 2 * np.log(squares)
        return constant[:, None] - (self.log_determinants + total[:, None] * np.log(squares[:, None] + self.squares)) / 2


def _posterior(log_likelihoods: Floats, weights: Floats) -> tuple[Floats, float]:
    top = log_likelihoods.max(axis=1, keepdims=True)
    joint = np.exp(log_likelihoods - top) * weights
    totals = joint.sum(axis=1, keepdims=True)
    return joint / totals, float(np.sum(top + np.log(totals)))


def _learn(evidence: _Evidence) -> tuple[Floats, tuple[Floats, float, float]]:
    weights = np.full(evidence.squares.shape[1], 1 / evidence.squares.shape[1])
    trend, own_df, most_df = np.zeros(evidence.covariates.shape[1]), 4.0, 32.0

    def likelihood(own: float, most: float) -> float:
        return _posterior(evidence.log_likelihoods(*evidence.prior(trend, own, most)), weights)[1]

    for iteration in range(1, _ITERATIONS + 1):
        df, squares = evidence.prior(trend, own_df, most_df)
        log_likelihoods = evidence.log_likelihoods(df, squares)
        likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True))
        for _ in range(10):
            weights = weights * ((1 / (likelihoods @ weights)) @ likelihoods) + _PRIOR_COUNT
            weights /= weights.sum()
        shares = likelihoods * weights / (likelihoods @ weights)[:, None]
        total = df + evidence.df
        slopes = (df - total * squares * (shares / (squares[:, None] + evidence.squares)).sum(axis=1)) / 2
        information = (evidence.covariates.T * (df * evidence.df / (2 * total + 4))) @ evidence.covariates
        penalty = _TREND_PRECISION * np.eye(len(trend))
        trend = trend + np.clip(np.linalg.solve(information + penalty, slopes @ evidence.covariates - penalty @ trend), -1, 1)
        if iteration % _DF_EVERY == _DF_EVERY // 2:
            own_df = max(_OWN_DF, key=lambda own: likelihood(own, most_df))
            most_df = max(_MOST_DF, key=lambda most: likelihood(own_df, most))
    global LAST; LAST = weights.round(3), trend.round(2), own_df, most_df
    return weights, (trend, own_df, most_df)


def moderate(scatter: Scatter, spread: float) -> Moderation:
    informative = np.flatnonzero(scatter.df > 0)
    if not (scatter.squares[informative, 0] > 1e-6).any():
        found = "The replicates are identical in every protein" if len(informative) else "No protein has replicate values"
        raise InputError(
            f"{found}, so there is no variance to test against. "
            "Check that the design groups the right samples, and that no column is a copy of another."
        )
    weights, settings = _learn(_Evidence(scatter, informative[:: 1 + len(informative) // _MOST_TRAINING], spread))
    evidence = _Evidence(scatter, slice(None), spread)
    prior_df, prior_squares = evidence.prior(*settings)
    shares, _ = _posterior(evidence.log_likelihoods(prior_df, prior_squares), weights)
    df = prior_df + evidence.df
    scales = (prior_squares[:, None] + evidence.squares) / df[:, None]
    log_variances = scatter.log_contrast_variances + np.log(scales)[:, :, None]
    centre = np.einsum("gl,glc->gc", shares, log_variances)
    distances = ((log_variances - centre[:, None]) ** 2).mean(axis=2) + 0.01 * (1 - shares)
    choices, proteins = distances.argmin(axis=1), np.arange(len(df))
    # The posterior is a mixture of t distributions. One t stands in for it, with the same tail where calls are made.
    relative = np.exp((centre[:, None] - log_variances) / 2)
    tails = np.einsum("gl,glc->gc", shares, stdtr(df[:, None, None], -_TAIL_POINT * relative))
    matched = np.exp(np.interp(-np.log(tails), -np.log(stdtr(_DF_TABLE, -_TAIL_POINT)), np.log(_DF_TABLE)))
    return Moderation(scales[proteins, choices], choices, np.exp(centre - log_variances[proteins, choices]), matched)
