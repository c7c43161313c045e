"""Euclidean distances between samples, with the uncertainty that missing values leave (equations 40 to 43)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from limen.compute.executor import Executor
from limen.data.arrays import Floats
from limen.differential.proda.posterior import Hyperparameters, Posterior
from limen.differential.proda.proteins import fit_proteins
from limen.differential.proda.training import even_slices


@dataclass(frozen=True)
class Distances:
    """Two symmetric matrices over the samples."""

    mean: Floats
    sd: Floats

    def to_frame(self, samples: Sequence[str]) -> pd.DataFrame:
        first, second = pairs = np.triu_indices(len(samples), 1)
        names = np.array(samples, dtype=object)
        return pd.DataFrame(
            {"sample_1": names[first], "sample_2": names[second], "distance": self.mean[pairs], "sd": self.sd[pairs]}
        )


def sample_distances(values: Floats, hyper: Hyperparameters, executor: Executor) -> Distances:
    """Each protein is refitted with one mean, so that the design cannot pull a condition's samples together."""
    n_samples, n_proteins = values.shape
    pieces = (values[:, part] for part in even_slices(n_proteins, n_samples, least=n_samples))
    moments = np.zeros((2, n_samples, n_samples))
    for part in executor.map(_moments, pieces, hyper=hyper):
        moments += part
    mean, variance = np.maximum(moments, 0) * ~np.eye(n_samples, dtype=bool)
    return Distances(np.sqrt(mean), np.sqrt(variance / (4 * np.where(mean > 0, mean, np.inf))))


def _moments(values: Floats, *, hyper: Hyperparameters) -> Floats:
    """These proteins' part in the mean and the variance of the squared distances."""
    values = np.ascontiguousarray(values)
    ones = np.ones((len(values), 1))
    level, uncertainty = fit_proteins(values, ones, Posterior(hyper)).predict(ones[:1])
    missing = np.isnan(values)
    # Centred on each protein's level, a missing cell is zero; so is every cell of a protein whose fit failed.
    centred, variance = np.nan_to_num(values - level), missing * np.nan_to_num(uncertainty)
    squares = centred**2
    half_mean = np.sum(squares + variance, axis=1)[:, None] - centred @ centred.T
    half_variance = 4 * squares @ variance.T + 2 * (variance @ variance.T + np.sum(variance**2, axis=1)[:, None])
    return np.array([half_mean + half_mean.T, half_variance + half_variance.T])
