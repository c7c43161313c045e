"""The probit detection curve: P(observed in sample i | x) = (1 − π) Φ((x − ρ_i) / ζ)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from limen.compute.backend import Array, namespace, special
from limen.data.arrays import Floats, Indices

_ROOT_TWO_PI = float(np.sqrt(2 * np.pi))
_TINY = 1e-12
_LEAST_WIDTH, _MOST_WIDTH = 0.05, 50.0
_LEAST_SHARE, _MOST_SHARE = 1e-4, 0.95
# Weak priors keep the curve finite for a sample with nothing missing, and when the values go missing at random.
_LIMIT_SD, _MEAN_LIMIT_SD, _LOG_WIDTH_SD = 1.0, 10.0, 1.0


@dataclass(frozen=True)
class ProbitCurve:
    limits: Array
    """ρ: where each sample detects half of what it could."""
    width: float
    """ζ."""
    random_share: float
    """π: the chance that a value goes missing, whatever its intensity."""

    def chance_missing(self, samples: Array, mean: Array, variance: Array, squared_width: Array = None) -> Array:
        """Of a value known as N(mean, variance). `squared_width` replaces ζ², for one peptide's own curve."""
        gap = self._gap(samples, mean, variance, squared_width)[0]
        return self.random_share + (1 - self.random_share) * special(mean).ndtr(gap)

    def slopes(self, samples: Array, mean: Array, variance: Array, squared_width: Array) -> tuple[Array, Array, Array]:
        """That chance, and the first two derivatives of its logarithm in the mean, with their signs turned.

        A value that is missing has the mean `mean − variance × slope` and the variance
        `variance − variance² × curvature`.
        """
        gap, spread = self._gap(samples, mean, variance, squared_width)
        chance = self.random_share + (1 - self.random_share) * special(mean).ndtr(gap)
        slope = namespace(mean).exp(-0.5 * gap**2) * ((1 - self.random_share) / _ROOT_TWO_PI) / (chance * spread)
        return chance, slope, slope * (slope + gap / spread)

    def _gap(self, samples: Array, mean: Array, variance: Array, squared_width: Array) -> tuple[Array, Array]:
        spread = ((self.width**2 if squared_width is None else squared_width) + variance) ** 0.5
        return (self.limits[samples] - mean) / spread, spread


@dataclass(frozen=True)
class Cells:
    """Cells of like mean and variance, counted together. An observed value has no variance."""

    samples: Indices
    mean: Floats
    variance: Floats
    count: Floats


def fit_probit_curve(observed: Cells, missing: Cells, start: ProbitCurve, steps: int) -> ProbitCurve:
    """Maximise the likelihood by Fisher scoring, with each missing cell integrated over its distribution."""
    objective = _Objective(observed, missing, len(start.limits))
    point = np.r_[start.limits, np.log(start.width), start.random_share]
    value = objective.value(point)
    for _ in range(steps):
        step = objective.step(point)
        for length in 0.5 ** np.arange(8):
            trial = _within_bounds(point + length * step)
            if (trial_value := objective.value(trial)) >= value:
                point, value = trial, trial_value
                break
    return ProbitCurve(point[:-2], float(np.exp(point[-2])), float(point[-1]))


def _within_bounds(point: Floats) -> Floats:
    log_width = np.clip(point[-2], np.log(_LEAST_WIDTH), np.log(_MOST_WIDTH))
    return np.r_[point[:-2], log_width, np.clip(point[-1], _LEAST_SHARE, _MOST_SHARE)]


class _Objective:
    """The log posterior of (ρ, log ζ, π), for intensities centred on 0."""

    def __init__(self, observed: Cells, missing: Cells, n_samples: int) -> None:
        self.samples, self.mean, self.variance, self.count = (
            np.concatenate([getattr(observed, name), getattr(missing, name)])
            for name in ("samples", "mean", "variance", "count")
        )
        self.is_observed = np.arange(len(self.count)) < len(observed.count)
        self.penalty = np.diag(np.r_[np.full(n_samples, _LIMIT_SD**-2), _LOG_WIDTH_SD**-2, 0])
        self.penalty[:-2, :-2] += _MEAN_LIMIT_SD**-2 / n_samples**2 - _LIMIT_SD**-2 / n_samples

    def _curve(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        spread = np.sqrt(np.exp(2 * point[-2]) + self.variance)
        gap = (self.mean - point[self.samples]) / spread
        return spread, gap, (1 - point[-1]) * ndtr(gap) + _TINY

    def value(self, point: Floats) -> float:
        seen = self._curve(point)[2]
        return self.count @ np.log(np.where(self.is_observed, seen, 1 - seen)) - point @ self.penalty @ point / 2

    def step(self, point: Floats) -> Floats:
        spread, gap, seen = self._curve(point)
        density = (1 - point[-1]) * np.exp(-0.5 * gap**2) / _ROOT_TWO_PI
        slopes = np.array([density / spread, density * gap * np.exp(2 * point[-2]) / spread**2, seen / (1 - point[-1])])
        scores = slopes / np.where(self.is_observed, -seen, 1 - seen)
        weighted, n_samples = scores * self.count, len(point) - 2
        by_sample = [np.bincount(self.samples, row, n_samples) for row in (weighted[0], *(weighted[0] * scores))]
        gradient = np.r_[by_sample[0], weighted[1:].sum(axis=1)] - self.penalty @ point
        information = np.diag(np.r_[by_sample[1], 0, 1])
        information[-2:, :-2] = by_sample[2:]
        information[:-2, -2:] = information[-2:, :-2].T
        information[-2:, -2:] += weighted[1:] @ scores[1:].T
        information += self.penalty
        step = np.linalg.solve(information, gradient)
        if point[-1] + step[-1] < point[-1] / 4:
            # π nears its bound by degrees, and the others take their best step given that.
            step[-1] = max(point[-1] / 4, _LEAST_SHARE) - point[-1]
            step[:-1] = np.linalg.solve(information[:-1, :-1], gradient[:-1] - information[:-1, -1] * step[-1])
        return step
