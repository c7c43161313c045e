"""The presence test: the likelihood ratio of a logistic model, for many proteins and relabellings at once.

Samples with the same covariates, subject and label form a binomial cell. A relabelling changes the cells' counts but
not their model matrix, which all fits therefore share.
"""

import numpy as np
from scipy.sparse import csr_array

from limen.compute.blocks import slices
from limen.compute.newton import Maximum
from limen.data.arrays import Flags, Floats
from limen.differential.combined.logistic import fit_logistic, fit_mixed_logistic
from limen.differential.combined.question import Question

_BLOCK_CELLS = 100_000
# Below this, a likelihood ratio is the error of the two searches.
_NEGLIGIBLE = 1e-4


def presence_ratios(observed: Flags, labels: np.ndarray, question: Question) -> Floats:
    """Twice the log likelihood ratio of the tested columns, for proteins x relabellings; NaN if a fit fails."""
    cells = _Cells(question)
    k = question.nuisance.shape[1]
    null = cells.fit(*cells.counts(observed, question.labels[None]), n_columns=k)
    starts = np.insert(null.point, [k] * question.coding.shape[1], 0, axis=0)
    ratios = np.empty((len(observed), len(labels)))
    width = min(len(labels), max(_BLOCK_CELLS // len(cells.matrix), 100))
    height = max(1, _BLOCK_CELLS // (width * len(cells.matrix)))
    for rows in slices(len(observed), height):
        for some in slices(len(labels), width):
            block = ratios[rows, some]
            seen, sizes = cells.counts(observed[rows], labels[some])
            first, copy_of = _distinct(np.vstack([seen, sizes]))
            protein = rows.start + first // block.shape[1]
            full = cells.fit(seen.take(first, 1), sizes.take(first, 1), start=starts.take(protein, 1))
            ratio = np.where(full.converged & null.converged[protein], 2 * (full.value - null.value[protein]), np.nan)
            block[:] = ratio[copy_of].reshape(block.shape)
    return np.where(ratios < _NEGLIGIBLE, 0, ratios)


def _distinct(counts: Floats) -> tuple[np.ndarray, np.ndarray]:
    """One column of each kind, and each column's kind. With few missing values, most relabellings count alike."""
    rows = np.ascontiguousarray(counts.T, dtype=np.uint16 if counts.max() < 2**16 else np.uint32)
    keys = rows.view(f"V{rows.strides[0]}").ravel()
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


class _Cells:
    def __init__(self, question: Question) -> None:
        subjects = np.zeros_like(question.labels) if question.subjects is None else question.subjects
        covariates = np.column_stack([subjects, question.nuisance.round(10)])
        _, member, pattern = np.unique(covariates, axis=0, return_index=True, return_inverse=True)
        n_labels = len(question.coding)
        self._offset = pattern.ravel() * n_labels
        sample, label = np.repeat(member, n_labels), np.tile(np.arange(n_labels), len(member))
        columns = np.hstack([question.nuisance[sample], question.coding[label]])
        self.matrix = np.linalg.qr(columns)[0] * np.sqrt(len(columns))
        self._subjects = None if question.subjects is None else subjects[sample]

    def counts(self, observed: Flags, labels: np.ndarray) -> tuple[Floats, Floats]:
        """The observed values and the samples in each cell, as cells x (proteins x relabellings)."""
        n_cells, (n_relabellings, n_samples) = len(self.matrix), labels.shape
        rows = ((self._offset + labels) * n_relabellings + np.arange(n_relabellings)[:, None]).ravel()
        places = rows, np.tile(np.arange(n_samples), n_relabellings)
        members = csr_array((np.ones(len(rows)), places), shape=(n_cells * n_relabellings, n_samples))
        seen = (members @ observed.T.astype(np.float64)).reshape(n_cells, n_relabellings, -1)
        sizes = np.bincount(rows, minlength=members.shape[0]).reshape(n_cells, -1).astype(np.float64)
        return seen.transpose(0, 2, 1).reshape(n_cells, -1), np.tile(sizes, len(observed))

    def fit(self, seen: Floats, sizes: Floats, start: Floats | None = None, n_columns: int | None = None) -> Maximum:
        matrix = self.matrix[:, :n_columns]
        if self._subjects is None:
            return fit_logistic(seen, sizes, matrix, start)
        return fit_mixed_logistic(seen, sizes, matrix, self._subjects, start)
