"""Imputation under a multivariate normal fitted by maximum likelihood."""

import numpy as np

from limen.data.abundance import Abundance
from limen.data.results import Imputation
from limen.impute.baselines.normal_model import fit_normal
from limen.impute.baselines.settings import announce_duration
from limen.registry import DEFAULT_SEED


def mle(abundance: Abundance, *, seed: int = DEFAULT_SEED, conditional_mean: bool = False) -> Imputation:
    """One random draw from each feature's conditional distribution, or that distribution's mean."""
    n_features, n_samples = abundance.shape
    squared_gaps = np.mean(np.square(n_samples - abundance.values_per_feature))
    announce_duration("mle", 8e-8 * squared_gaps * (n_features + 60 * min(n_features, 20 * n_samples)))
    model = fit_normal(abundance.values)
    filled, sd = model.complete(abundance.values, None if conditional_mean else np.random.default_rng(seed))
    return Imputation(abundance.with_values(filled), abundance.with_values(sd), model)
