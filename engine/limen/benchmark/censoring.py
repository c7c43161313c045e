"""Hide cells by probit left-censoring and completely at random (Etourneau's thesis, section 3.6.5)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr

from limen.data.abundance import Abundance
from limen.data.arrays import Floats

Kinds = NDArray[np.int8]

OBSERVED, MCAR, MNAR, ABSENT = range(4)
KIND_NAMES = ("observed", "MCAR", "MNAR", "absent")

_MOST_VALUES = 500_000


@dataclass(frozen=True)
class Censoring:
    """A value x is censored with probability Φ((midpoint − x) / width), and otherwise lost with `at_random`."""

    midpoint: float
    width: float
    at_random: float

    def draw(self, values: Floats, rng: np.random.Generator) -> Kinds:
        kinds = np.zeros(values.shape, np.int8)
        if np.isfinite(self.midpoint):
            kinds[values < rng.normal(self.midpoint, self.width, values.shape)] = MNAR
        kinds[(rng.random(values.shape) < self.at_random) & (kinds == OBSERVED) & ~np.isnan(values)] = MCAR
        return kinds


def calibrate(values: Floats, rate: float, mnar_share: float) -> Censoring:
    """The mechanism that hides `rate` of the observed values, `mnar_share` of those by censoring."""
    seen = values[~np.isnan(values)]
    width = float(seen.std()) / 2
    if seen.size > _MOST_VALUES:
        step = -(-seen.size // _MOST_VALUES)
        seen = np.sort(seen)[step // 2 :: step]
    midpoint = solve_midpoint(lambda point: ndtr((point - seen) / width).mean(), rate * mnar_share, seen, width)
    return Censoring(midpoint, width, random_loss(rate, mnar_share))


def random_loss(rate: float, mnar_share: float) -> float:
    """Step 6, which by equation 3.16 makes the overall rate come out as asked."""
    return rate * (1 - mnar_share) / (1 - rate * mnar_share)


def solve_midpoint(censored_at: Callable[[float], float], target: float, values: Floats, width: float) -> float:
    """Bisection, in place of the thesis's interpolation between 100 points."""
    if target == 0:
        return -np.inf
    low, high = float(values.min()) - 8 * width, float(values.max()) + 4 * width
    for _ in range(32):
        middle = (low + high) / 2
        low, high = (middle, high) if censored_at(middle) < target else (low, middle)
    return (low + high) / 2


def hidden_cells(complete: Abundance, kinds: Kinds) -> pd.DataFrame:
    rows, columns = np.nonzero(kinds)
    return pd.DataFrame(
        {
            "feature": complete.features[rows],
            "sample": np.array(complete.samples, dtype=object)[columns],
            "value": complete.values[rows, columns],
            "kind": np.array(KIND_NAMES, dtype=object)[kinds[rows, columns]],
        }
    )
