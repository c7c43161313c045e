"""ROC curves and their area. A higher score always means a case; the direction is never taken from the data.

Scores come as a matrix with a column per sample: one row, or one for each repeat of a cross-validation.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from limen.data.arrays import Flags, Floats

Z_95 = float(ndtri(0.975))
SPECIFICITIES = np.linspace(1, 0, 101)


def _placements(scores: Floats, is_case: Flags) -> tuple[Floats, Floats]:
    """The share of controls that each case beats, and of cases that beat each control. A tie counts half."""

    def share_below(values: Floats, others: Floats) -> Floats:
        ranked = np.sort(others)
        return (np.searchsorted(ranked, values) + np.searchsorted(ranked, values, side="right")) / (2 * len(others))

    cases, controls = scores[:, is_case], scores[:, ~is_case]
    return np.array(list(map(share_below, cases, controls))), 1 - np.array(list(map(share_below, controls, cases)))


def _variance(of_cases: Floats, of_controls: Floats) -> float:
    """DeLong et al. (1988). Repeats reuse the same samples, so their variances are averaged and do not shrink."""
    if min(of_cases.shape[1], of_controls.shape[1]) < 2:
        return np.nan
    return float(sum(part.var(axis=1, ddof=1).mean() / part.shape[1] for part in (of_cases, of_controls)))


def auc(scores: Floats, is_case: Flags) -> tuple[float, float, float, float]:
    """The area, its standard error and its 95 % interval; NaN without both cases and controls."""
    if is_case.all() or not is_case.any():
        return np.nan, np.nan, np.nan, np.nan
    of_cases, of_controls = _placements(scores, is_case)
    area, error = float(of_cases.mean()), float(np.sqrt(_variance(of_cases, of_controls)))
    lower, upper = np.clip([area - Z_95 * error, area + Z_95 * error], 0, 1)
    return area, error, float(lower), float(upper)


def paired_test(first: Floats, second: Floats, is_case: Flags) -> tuple[float, float, float, float]:
    """The difference of two areas on the same samples, its standard error, z and the two-sided p-value."""
    of_cases, of_controls = map(np.subtract, _placements(first, is_case), _placements(second, is_case))
    difference, error = float(of_cases.mean()), float(np.sqrt(_variance(of_cases, of_controls)))
    z = difference / error if error > 0 else np.nan
    return difference, error, z, float(2 * ndtr(-abs(z)))


def wilson(share: float, n: int) -> tuple[float, float]:
    """The 95 % interval of a proportion (Wilson 1927), which stays honest at 0 and 1."""
    if not n:
        return np.nan, np.nan
    half = Z_95 * np.sqrt(share * (1 - share) / n + (Z_95 / (2 * n)) ** 2)
    lower, upper = np.clip((share + Z_95**2 / (2 * n) + np.array([-half, half])) / (1 + Z_95**2 / n), 0, 1)
    return float(lower), float(upper)


def roc_band(scores: Floats, is_case: Flags, resamples: int, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """The sensitivity at `SPECIFICITIES`, and its 95 % range when cases and controls are each resampled."""
    ranks = [np.unique(-row, return_inverse=True)[1] for row in scores]
    cases, controls = np.flatnonzero(is_case), np.flatnonzero(~is_case)

    def curve(rank: np.ndarray, some_cases: np.ndarray, some_controls: np.ndarray) -> Floats:
        true, false = (
            np.append(0, np.bincount(rank[group], minlength=len(rank)).cumsum()) / len(group)
            for group in (some_cases, some_controls)
        )
        # Just past each point, so that a vertical step is read at its top.
        return np.interp(1 - SPECIFICITIES + 1e-12, false, true).round(9)

    resampled = [
        curve(
            ranks[number % len(ranks)],
            *(group[rng.integers(len(group), size=len(group))] for group in (cases, controls)),
        )
        for number in range(resamples)
    ]
    lower, upper = np.quantile(resampled, [0.025, 0.975], axis=0)
    return np.mean([curve(rank, cases, controls) for rank in ranks], axis=0), lower, upper
