"""The two component tests, and their combination S = −½ (log p₁ + log p₂) (equation 1)."""

import numpy as np
from scipy.special import chdtrc

from limen.compute.blocks import slices
from limen.data.arrays import Floats
from limen.differential.combined.class_only import SMALLEST_P, class_only_statistics, g_statistic
from limen.differential.combined.intensity import IntensityTest, intensity_test
from limen.differential.combined.presence import presence_ratios
from limen.differential.combined.question import Question

COMPONENTS = ("log2_fc", "standard_error", "df", "p_intensity", "p_presence")

_BLOCK_CELLS = 200_000


def combine(p_intensity: Floats, p_presence: Floats) -> Floats:
    """An undefined p-value counts as 1."""
    return np.abs(np.log(np.maximum(np.nan_to_num([p_intensity, p_presence], nan=1), SMALLEST_P)).sum(axis=0)) / 2


def components(values: Floats, *, question: Question) -> Floats:
    """`COMPONENTS` x proteins, under the true labels."""
    labels = question.labels[None]
    intensity = _intensity(values, labels, question)
    return np.array([*vars(intensity).values(), _presence(values, labels, question)])[:, :, 0]


def statistics(values: Floats, labels: np.ndarray, *, question: Question) -> Floats:
    """S for proteins x relabellings. The proteins all have the same number of missing values."""
    if question.is_class_only:
        return class_only_statistics(values, labels)
    return combine(_intensity(values, labels, question).p_value, _presence(values, labels, question))


def _intensity(values: Floats, labels: np.ndarray, question: Question) -> IntensityTest:
    rank = question.coding.shape[1]
    directions = question.nuisance.shape[1] + (0 if question.subjects is None else question.subjects.max() + 1)
    width = min(len(labels), 500)
    height = max(1, _BLOCK_CELLS // ((directions + rank + 4) * (width * (rank + 1) + values.shape[1])))
    columns = np.empty((4, len(values), len(labels)))
    for rows in slices(len(values), height):
        for some in slices(len(labels), width):
            columns[:, rows, some] = list(vars(intensity_test(values[rows], labels[some], question)).values())
    return IntensityTest(*columns)


def _presence(values: Floats, labels: np.ndarray, question: Question) -> Floats:
    observed = ~np.isnan(values)
    varies = observed.any(axis=1) & ~observed.all(axis=1)
    ratios = np.full((len(values), len(labels)), np.nan)
    if question.is_class_only:
        seen = [observed[varies].astype(np.intp) @ (label == labels.T) for label in range(len(question.coding))]
        ratios[varies] = g_statistic(seen, np.bincount(question.labels))
    elif varies.any():
        ratios[varies] = presence_ratios(observed[varies], labels, question)
    return chdtrc(question.coding.shape[1], ratios)
