"""Newton's method for many small problems at once. The last axis of every array runs over the problems."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from limen.data.arrays import Flags, Floats, Indices

Derivatives = tuple[Floats, Floats, Floats]
"""The value, the gradient, and minus the Hessian."""

_LEAST_PIVOT = 1e-12
_SHORTEST_STEP = 1e-10


@dataclass(frozen=True)
class Maximum:
    point: Floats
    value: Floats
    converged: Flags


def maximise(
    objective: Callable[[Floats, Indices], Derivatives],
    start: Floats,
    *,
    last_within: tuple[float, float] = (-np.inf, np.inf),
    longest_step: float = 2.0,
    tolerance: float = 1e-9,
    most_steps: int = 100,
) -> Maximum:
    """Climb from each column of `start` until a step promises less than `tolerance`.

    `objective` is given trial points and the numbers of their problems; a finished problem costs nothing more.
    Only the last parameter has bounds, as it is a variance wherever this is used.
    """
    point, step = start.astype(np.float64), np.zeros(start.shape)
    value, converged = np.full(start.shape[1], -np.inf), np.zeros(start.shape[1], dtype=bool)
    active = np.arange(start.shape[1])
    for _ in range(most_steps):
        if not len(active):
            break
        trial = point[:, active] + step[:, active]
        with np.errstate(all="ignore"):
            height, gradient, curvature = objective(trial, active)
            room = np.clip(np.array(last_within)[:, None] - trial[-1], -longest_step, longest_step)
            direction = _uphill(gradient, curvature, room)
            gain = np.sum(gradient * direction, axis=0) / 2
            direction /= np.maximum(np.abs(direction).max(axis=0) / longest_step, 1)
        rose = (height > value[active] - tolerance) & np.isfinite(gain + height)
        arrived = rose & (gain < tolerance)
        point[:, active[rose]], value[active[rose]] = trial[:, rose], height[rose]
        step[:, active] = np.where(rose, direction, step[:, active] / 4)
        # The last step is too short to need checking, and doubles the correct digits.
        done = active[arrived]
        point[:, done] += step[:, done]
        value[done] += gain[arrived]
        converged[done] = True
        active = active[~arrived & (np.abs(step[:, active]).max(axis=0) > _SHORTEST_STEP)]
    return Maximum(point, value, converged)


def _uphill(gradient: Floats, curvature: Floats, room: Floats) -> Floats:
    """Newton's step by Gaussian elimination. A negative pivot changes sign, so that the step always climbs."""
    size = len(gradient)
    system = np.concatenate([curvature, gradient[:, None]], axis=1)
    for k in range(size):
        column = system[k, k + 1 : size].copy()
        system[k, k + 1 :] /= np.maximum(np.abs(system[k, k]), _LEAST_PIVOT)
        for row in range(k + 1, size):
            system[row, row:] -= column[row - k - 1] * system[k, row:]
    step = system[:, size].copy()
    step[-1] = np.clip(step[-1], room[0], room[1])
    for k in reversed(range(size - 1)):
        step[k] -= np.sum(system[k, k + 1 : size] * step[k + 1 :], axis=0)
    return step
