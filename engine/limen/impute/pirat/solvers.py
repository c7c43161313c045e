"""Choose between the compiled kernel and the batched path."""

from collections.abc import Callable
from dataclasses import dataclass

from limen.compute.resources import Compute
from limen.impute.pirat.kernel import solve_compiled
from limen.impute.pirat.problem import Batch, Settings, Solution

# Small enough to share out evenly among threads, and large enough to hide the cost of a call.
_KERNEL_CELLS = 2**15


@dataclass(frozen=True)
class Solver:
    solve: Callable[[Batch, Settings], Solution]
    capacity: Callable[[int, int], int]
    """How many groups make a batch, given the peptides of the largest and the number of samples."""


def choose_solver(compute: Compute) -> Solver:
    return Solver(solve_compiled, lambda size, samples: _KERNEL_CELLS // (size * samples))
