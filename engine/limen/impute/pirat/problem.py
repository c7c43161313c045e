"""What Pirat's two solvers, the compiled kernel and the torch path, take and give.

Both maximise Eq 3.12 of Etourneau's thesis. For a group of p peptides, with K = 4α + 2p, it is

    Σ_samples [log N(x_o; μ_o, Σ_oo) - γ1 Σ_missing s (z Φ(z) + φ(z))] - (K/2) log det Σ - β tr Σ⁻¹

where s² is a missing cell's conditional variance, and z its conditional mean's distance from the threshold, in s.

The parameters are W = [U, -Uμ], where U is upper triangular and UᵀU = Σ⁻¹. Row j of W is then the scaled
regression of peptide j on the later ones, and W (x, 1) is standard normal. With the peptides in falling order of
missing values, the rows are nearly independent problems, which makes a good preconditioner, and the rows of the
complete peptides drop out: they have a closed form and no bearing on the missing cells.
"""

from dataclasses import dataclass

import numpy as np

from limen.data.arrays import Flags, Floats, Indices


@dataclass(frozen=True)
class Batch:
    """Groups stacked row upon row. Within a group, the rows with the most missing values come first."""

    values: Floats
    """Each row less its observed mean; NaN is missing."""
    thresholds: Floats
    """The threshold of detection on each row's centred scale."""
    betas: Floats
    """The prior's β for each row."""
    strengths: Floats
    """The prior's K for each group."""
    sizes: Indices
    gamma1: float

    @property
    def starts(self) -> Indices:
        return np.cumsum(self.sizes) - self.sizes

    @property
    def places(self) -> tuple[Indices, Indices]:
        """Each row's group, and its place in that group."""
        owners = np.repeat(np.arange(len(self.sizes)), self.sizes)
        return owners, np.arange(len(owners)) - self.starts[owners]


@dataclass(frozen=True)
class Settings:
    tolerance: float = 1e-7
    """Stop when a full step promises less than this gain."""
    max_steps: int = 2000
    memory: int = 8
    """The steps that L-BFGS remembers."""
    refresh: int = 5
    """The steps between two updates of the preconditioner."""
    max_halvings: int = 40


@dataclass(frozen=True)
class Solution:
    means: Floats
    """Of each missing cell, given the observed cells of its sample and group; 0 elsewhere."""
    variances: Floats
    weights: Floats
    """Each incomplete row's row of W, padded with zeros before the intercept, which is the last column."""
    steps: Indices
    converged: Flags
