"""Logistic regression by maximum likelihood or, where that has no finite solution, by Firth's penalised likelihood.

The first column of `x` is the intercept; the others are standardised and linearly independent.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, expit, log_expit

from limen.data.arrays import Flags, Floats

# Under separation each step adds about 1 to the linear predictors; many more, and rounding would pass for convergence.
_MOST_STEPS = 25
_MOST_FIRTH_STEPS = 200


@dataclass(frozen=True)
class LogisticFit:
    coefficients: Floats
    covariance: Floats
    log_likelihood: float
    """With the penalty, if `is_separated`."""
    is_separated: bool


def fit_logistic(x: Floats, is_case: Flags) -> LogisticFit:
    return _maximum_likelihood(x, is_case) or _firth(x, is_case, np.ones(x.shape[1], dtype=bool))


def likelihood_ratio(x: Floats, is_case: Flags, full: LogisticFit, stays: Flags) -> tuple[float, int, float]:
    """The statistic, df and p-value for keeping only the columns `stays`.

    Under separation both models take the penalty of the larger one (Heinze and Schemper 2002).
    """
    reduced = None if full.is_separated else _maximum_likelihood(x[:, stays], is_case)
    if reduced is None:
        full = full if full.is_separated else _firth(x, is_case, np.ones(len(stays), dtype=bool))
        reduced = _firth(x, is_case, stays)
    statistic, df = max(0.0, 2 * (full.log_likelihood - reduced.log_likelihood)), int(np.count_nonzero(~stays))
    return statistic, df, float(chdtrc(df, statistic))


def _maximum_likelihood(x: Floats, is_case: Flags) -> LogisticFit | None:
    sign = 2.0 * is_case - 1
    coefficients, margins, reached = np.zeros(x.shape[1]), np.zeros(len(x)), -len(x) * np.log(2)
    for _ in range(_MOST_STEPS):
        miss = expit(-margins)
        information = (x.T * (miss * (1 - miss))) @ x
        try:
            step = np.linalg.solve(information, (sign * miss) @ x)
        except np.linalg.LinAlgError:
            return None
        change = sign * (x @ step)
        if np.abs(change).max() < 1e-8:
            return LogisticFit(coefficients + step, np.linalg.inv(information), float(reached), False)
        while (value := log_expit(margins + change).sum()) < reached - 1e-9:
            step, change = step / 2, change / 2
        coefficients, margins, reached = coefficients + step, margins + change, value
        if margins.min() > 0:
            return None
    return None


def _penalised(x: Floats, sign: Floats, coefficients: Floats) -> tuple[float, Floats, Floats]:
    """Firth (1993): the log-likelihood plus half the log-determinant of the information."""
    predictor = x @ coefficients
    fitted = expit(predictor)
    information = (x.T * (fitted * (1 - fitted))) @ x
    is_positive, log_determinant = np.linalg.slogdet(information)
    value = log_expit(sign * predictor).sum() + log_determinant / 2 if is_positive > 0 else -np.inf
    return float(value), fitted, information


def _firth(x: Floats, is_case: Flags, free: Flags) -> LogisticFit:
    sign, block = 2.0 * is_case - 1, np.ix_(free, free)
    coefficients = np.zeros(x.shape[1])
    reached, fitted, information = _penalised(x, sign, coefficients)
    for _ in range(_MOST_FIRTH_STEPS):
        weights, skew = fitted * (1 - fitted), 1 - 2 * fitted
        whitened = np.linalg.solve(np.linalg.cholesky(information), x.T * np.sqrt(weights))
        leverage = (whitened**2).sum(axis=0)
        gradient = ((is_case - fitted + leverage * skew / 2) @ x)[free]
        # Fisher scoring alone crawls under separation, so the penalty's own curvature is added where it helps.
        third = ((x.T * skew)[:, None, :] * whitened).reshape(-1, len(x)) @ whitened.T
        third = third.reshape(x.shape[1], -1)
        curvature = (information + (third @ third.T - (x.T * (leverage * (1 - 6 * weights))) @ x) / 2)[block]
        sizes, axes = np.linalg.eigh(curvature)
        step = np.zeros(len(free))
        step[free] = axes @ (gradient @ axes / np.maximum(np.abs(sizes), 1e-10))
        if gradient @ step[free] < 1e-13:
            break
        step /= max(1.0, np.abs(x @ step).max() / 4)
        while (trial := _penalised(x, sign, coefficients + step))[0] < reached - 1e-12:
            step /= 2
        coefficients += step
        reached, fitted, information = trial
    return LogisticFit(coefficients, np.linalg.inv(information).astype(np.float64), reached, True)
