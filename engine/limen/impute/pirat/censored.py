"""The mean and variance of a normal value, given that it went missing (Eq 3.13, in closed form)."""

import numpy as np
from scipy.special import erfcx, expit, log_ndtr

from limen.data.arrays import Floats


def moments_given_missing(means: Floats, variances: Floats, thresholds: Floats, gamma1: float) -> tuple[Floats, Floats]:
    """Weigh N(mean, variance) by min(1, exp(-γ1 (x - threshold))).

    That leaves the normal as it is below the threshold, and shifts it down by γ1 variances above.
    """
    if gamma1 == 0:
        return means, variances
    sd = np.sqrt(variances)
    z, shift = (means - thresholds) / sd, gamma1 * sd
    share_above = expit(shift * (shift / 2 - z) + log_ndtr(z - shift) - log_ndtr(-z))
    mills_ratio = np.sqrt(2 / np.pi) / erfcx((shift - z) / np.sqrt(2))
    scale = 1 + shift * share_above * (shift * (1 - share_above) - mills_ratio)
    return means - gamma1 * variances * share_above, variances * scale
