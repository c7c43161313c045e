"""Protein levels from a stack of proteins x peptides x samples."""

import numpy as np

from limen.compute.order_statistics import observed_median
from limen.data.arrays import Floats

_MOST_SWEEPS = 10
_TOLERANCE = 0.01


def median_polish(stack: Floats) -> Floats:
    """Tukey's median polish, peptides first. Each protein stops once its absolute residuals change by under 1 %."""
    if stack.shape[1] == 1:
        return stack[:, 0]
    peptide_effects, sample_effects = np.zeros(stack.shape[:2]), np.zeros(stack[:, 0].shape)
    residuals, active, previous = stack.copy(), np.arange(len(stack)), np.zeros(len(stack))
    for _ in range(_MOST_SWEEPS):
        medians = observed_median(residuals, axis=2)
        residuals -= medians[:, :, None]
        peptide_effects[active] += medians
        medians = observed_median(residuals, axis=1)
        residuals -= medians[:, None, :]
        sample_effects[active] += medians
        total = np.fmax(np.abs(residuals), 0).sum(axis=(1, 2))
        moving = (total > 0) & (np.abs(total - previous) >= _TOLERANCE * total)
        if not moving.any():
            break
        residuals, active, previous = residuals[moving], active[moving], total[moving]
    return sample_effects + observed_median(peptide_effects)[:, None]


def summed(stack: Floats) -> Floats:
    """The log2 of the summed intensities."""
    largest = np.fmax.reduce(stack, axis=1)
    return largest + np.log2(np.maximum(np.nansum(np.exp2(stack - largest[:, None]), axis=1), 1))


def top_three(stack: Floats) -> Floats:
    """The log2 of the mean intensity of each sample's three most intense peptides (Silva et al. 2006)."""
    top = -np.sort(-stack, axis=1)[:, :3]
    return summed(top) - np.log2(np.maximum(np.sum(~np.isnan(top), axis=1), 1))
