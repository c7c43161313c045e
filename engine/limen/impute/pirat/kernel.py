"""The compiled solver, which is the default. Its source is in native/."""

import numpy as np

from limen.compute.compiled import compiled_module
from limen.impute.pirat.problem import Batch, Settings, Solution

KERNEL = "limen.impute.pirat._kernel"


def solve_compiled(batch: Batch, settings: Settings) -> Solution:
    if (module := compiled_module(KERNEL)) is None:
        raise ImportError("Pirat's kernel is not built here. Install limen again where there is a C++ compiler.")
    solution = Solution(
        means=np.zeros(batch.values.shape),
        variances=np.zeros(batch.values.shape),
        weights=np.zeros((len(batch.values), batch.sizes.max() + 1)),
        steps=np.zeros(len(batch.sizes), dtype=np.int64),
        converged=np.zeros(len(batch.sizes), dtype=np.bool_),
    )
    inputs = (batch.values, batch.thresholds, batch.betas, batch.strengths)
    module.fit(
        *(np.ascontiguousarray(array, dtype=np.float64) for array in inputs),
        np.ascontiguousarray(batch.sizes, dtype=np.int64),
        batch.gamma1,
        settings.tolerance,
        settings.max_steps,
        settings.memory,
        settings.refresh,
        settings.max_halvings,
        solution.means,
        solution.variances,
        solution.weights,
        solution.steps,
        solution.converged,
    )
    return solution
