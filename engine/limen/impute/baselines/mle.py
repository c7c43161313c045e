"""Imputation under a multivariate normal fitted by maximum likelihood."""

import numpy as np

from limen.data.abundance import Abundance
from limen.data.results import Imputation
from limen.impute.cost import announce_duration, require_room
from limen.missingness.normal_model import BYTES_PER_SAMPLE_PAIR, fit_normal, normal_seconds
from limen.registry import DEFAULT_SEED

_TYPICAL_STEPS = 60


def mle(abundance: Abundance, *, seed: int = DEFAULT_SEED, conditional_mean: bool = False) -> Imputation:
    """One random draw from each feature's conditional distribution, or that distribution's mean."""
    require_room("mle", abundance.shape, BYTES_PER_SAMPLE_PAIR * abundance.shape[1] ** 2)
    announce_duration("mle", normal_seconds(abundance.values, _TYPICAL_STEPS, passes=2))
    model = fit_normal(abundance.values)
    filled, sd = model.complete(abundance.values, None if conditional_mean else np.random.default_rng(seed))
    return Imputation(abundance.with_values(filled), abundance.with_values(sd), model)
