"""What the user should know of a permutation test's cost and resolution."""

import numpy as np

from limen.data.arrays import Floats
from limen.differential.combined.permutation import PermutationTest
from limen.differential.combined.question import Question
from limen.differential.combined.relabel import Relabellings
from limen.fdr.benjamini_hochberg import benjamini_hochberg
from limen.notes import note, warn

# Rough CPU seconds for one protein under one relabelling.
_CLOSED_FORM, _PER_LOGISTIC_CELL, _PER_MIXED_CELL = 2e-8, 1e-7, 1e-6
_LONG_SECONDS = 120


def announce(name: str, values: Floats, question: Question, relabellings: Relabellings, fdr: float) -> None:
    used, distinct = len(relabellings.labels), relabellings.n_distinct
    which = f"all {used:,} distinct" if relabellings.is_complete else f"{used:,} random"
    note(f"{name}: {which} relabellings, shuffled {relabellings.scheme}.")
    # The true labels are one of the relabellings, so each protein's own statistic is in its null distribution.
    if distinct < 1 / fdr:
        warn(
            f"The design is too small for the combined test at an FDR of {100 * fdr:g} %: {name} has only {distinct} "
            f"distinct relabellings, so q-values will hardly fall below {1 / distinct:.2g}. A list without calls "
            "says nothing here. Use the method joint or proda, or more replicates."
        )
    if (seconds := len(values) * used * _seconds_per_fit(question)) > _LONG_SECONDS:
        warn(
            f"Permuting {name} will take roughly {seconds / 60:,.0f} CPU minutes. "
            "--threads and --scheduler share the work; --permutations lessens it."
        )


def check_resolution(name: str, test: PermutationTest, relabellings: Relabellings, fdr: float) -> None:
    held_back = np.sum((test.p_value <= test.smallest_p) & (benjamini_hochberg(test.p_value) > fdr))
    if held_back and not relabellings.is_complete:
        warn(
            f"{name}: {held_back:,} proteins beat all {len(relabellings.labels):,} relabellings, and still miss an FDR "
            f"of {100 * fdr:g} %. More --permutations may lower their q-values."
        )


def _seconds_per_fit(question: Question) -> float:
    n_labels = len(question.coding)
    if question.is_class_only:
        return _CLOSED_FORM * (n_labels - 1) * (1 + len(question.labels) / 500)
    subjects = np.zeros_like(question.labels) if question.subjects is None else question.subjects
    cells = n_labels * len(np.unique(np.column_stack([subjects, question.nuisance.round(10)]), axis=0))
    columns = question.nuisance.shape[1] + question.coding.shape[1]
    return (_PER_LOGISTIC_CELL if question.subjects is None else _PER_MIXED_CELL) * cells * max(1, columns / 4)
