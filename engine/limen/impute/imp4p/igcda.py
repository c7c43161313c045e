"""Imputation under a Gaussian complete data assumption (IGCDA), within one condition."""

import numpy as np
from scipy.special import ndtr

from limen.data.arrays import Flags, Floats
from limen.missingness.mcar_fit import empirical_cdf, normal_from_quantiles

_GRID_POINTS = 1000


def draw_igcda(values: Floats, first: Floats, censored: Flags, rng: np.random.Generator) -> Floats:
    """`first`, with its `censored` cells drawn so that each completed sample is normal.

    The draws are handed out in the order of the features' observed minima; a feature with no value gets the lowest.
    """
    lowest, highest = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    floor = np.nanmin(lowest) - np.nanquantile(highest - lowest, 0.95)
    by_lowest = np.lexsort([rng.random(len(lowest)), np.nan_to_num(lowest, nan=floor - 1)])
    filled = first.copy()
    for sample in np.flatnonzero(censored.any(axis=0) & ~censored.all(axis=0)):
        is_drawn = censored[:, sample]
        rows = by_lowest[is_drawn[by_lowest]]
        draws = _sorted_draws(
            np.sort(first[~is_drawn, sample]), np.nan_to_num(first[is_drawn, sample], nan=floor), floor, rng
        )
        # The fit's errors grow by 1 / γ and can put draws far too high; the paper's own bound (3.4) holds them.
        filled[rows, sample] = np.fmin(draws, highest[rows])
    return filled


def _sorted_draws(observed: Floats, first: Floats, floor: float, rng: np.random.Generator) -> Floats:
    from scipy.optimize import isotonic_regression

    share = len(first) / (len(first) + len(observed))
    first_level = min(0.99, float(np.mean(observed <= np.quantile(first, 0.9))))
    mean, sd = normal_from_quantiles(observed, np.linspace(first_level, 0.999, 100), share)
    grid = np.linspace(min(floor, observed[0]), observed[-1], _GRID_POINTS)
    cdf = (ndtr((grid - mean) / sd) - (1 - share) * empirical_cdf(observed, grid)) / share
    cdf = np.maximum(isotonic_regression(np.minimum(cdf, 1)).x, 0)
    return np.interp(np.sort(rng.uniform(cdf[0], cdf[-1], len(first))), cdf, grid)
