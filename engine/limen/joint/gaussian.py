"""Exact Gaussian inference for a block of proteins, at a cost linear in the number of samples.

Every row sees its protein's profile u through noise of covariance C = diag(1 / weights) + F Λ Fᵀ. The prior of u
has that same form, so it is one more row, whose values are all 0. Equation numbers are those of docs/methods/joint.md.
"""

from dataclasses import dataclass

from limen.compute.backend import Array, identity, namespace
from limen.compute.batched import combine, inverse_cholesky, times
from limen.joint.blocks import Layout


class Rows:
    """C⁻¹ = diag(weights) − GᵀG, with G = U diag(weights) and U = R Fᵀ, where RᵀR = (Λ⁻¹ + Fᵀ diag(weights) F)⁻¹.

    `basis` is Fᵀ, columns × samples; `variances` is the diagonal of Λ for each row (Eq 4).
    """

    def __init__(self, weights: Array, basis: Array, variances: Array) -> None:
        rank, n_samples = basis.shape
        gram = ((weights[:, None, :] * basis).reshape(-1, n_samples) @ basis.T).reshape(-1, rank, rank)
        self.weights, self.variances = weights, variances
        self.root = inverse_cholesky(gram + identity(rank, weights) / variances[:, None, :])
        self.directions = (self.root.reshape(-1, rank) @ basis).reshape(-1, rank, n_samples)
        self.weighted = self.directions * weights[:, None, :]

    def explain(self, residuals: Array) -> Array:
        """The part of the residuals that the rows' own coefficients take up."""
        return combine(times(self.weighted, residuals), self.directions)

    def solve(self, residuals: Array) -> Array:
        """C⁻¹ r."""
        return self.weights * (residuals - self.explain(residuals))

    def log_determinant(self) -> Array:
        xp = namespace(self.weights)
        inner = xp.log(self.variances) - 2 * xp.log(xp.linalg.diagonal(self.root))
        return inner.sum(axis=1) - xp.log(self.weights).sum(axis=1)


class _Batch:
    """V = (diag(diagonal) − HᵀH)⁻¹ for proteins of one size, through the smaller of two matrices (Eq 5)."""

    def __init__(self, diagonal: Array, factors: Array) -> None:
        rank, n_samples = factors.shape[1:]
        self.diagonal, self.factors, self.is_dense = diagonal, factors, rank >= n_samples
        if self.is_dense:
            self.matrix = identity(n_samples, diagonal) * diagonal[:, None, :] - factors.mT @ factors
        else:
            self.scaled = factors / diagonal[:, None, :]
            self.matrix = identity(rank, diagonal) - self.scaled @ factors.mT

    def moments(self) -> tuple[Array, Array]:
        """The diagonal of V, and H V."""
        xp = namespace(self.matrix)
        inverse = xp.linalg.inv(self.matrix)
        if self.is_dense:
            return xp.linalg.diagonal(inverse), self.factors @ inverse
        spread = inverse @ self.scaled
        return 1 / self.diagonal + xp.einsum("bkn,bkn->bn", spread, self.scaled), spread

    def solve(self, vectors: Array) -> Array:
        """Each vector times V."""
        xp = namespace(self.matrix)
        if self.is_dense:
            return xp.linalg.solve(self.matrix, vectors.mT).mT
        return (
            vectors / self.diagonal[:, None, :]
            + xp.linalg.solve(self.matrix, self.scaled @ vectors.mT).mT @ self.scaled
        )

    def log_determinant(self) -> Array:
        """Of V⁻¹."""
        xp = namespace(self.matrix)
        inner = xp.linalg.slogdet(self.matrix)[1]
        return inner if self.is_dense else inner + xp.log(self.diagonal).sum(axis=1)


def _batches(layout: Layout, peptides: Rows, prior: Rows) -> list[_Batch]:
    xp = namespace(prior.weights)
    diagonal = layout.sum_by_protein(peptides.weights) + prior.weights
    return [
        _Batch(
            diagonal[proteins],
            xp.concat(
                [prior.weighted[proteins], peptides.weighted[rows].reshape(count, -1, diagonal.shape[1])], axis=1
            ),
        )
        for proteins, rows, count in layout.slices()
    ]


def solve_profiles(layout: Layout, peptides: Rows, prior: Rows, vectors: Array) -> tuple[Array, Array]:
    """Each protein's vectors times its V, and the log determinant of V⁻¹."""
    xp = namespace(vectors)
    batches = _batches(layout, peptides, prior)
    solved = [batch.solve(vectors[proteins]) for batch, (proteins, _, _) in zip(batches, layout.slices(), strict=True)]
    return xp.concat(solved), xp.concat([batch.log_determinant() for batch in batches])


@dataclass(frozen=True)
class Moments:
    """The posterior of z = u + F a, which is each cell without its own noise, and of the coefficients a."""

    mean: Array
    variance: Array
    coefficients: Array
    coefficient_covariance: Array
    cross: Array
    """The covariance of z with a, in the coordinates of `Rows.root`: rootᵀ cross is Cov(a, z)."""


class Posterior:
    """The posterior of the proteins' profiles (Eq 5), and from it that of the cells (Eq 6)."""

    def __init__(self, layout: Layout, peptides: Rows, prior: Rows, residuals: Array) -> None:
        xp = namespace(residuals)
        self.layout, self.peptides, self.prior, self.residuals = layout, peptides, prior, residuals
        rank = prior.weighted.shape[1]
        self._batches = _batches(layout, peptides, prior)
        variances, self._spreads = zip(*(batch.moments() for batch in self._batches), strict=True)
        self.mean = self.covariance_with(layout.sum_by_protein(peptides.solve(residuals)))
        self.variance = xp.concat(variances)
        self.prior_spread = xp.concat([spread[:, :rank] for spread in self._spreads])

    def covariance_with(self, vectors: Array) -> Array:
        """Each protein's V times its vector, by V = D⁻¹ + V HᵀH D⁻¹."""
        products = []
        for batch, spread, (proteins, _, _) in zip(self._batches, self._spreads, self.layout.slices(), strict=True):
            scaled = vectors[proteins] / batch.diagonal
            products.append(scaled + combine(times(batch.factors, scaled), spread))
        return namespace(vectors).concat(products)

    def of_peptides(self) -> Moments:
        owner, rank, shape = self.layout.owner, self.prior.weighted.shape[1], self.peptides.weighted.shape[1:]
        spread = namespace(owner).concat([spread[:, rank:].reshape(-1, *shape) for spread in self._spreads])
        return _moments(self.peptides, self.residuals, self.mean[owner], self.variance[owner], spread)

    def of_prior(self) -> Moments:
        return _moments(self.prior, 0.0, self.mean, self.variance, self.prior_spread)


def _moments(rows: Rows, residuals: Array, mean: Array, variance: Array, spread: Array) -> Moments:
    xp = namespace(mean)
    whitened = times(rows.weighted, residuals - mean)
    covariance = spread @ rows.weighted.mT + identity(spread.shape[1], mean)
    cross = covariance @ rows.directions
    cross -= spread
    return Moments(
        mean=mean + combine(whitened, rows.directions),
        variance=variance + xp.einsum("jkn,jkn->jn", rows.directions, cross - spread),
        coefficients=combine(whitened, rows.root),
        coefficient_covariance=rows.root.mT @ covariance @ rows.root,
        cross=cross,
    )
