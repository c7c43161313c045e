"""Scores W that are positive where a feature tells the conditions apart better than its knockoff does.

Each takes the standardised table and the conditions, and returns the function that scores a draw.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from limen.compute.welch import welch_p_values
from limen.data.arrays import Flags, Floats
from limen.fdr.knockoffs.paths import lasso_entries, stagewise_entries
from limen.fdr.knockoffs.sampler import standardised

Scorer = Callable[[Floats], Floats]


def log_p_difference(z: Floats, is_test: Flags) -> Scorer:
    return partial(_log_p_difference, np.log(welch_p_values(z, is_test)), is_test)


def lasso(z: Floats, is_test: Flags) -> Scorer:
    return partial(_signed_maximum, z, is_test)


def stagewise(z: Floats, is_test: Flags) -> Scorer:
    return partial(_entry_difference, z, is_test)


def _log_p_difference(log_p: Floats, is_test: Flags, knockoffs: Floats) -> Floats:
    return np.log(welch_p_values(knockoffs, is_test)) - log_p


def _signed_maximum(z: Floats, is_test: Flags, knockoffs: Floats) -> Floats:
    original, copy = np.split(lasso_entries(np.hstack([z, standardised(knockoffs)]), is_test), 2)
    return np.maximum(original, copy) * np.sign(original - copy)


def _entry_difference(z: Floats, is_test: Flags, knockoffs: Floats) -> Floats:
    original, copy = np.split(stagewise_entries(np.hstack([z, standardised(knockoffs)]), is_test), 2)
    return original - copy
