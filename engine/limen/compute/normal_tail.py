"""The logarithm of the normal distribution function, which stays exact far into the tail."""

import numpy as np
from scipy.special import log_ndtr

from limen.data.arrays import Floats


def probit_terms(z: Floats) -> tuple[Floats, Floats, Floats]:
    """log Φ(z), its derivative, and minus its second derivative."""
    value = log_ndtr(z)
    slope = np.exp(-0.5 * z * z - value) / np.sqrt(2 * np.pi)
    return value, slope, slope * (z + slope)
