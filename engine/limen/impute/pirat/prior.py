"""The inverse-gamma prior on a peptide's variance, fitted by maximum likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, polygamma

from limen.data.arrays import Floats
from limen.errors import InputError
from limen.notes import note

_WANTED_ROWS = 20
_LEAST_ROWS = 3
# The fit rests on the mean of the inverse variances, which one nearly constant row would otherwise decide.
_LEAST_VARIANCE = 1e-4
_LARGEST_ALPHA = 100.0


@dataclass(frozen=True)
class Prior:
    alpha: float
    beta: float
    variances: Floats
    """Those that it was fitted to."""


def fit_prior(values: Floats, what: str = "features") -> Prior:
    """Fit to the variances of the complete rows or, where few are complete, of the most complete."""
    counts = np.count_nonzero(~np.isnan(values), axis=1)
    varies = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1) > 1e-9
    if varies.sum() < _LEAST_ROWS:
        raise InputError(
            f"Only {varies.sum()} {what} have two different observed values. Pirat needs at least {_LEAST_ROWS} "
            "to learn how much they vary. Give it the whole table, or choose a simpler method."
        )
    least_count = np.sort(counts[varies])[-_WANTED_ROWS:][0]
    chosen = varies & (counts >= least_count)
    if least_count < values.shape[1]:
        note(
            f"Few {what} are complete, so Pirat's prior is fitted to the {chosen.sum():,} "
            f"that have at least {least_count} of {values.shape[1]} values."
        )
    variances = np.maximum(np.nanvar(values[chosen], axis=1, ddof=1), _LEAST_VARIANCE)
    mean_precision = float(np.mean(1 / variances))
    alpha = _gamma_shape(np.log(mean_precision) + np.mean(np.log(variances)))
    return Prior(alpha, alpha / mean_precision, variances)


def _gamma_shape(gap: float) -> float:
    """Solve log α - ψ(α) = gap. The left side is convex and above 1/(2α), so Newton's steps rise to the root."""
    if 2 * gap * _LARGEST_ALPHA <= 1:
        return _LARGEST_ALPHA
    alpha = 1 / (2 * gap)
    for _ in range(20):
        alpha -= (np.log(alpha) - digamma(alpha) - gap) / (1 / alpha - polygamma(1, alpha))
    return float(alpha)
