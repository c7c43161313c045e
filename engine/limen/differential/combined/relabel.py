"""The relabellings of the samples that the design allows."""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
import pandas as pd

from limen.compute.memory import require_memory
from limen.data.arrays import Indices
from limen.differential.combined.question import Question

# A second covariate restricts the shuffling only if this many relabellings remain.
_ENOUGH = 100


@dataclass(frozen=True)
class Relabellings:
    labels: np.ndarray
    """Relabellings x samples, in random order."""
    n_distinct: int
    """How many the design has. Two that only swap the names of classes count once."""
    is_complete: bool
    """Whether `labels` holds each of them once, the true one included."""
    scheme: str


def relabel(question: Question, most: int, rng: np.random.Generator) -> Relabellings:
    """Shuffle within each subject that has several labels; subjects with one label change places whole."""
    unit, stratum, scheme = _units(question)
    unit_labels = np.empty(len(stratum), dtype=np.int8 if len(question.coding) < 128 else np.int16)
    unit_labels[unit] = question.labels
    is_restricted = False
    for factor in question.factors:
        makeup = [(stratum[number], *np.unique(factor[unit == number])) for number in range(len(stratum))]
        finer = pd.factorize(pd.Series(makeup))[0]
        least = 3 if scheme == "freely" and not is_restricted else _ENOUGH
        if finer.max() > stratum.max() and _count(unit_labels, finer) >= least:
            stratum, is_restricted = finer, True
    if is_restricted:
        scheme = ("" if scheme == "freely" else f"{scheme}, and ") + "within the levels of categorical covariates"

    total = _count(unit_labels, stratum)
    alike = _interchangeable(unit_labels, stratum) if question.labels_are_classes else []
    n_distinct = total // math.prod(math.factorial(len(group)) for group in alike)
    require_memory(4 * min(most, total) * len(unit), f"{most:,} permutations", "Ask for fewer with --permutations.")
    strata = [np.flatnonzero(stratum == number) for number in range(stratum.max() + 1)]
    is_complete = n_distinct <= most and total <= max(6 * most, 1_000_000)
    if is_complete:
        labels = rng.permutation(_enumerate(unit_labels, strata, alike))
    else:
        labels = np.empty((most, len(stratum)), dtype=unit_labels.dtype)
        for members in strata:
            labels[:, members] = rng.permuted(np.tile(unit_labels[members], (most, 1)), axis=1)
    return Relabellings(labels.take(unit, axis=1), n_distinct, is_complete, scheme)


def _units(question: Question) -> tuple[Indices, Indices, str]:
    """Each sample's unit of shuffling, each unit's stratum, and the scheme in words."""
    samples, subjects = np.arange(len(question.labels)), question.subjects
    if subjects is None:
        return samples, np.zeros_like(samples), "freely"
    is_mixed = (pd.Series(question.labels).groupby(subjects).nunique() > 1).to_numpy()[subjects]
    unit = pd.factorize(np.where(is_mixed, samples, -1 - subjects))[0]
    stratum = np.empty(unit.max() + 1, dtype=np.intp)
    stratum[unit] = np.where(is_mixed, subjects, -1)
    ways = {"within subjects": is_mixed.any(), "by whole subjects": not is_mixed.all()}
    return unit, pd.factorize(stratum)[0], " and ".join(way for way, applies in ways.items() if applies)


def _tally(labels: np.ndarray, stratum: Indices) -> list[list[int]]:
    """Labels x strata."""
    return [np.bincount(stratum[labels == label], minlength=stratum.max() + 1).tolist() for label in np.unique(labels)]


def _count(labels: np.ndarray, stratum: Indices) -> int:
    return math.prod(
        math.factorial(sum(counts)) // math.prod(map(math.factorial, counts))
        for counts in zip(*_tally(labels, stratum), strict=True)
    )


def _interchangeable(labels: np.ndarray, stratum: Indices) -> list[list[int]]:
    """Groups of labels that are equally frequent in every stratum."""
    groups = defaultdict(list)
    for label, counts in enumerate(_tally(labels, stratum)):
        groups[tuple(counts)].append(label)
    return list(groups.values())


def _enumerate(labels: np.ndarray, strata: list[Indices], alike: list[list[int]]) -> np.ndarray:
    rows = np.full((1, len(labels)), -1, dtype=labels.dtype)
    for members in strata:
        for label, count in zip(*np.unique(labels[members], return_counts=True), strict=True):
            free = members[np.nonzero(rows[:, members] < 0)[1]].reshape(len(rows), -1)
            choices = np.array(list(combinations(range(free.shape[1]), count)))
            rows = np.repeat(rows, len(choices), axis=0)
            np.put_along_axis(rows, free[:, choices].reshape(len(rows), count), label, axis=1)
    for group in alike:
        for earlier, later in pairwise(group):
            rows = rows[(rows == earlier).argmax(axis=1) < (rows == later).argmax(axis=1)]
    return rows
