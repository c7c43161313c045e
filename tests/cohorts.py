"""A simulated protein table with repeated measures and censoring, for the tests of the combined test."""

import numpy as np

from limen.data.abundance import Abundance
from limen.data.design import Design


def cohort(proteins=40, subjects=8, visits=4, conditions="AB", subject_sd=0.6, nested=False, changed=0, seed=0):
    """Each subject is seen in every condition, or with `nested` in one. The first `changed` proteins rise in B."""
    rng = np.random.default_rng(seed)
    number = np.arange(subjects * visits)
    subject = number // visits
    condition = np.array(list(conditions))[(subject if nested else number) % len(conditions)]
    level = rng.normal(20, 1.2, (proteins, 1)) + rng.normal(0, subject_sd, (proteins, subjects))[:, subject]
    level += rng.normal(0, 0.5, level.shape)
    level[:changed] += 1.5 * (condition == "B")
    samples = [f"s{index:03d}" for index in number]
    columns = {
        "condition": condition,
        "subject": subject,
        "batch": rng.permutation(number % 2),
        "age": rng.normal(50, 10, len(number)).round(1),
    }
    values = np.where(level > rng.normal(19.3, 0.8, level.shape), level, np.nan)
    return Abundance(values, [f"P{index}" for index in range(proteins)], samples), Design(samples, columns)
