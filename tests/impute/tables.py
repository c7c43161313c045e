"""Small tables with gaps, and the imputers that are tried on them."""

import numpy as np

from limen.data.abundance import Abundance
from limen.data.design import Design
from limen.impute.methods import IMPUTERS

METHODS = [name for name in IMPUTERS if name != "joint" and not name.startswith("pirat")]
QUICK = {"missforest": {"trees": 5, "sweeps": 2}, "imp4p": {"rounds": 2}}


def table(values):
    return Abundance(values, [f"f{row}" for row in range(len(values))], [f"s{j}" for j in range(values.shape[1])])


def halves(abundance):
    count = abundance.shape[1]
    return Design(abundance.samples, {"condition": ["AB"[2 * column >= count] for column in range(count)]})


def gappy(n_rows, n_samples, rate=0.25, seed=0):
    """Every row and every sample keeps a value."""
    rng = np.random.default_rng(seed)
    values = rng.normal(22, 2, (n_rows, 1)) + rng.normal(0, 0.3, (n_rows, n_samples))
    missing = rng.random(values.shape) < rate
    diagonal = np.arange(max(n_rows, n_samples))
    missing[diagonal % n_rows, diagonal % n_samples] = False
    return np.where(missing, np.nan, values)
