"""Each sample's range of intensities, and the share of values missing at each intensity."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from limen.compute.moments import observed_mean
from limen.compute.order_statistics import spread_evenly
from limen.data.abundance import Abundance
from limen.data.arrays import Floats

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_MOST_ROWS_FOR_OFFSETS = 5_000
_MOST_BINS = 40
_FEATURES_PER_BIN = 10


@dataclass(frozen=True)
class Levels:
    quantiles: Floats
    """One row per sample, one column for each of `QUANTILES`."""
    offsets: Floats
    """Each sample's median log2 ratio to the typical sample. Missing low values bias it less than the median."""


@dataclass(frozen=True)
class MissingByIntensity:
    """Features in groups of equal size, by their observed mean."""

    means: Floats
    missing_shares: Floats


def sample_levels(abundance: Abundance) -> Levels:
    quantiles = np.full((abundance.shape[1], len(QUANTILES)), np.nan)
    for sample in np.flatnonzero(abundance.values_per_sample):
        quantiles[sample] = np.quantile(abundance.values[abundance.observed[:, sample], sample], QUANTILES)
    counts = abundance.values_per_feature
    rows = np.flatnonzero(counts >= max(np.median(counts), 1))
    values = pd.DataFrame(abundance.values[rows[spread_evenly(len(rows), _MOST_ROWS_FOR_OFFSETS)]])
    filled = values.dropna(axis=1, how="all")
    offsets = filled.sub(filled.mean(axis=1), axis=0).median()
    return Levels(quantiles, (offsets - offsets.median()).reindex(values.columns).to_numpy())


def missing_by_intensity(abundance: Abundance) -> MissingByIntensity:
    counts = abundance.values_per_feature
    seen = counts > 0
    means = observed_mean(abundance.values, 1)[seen]
    shares = 1 - counts[seen] / abundance.shape[1]
    bins = np.array_split(np.argsort(means, kind="stable"), min(_MOST_BINS, max(len(means) // _FEATURES_PER_BIN, 1)))
    return MissingByIntensity(*(np.array([column[rows].mean() for rows in bins]) for column in (means, shares)))
