"""A contrast restated for permutation: fixed nuisance columns, and labels that can change places."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from limen.data.arrays import Floats, Indices
from limen.data.model import Contrast, Model
from limen.errors import InputError, OptionError

_MOST_LEVELS_OF_A_TERM = 12


@dataclass(frozen=True)
class Question:
    """Do the columns `coding[labels]` explain anything beyond `nuisance`? Their coefficients are the contrast."""

    columns: Indices
    """The samples that take part, in the order of their names: the order in the files then changes no draw."""
    nuisance: Floats
    """Orthonormal columns."""
    labels: Indices
    coding: Floats
    subjects: Indices | None
    factors: tuple[Indices, ...]
    """The categorical covariates."""

    @property
    def labels_are_classes(self) -> bool:
        """Whether each label has a free mean, so that renaming the labels changes no test."""
        has_intercept = np.isclose(np.sum(self.nuisance.sum(axis=0) ** 2), len(self.labels))
        return bool(has_intercept) and len(self.coding) == self.coding.shape[1] + 1

    @property
    def is_class_only(self) -> bool:
        return self.subjects is None and self.nuisance.shape[1] == 1 and self.labels_are_classes


def pose(model: Model, contrast: Contrast, subjects: Indices | None) -> Question:
    """A comparison uses the samples of its own conditions: under its null, only those are exchangeable."""
    condition = np.array(model.design.condition, dtype=object)
    columns = np.argsort(np.array(model.design.samples, dtype=object))
    if contrast.conditions:
        columns = columns[np.isin(condition[columns], contrast.conditions)]
    matrix, weights = model.matrix[columns], contrast.weights
    nuisance = _orthonormal(matrix @ np.linalg.svd(weights)[2][len(weights) :].T)
    tested = _tested_columns(matrix, contrast, condition[columns])
    if _orthonormal(np.hstack([nuisance, tested])).shape[1] < nuisance.shape[1] + len(weights):
        raise InputError(
            f"Among the samples of {contrast.name!r}, the condition is confounded with a covariate. The combined test "
            "uses only those samples; remove the covariate from the formula, or use another method."
        )
    coding, labels = np.unique(tested.round(9), axis=0, return_inverse=True)
    if len(coding) > max(_MOST_LEVELS_OF_A_TERM, len(weights) + 1):
        raise OptionError(
            f"The combined test compares classes, and {contrast.name!r} takes {len(coding)} different values; it may "
            f"take {_MOST_LEVELS_OF_A_TERM}. Group the values, or test it with the method joint, moderated or proda."
        )
    if subjects is not None:
        subjects = pd.factorize(subjects[columns])[0]
        # Subjects that do not repeat here are no different from the residual.
        subjects = subjects if 0 < subjects.max() < len(columns) - 1 else None
    return Question(columns, nuisance, labels.ravel(), coding, subjects, _factors(model, contrast, columns))


def _tested_columns(matrix: Floats, contrast: Contrast, condition: np.ndarray) -> Floats:
    if contrast.conditions:
        levels = contrast.conditions[1:] if contrast.is_f_test else contrast.conditions[:1]
        indicators = (condition[:, None] == np.array(levels, dtype=object)).astype(np.float64)
        if np.allclose(matrix @ np.linalg.lstsq(matrix, indicators)[0], indicators):
            return indicators
    return matrix @ np.linalg.pinv(contrast.weights)


def _orthonormal(matrix: Floats) -> Floats:
    norms = np.linalg.norm(matrix, axis=0)
    kept = norms > 1e-9
    left, singular, _ = np.linalg.svd(matrix[:, kept] / norms[kept], full_matrices=False)
    return left[:, singular > 1e-9]


def _factors(model: Model, contrast: Contrast, columns: Indices) -> tuple[Indices, ...]:
    """The untested terms that are made of indicators, those with the most levels first."""
    terms = np.array(model.terms)
    tested = set(terms[np.abs(contrast.weights).max(axis=0) > 1e-9])
    factors = []
    for term in sorted(set(model.terms) - tested):
        part = model.matrix[columns][:, terms == term]
        if ":" not in term and np.isin(part, (0, 1)).all():
            factors.append(np.unique(part, axis=0, return_inverse=True)[1].ravel())
    return tuple(sorted((codes for codes in factors if codes.any()), key=lambda codes: -codes.max()))
