"""A small simulated study for tests, independent of limen's own simulator."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from limen.data.abundance import Abundance
from limen.data.design import Design


@dataclass(frozen=True)
class Study:
    abundance: Abundance
    complete: np.ndarray
    design: Design
    log2_fc: dict
    """Each protein's true change in every condition after the first."""


def study(
    proteins=150,
    peptides=4,
    replicates=4,
    conditions="AB",
    changed=0.1,
    effect=1.5,
    biological_sd=0.1,
    noise_sd=0.25,
    limit=17.5,
    mcar=0.02,
    seed=0,
):
    """`peptides` is the mean per protein, or 0 for a protein table. `limit` is the detection curve's midpoint."""
    rng = np.random.default_rng(seed)
    condition = np.repeat(list(conditions), replicates)
    samples = [f"{level}{number % replicates + 1}" for number, level in enumerate(condition)]
    names = np.array([f"P{number:04d}" for number in range(proteins)])
    log2_fc = effect * rng.choice([-1, 1], proteins) * (np.arange(proteins) < changed * proteins)
    level = rng.normal(20, 1.5, (proteins, 1)) + rng.normal(0, biological_sd, (proteins, len(samples)))
    level += log2_fc[:, None] * (condition != conditions[0])
    owner = np.repeat(np.arange(proteins), rng.geometric(1 / max(peptides, 1), proteins))
    spread = noise_sd * np.exp(rng.normal(0, 0.25, (len(owner), 1)))
    complete = level[owner] + rng.normal(0, 1.2, (len(owner), 1))
    complete += spread * rng.normal(size=complete.shape)
    missing = (rng.random(complete.shape) < ndtr((limit - complete) / 0.8)) | (rng.random(complete.shape) < mcar)
    kept = (~missing).any(axis=1)
    features = np.array([f"pep{number:05d}" for number in range(len(owner))]) if peptides else names
    abundance = Abundance(
        np.where(missing, np.nan, complete)[kept],
        features[kept],
        samples,
        names[owner][kept] if peptides else None,
    )
    design = Design(samples, {"condition": condition})
    return Study(abundance, complete[kept], design, dict(zip(names, log2_fc, strict=True)))
