"""Pirat-S: impute a peptide from its own other samples, by the covariance between samples."""

import numpy as np

from limen.compute.memory import require_memory
from limen.data.arrays import Floats
from limen.errors import InputError
from limen.impute.cost import announce_duration
from limen.impute.pirat.prior import Prior
from limen.missingness.normal_model import NormalModel

_SECONDS_PER_CUBED_GAP = 1.5e-10


def require_sample_wise(singles: Floats, others: int) -> None:
    """Refuse before any fit what cannot work. A peptide costs the cube of its missing values, so say if it is slow."""
    samples = singles.shape[1]
    if others <= samples:
        raise InputError(
            f"Pirat-S learns the covariance of the {samples:,} samples from the peptides of proteins that "
            f"have several, and needs more of them than samples; there are {others:,}. Give a peptide table with a "
            "column 'proteins', or use the method 'pirat'."
        )
    # Five copies of the table, and five matrices of samples by samples.
    require_memory(
        40 * samples * (others + len(singles) + samples),
        "Pirat-S",
        "Ask for more memory, or use the method 'pirat', whose cost is linear in the samples.",
    )
    announce_duration("pirat-s", _SECONDS_PER_CUBED_GAP * np.sum(np.isnan(singles).sum(axis=1) ** 3.0))


def impute_from_samples(singles: Floats, completed: Floats, prior: Prior) -> tuple[Floats, Floats]:
    """The conditional mean and SD of each gap in `singles`, under the mean and covariance of `completed`."""
    # One imaginary peptide's worth of noise keeps the covariance invertible, even if two samples are copies.
    noise = np.median(prior.variances) / len(completed) * np.eye(completed.shape[1])
    return NormalModel(completed.mean(axis=0), np.cov(completed, rowvar=False) + noise).complete(singles, None)
