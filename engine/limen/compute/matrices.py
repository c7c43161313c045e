"""Many small matrices at once. The last axis of a stack runs over the matrices."""

import numpy as np

from limen.compute.backend import Array
from limen.data.arrays import Floats


def invert(matrices: Floats) -> tuple[Floats, Floats]:
    """The inverses of symmetric matrices, and their pivots: all positive just if a matrix is positive definite.

    Unlike LAPACK's routine, this goes on past a singular matrix.
    """
    swept, pivots = matrices.copy(), np.empty(matrices.shape[1:])
    with np.errstate(all="ignore"):
        for k in range(len(swept)):
            pivots[k] = swept[k, k]
            scaled = swept[k] / pivots[k]
            swept -= swept[k][:, None] * scaled
            swept[k], swept[:, k], swept[k, k] = scaled, scaled, -1 / pivots[k]
    return -swept, pivots


def weighted_gram(matrix: Floats, weights: Floats) -> Floats:
    """Xᵀ diag(w) X for each column w of `weights`, as one matrix product."""
    size = matrix.shape[1]
    return (row_products(matrix).T @ weights).reshape(size, size, weights.shape[1])


def row_products(matrix: Array) -> Array:
    """Each row's outer product with itself, flattened."""
    return (matrix[:, :, None] * matrix[:, None, :]).reshape(len(matrix), -1)


def bordered(inner: Floats, edge: Floats, corner: Floats) -> Floats:
    """Symmetric matrices with one more row and column."""
    whole = np.empty((len(inner) + 1, len(inner) + 1, len(corner)))
    whole[:-1, :-1], whole[:-1, -1], whole[-1, :-1], whole[-1, -1] = inner, edge, edge, corner
    return whole
