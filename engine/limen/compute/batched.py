"""Linear algebra on stacks of small matrices."""

import numpy as np

from limen.compute.backend import Array, namespace

_LARGEST_BY_HAND, _FEWEST_BY_HAND = 12, 64


def times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def combine(coefficients: Array, matrices: Array) -> Array:
    """A weighted sum of each matrix's rows."""
    return (coefficients[..., None, :] @ matrices)[..., 0, :]


def log_determinant(matrices: Array) -> Array:
    """Of positive definite matrices. NumPy's slogdet would keep other threads waiting."""
    xp = namespace(matrices)
    return 2 * xp.log(xp.linalg.diagonal(xp.linalg.cholesky(matrices))).sum(axis=-1)


def inverse_cholesky(matrices: Array) -> Array:
    """L⁻¹, where L Lᵀ is each positive definite matrix."""
    xp, (count, size, _) = namespace(matrices), matrices.shape
    if xp is not np or size > _LARGEST_BY_HAND or count < _FEWEST_BY_HAND:
        return xp.linalg.inv(xp.linalg.cholesky(matrices))
    # Elimination on all of them at once. A call to LAPACK for each costs several times more, and takes a lock.
    rest, inverse = matrices.transpose(1, 2, 0).copy(), np.zeros((size, size, count))
    for row in range(size):
        done, later = slice(row + 1), slice(row + 1, size)
        scale = 1 / np.sqrt(rest[row, row])
        column = rest[later, row] * scale
        inverse[row, row] = 1
        inverse[row, done] *= scale
        inverse[later, done] -= column[:, None] * inverse[row, done]
        rest[later, later] -= column[:, None] * column
    return inverse.transpose(2, 0, 1).copy()
