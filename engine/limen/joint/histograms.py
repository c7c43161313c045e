"""Cells counted by sample, intensity and uncertainty: all that the detection curve needs to know of a block."""

import numpy as np

from limen.compute.backend import Array, namespace
from limen.data.arrays import Floats
from limen.joint.blocks import Block
from limen.missingness.probit import Cells

_BINS = 48
# The bins span this many of the peptides' standard deviations on either side of the mean.
_REACH = 4.0
_VARIANCE_EDGES = (0.04, 0.16, 0.64)
_PER_SAMPLE = _BINS * (len(_VARIANCE_EDGES) + 1)


def _tally(samples: Array, mean: Array, variance: Array, spread: float, n_samples: int) -> Array:
    xp = namespace(mean)
    position = xp.clip((mean / (spread * _REACH) + 1) * (_BINS / 2), 0, _BINS - 1)
    bins = samples * _PER_SAMPLE + xp.asarray(position, dtype=xp.int64, device=mean.device)
    for edge in _VARIANCE_EDGES:
        bins += _BINS * (variance > edge)
    sums = [xp.bincount(bins, part, minlength=n_samples * _PER_SAMPLE) for part in (xp.ones_like(mean), mean, variance)]
    return xp.stack(sums)


def tally_missing(block: Block, mean: Array, variance: Array, spread: float) -> Array:
    return _tally(block.missing_samples, mean, variance, spread, block.values.shape[1])


def tally_observed(block: Block, spread: float) -> Floats:
    values = block.values[block.observed]
    return _tally(np.nonzero(block.observed)[1], values, np.zeros_like(values), spread, block.values.shape[1])


def as_cells(tally: Floats) -> Cells:
    """Each bin that holds any cell, at the centre of those that it holds."""
    bins = np.flatnonzero(tally[0])
    count, means, variances = tally[:, bins]
    return Cells(bins // _PER_SAMPLE, means / count, variances / count, count)
