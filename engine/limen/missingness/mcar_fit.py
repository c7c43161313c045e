"""One sample's mixture of missing values. Equation numbers are those of Giai Gianetto et al. (2020)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from limen.data.arrays import Floats

LEAST_VALUES = 20
_GRID_POINTS = 150
_SHAPES = (0.5, 10.0)
_SEARCH_STEPS = 25
_MOST_MNAR_AT_TOP = 0.005


@dataclass(frozen=True)
class Trend:
    """The parameters of (14): the MCAR share K, and the Weibull tail of the MNAR values."""

    share: float
    alpha: float
    shape: float

    def along(self, curve: "RatioCurve") -> Floats:
        tail = np.exp(-self.alpha * (curve.grid - curve.grid[0]) ** self.shape)
        return self.share + (1 - self.share) * tail / curve.survival


@dataclass(frozen=True)
class RatioCurve:
    """π(x) of (4): how much of the missing values lies above x, over how much of all values does."""

    grid: Floats
    survival: Floats
    """1 - F(x), the share of all values above x."""
    ratio: Floats
    variance: Floats


@dataclass(frozen=True)
class SampleMixture:
    missing_share: float
    curve: RatioCurve
    trend: Trend
    mean: float
    sd: float
    """With `mean`, the normal distribution of the complete values."""
    observed: Floats
    """Sorted."""

    @property
    def mcar_share(self) -> float:
        return self.trend.share

    def probability_below(self, bounds: Floats) -> Floats:
        """(21): the probability that a missing value is MCAR, given that it lies below a bound."""
        complete = ndtr((bounds - self.mean) / self.sd)
        observed = (1 - self.missing_share) * empirical_cdf(self.observed, bounds)
        missing_below = 1 - np.divide(observed, complete, out=np.zeros(len(bounds)), where=complete > 0)
        at_random = self.missing_share * self.mcar_share
        return np.minimum(at_random / np.where(missing_below > 0, missing_below, np.inf), 1)


def empirical_cdf(ordered: Floats, points: Floats) -> Floats:
    return np.searchsorted(ordered, points, side="right") / len(ordered)


def fit_mixture(observed: Floats, imputed: Floats) -> SampleMixture | None:
    """From a sample's observed values and a first imputation of the others. None if they are too few or too alike."""
    observed, imputed = np.sort(observed), np.sort(imputed)
    if min(len(observed), len(imputed)) < LEAST_VALUES:
        return None
    # The second largest values end the grid, so that some of each kind lie above every point.
    lowest, highest = min(observed[0], imputed[0]), min(observed[-2], imputed[-2])
    if highest - lowest < 1e-3:
        return None
    missing_share = len(imputed) / (len(imputed) + len(observed))
    curve = ratio_curve(observed, imputed, np.linspace(lowest, highest, _GRID_POINTS))
    trend = fit_trend(curve)
    # (19): from where on the trend no longer differs from K, so that no value is MNAR.
    is_flat = ndtr((trend.share - trend.along(curve)) / np.sqrt(curve.variance)) > 0.05
    censoring_end = curve.grid[is_flat.argmax() if is_flat.any() else -1]
    mean, sd = complete_normal(observed, censored_share(missing_share, trend.share), censoring_end)
    return SampleMixture(missing_share, curve, trend, mean, sd, observed)


def ratio_curve(observed: Floats, imputed: Floats, grid: Floats) -> RatioCurve:
    """All three are sorted."""
    imputed_above = np.maximum(len(imputed) - np.searchsorted(imputed, grid, side="right"), 1)
    above = imputed_above + np.maximum(len(observed) - np.searchsorted(observed, grid, side="right"), 1)
    missing_share, local_share = len(imputed) / (len(observed) + len(imputed)), imputed_above / above
    # Given the number of values above x, the imputed ones among them are binomial.
    variance = local_share * (1 - local_share) / above / missing_share**2
    return RatioCurve(grid, above / (len(observed) + len(imputed)), local_share / missing_share, variance)


def fit_trend(curve: RatioCurve) -> Trend:
    """Minimise (15). K enters linearly, so only the Weibull's two parameters are searched, on ever finer grids."""
    weights, height = 1 / curve.variance, curve.grid - curve.grid[0]
    # The Weibull is described by its log hazard at a central point, which hardly depends on the shape.
    log_pivot = np.log(np.average(height, weights=weights))
    log_height = np.log(np.maximum(height, 1e-30)) - log_pivot

    def best(hazards: Floats, shapes: Floats) -> tuple[float, float, float]:
        hazard, shape = (axis.ravel() for axis in np.meshgrid(hazards, np.clip(shapes, *_SHAPES)))
        # Corollary 2: the MNAR values end below the top. Left free, a long tail can stand in for K, which falls to 0.
        least_hazard = np.log(-np.log(_MOST_MNAR_AT_TOP * curve.survival[-1])) - shape * log_height[-1]
        hazard = np.maximum(hazard, least_hazard)
        tail = np.exp(-np.exp(hazard[:, None] + shape[:, None] * log_height)) / curve.survival
        excess, lever = curve.ratio - tail, 1 - tail
        share = np.clip((excess * lever) @ weights / (np.square(lever) @ weights), 0, 1)
        winner = np.argmin(np.square(excess - share[:, None] * lever) @ weights)
        return float(share[winner]), float(hazard[winner]), float(shape[winner])

    share, hazard, shape = best(np.linspace(-5, 5, 41), np.linspace(*_SHAPES, 20))
    offsets = np.linspace(-1, 1, 5)
    for _ in range(_SEARCH_STEPS):
        share, hazard, shape = best(hazard + 0.3 * offsets, shape + offsets)
        offsets *= 0.75
    return Trend(share, float(np.exp(hazard - shape * log_pivot)), shape)


def censored_share(missing_share: float, mcar_share: float) -> float:
    """γ of (17): the MNAR values' share once the MCAR ones are set aside."""
    return missing_share * (1 - mcar_share) / (1 - missing_share * mcar_share)


def complete_normal(observed: Floats, censored: float, censoring_end: float) -> tuple[float, float]:
    """(17): the mean and SD of the complete values, from the observed quantiles above the censoring."""
    first_level = min(float(np.mean(observed <= censoring_end)), 0.99)
    return normal_from_quantiles(observed, np.linspace(first_level, 1, 100)[:-1], censored)


def normal_scores(levels: Floats, censored: float) -> Floats:
    """Where quantiles of the observed values lie in a standard normal that has lost its lowest values."""
    return ndtri(np.maximum(censored + (1 - censored) * levels, 1e-6))


def normal_from_quantiles(observed: Floats, levels: Floats, censored: float) -> tuple[float, float]:
    sd, mean = np.polyfit(normal_scores(levels, censored), np.quantile(observed, levels), 1)
    return float(mean), max(float(sd), 1e-6)
