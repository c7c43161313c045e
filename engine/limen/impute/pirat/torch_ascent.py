"""The torch solver: the L-BFGS of native/ascent.hpp on many groups at once, shedding each as it converges."""

from collections import deque
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from limen.impute.pirat.problem import Batch, Settings, Solution
from limen.impute.pirat.torch_likelihood import Likelihood

_SUFFICIENT_SHARE = 1e-4
_LEAST_CURVATURE = 1e-14


def solve_in_torch(batch: Batch, settings: Settings, device: str) -> Solution:
    with torch.inference_mode():
        likelihood = Likelihood.of(batch, device)
        weights, steps, converged = maximise(likelihood, settings)
        given = likelihood.condition(weights)
        means = given.completed[..., : likelihood.free] * likelihood.missing
    owners, places = batch.places
    free = places < likelihood.free

    def by_row(tensor: Tensor) -> np.ndarray:
        rows = np.zeros((len(owners), tensor.shape[-1]))
        rows[free] = tensor.numpy(force=True)[owners[free], places[free]]
        return rows

    return Solution(
        means=by_row(means.mT),
        variances=by_row(given.variances.mT),
        weights=by_row(weights),
        steps=steps.numpy(force=True),
        converged=converged.numpy(force=True),
    )


def maximise(likelihood: Likelihood, settings: Settings) -> tuple[Tensor, Tensor, Tensor]:
    """Each group's weights, its number of steps, and whether it converged."""
    ascent = Ascent.start(likelihood, settings)
    weights, steps = ascent.weights.clone(), torch.full_like(ascent.groups, settings.max_steps)
    converged = torch.zeros_like(ascent.stalled)
    for step in range(settings.max_steps):
        if step and step % settings.refresh == 0:
            ascent.preconditioner = ascent.likelihood.inverse_curvature(ascent.weights)
        direction = ascent.direction()
        promise = _dot(direction, ascent.gradient)
        arrived = promise.abs() < settings.tolerance
        done = arrived | ascent.stalled | ~(promise > 0)
        if done.any():
            finished = ascent.groups[done]
            weights[finished], steps[finished], converged[finished] = ascent.weights[done], step, arrived[done]
            kept = (~done).nonzero()[:, 0]
            ascent, direction, promise = ascent.take(kept), direction[kept], promise[kept]
            if len(kept) == 0:
                break
        ascent.advance(direction, promise, settings.max_halvings)
    weights[ascent.groups] = ascent.weights
    return weights, steps, converged


@dataclass
class Ascent:
    """The groups that are still climbing."""

    likelihood: Likelihood
    groups: Tensor
    weights: Tensor
    objective: Tensor
    gradient: Tensor
    preconditioner: Tensor
    stalled: Tensor
    history: deque[tuple[Tensor, Tensor, Tensor]]
    """A step, the fall in the gradient along it, and the inverse of their product. The newest is first."""

    @classmethod
    def start(cls, likelihood: Likelihood, settings: Settings) -> "Ascent":
        weights = likelihood.start()
        groups = torch.arange(len(weights), device=weights.device)
        objective, gradient = likelihood.evaluate(weights)
        preconditioner, history = likelihood.inverse_curvature(weights), deque[tuple](maxlen=settings.memory)
        return cls(likelihood, groups, weights, objective, gradient, preconditioner, objective.isinf(), history)

    def take(self, kept: Tensor) -> "Ascent":
        history = deque(((a[kept], b[kept], c[kept]) for a, b, c in self.history), self.history.maxlen)
        tensors = {name: field[kept] for name, field in vars(self).items() if isinstance(field, Tensor)}
        return Ascent(likelihood=self.likelihood.take(kept), history=history, **tensors)

    def direction(self) -> Tensor:
        """The two-loop recursion."""
        direction, shares = self.gradient, []
        for step, fall, scale in self.history:
            shares.append(scale * _dot(step, direction))
            direction = direction - _each(shares[-1]) * fall
        direction = (self.preconditioner @ direction[..., None])[..., 0]
        for (step, fall, scale), share in zip(reversed(self.history), reversed(shares), strict=True):
            direction = direction + _each(share - scale * _dot(fall, direction)) * step
        return direction

    def advance(self, direction: Tensor, promise: Tensor, max_halvings: int) -> None:
        """Armijo backtracking, in which only the groups that fell short try again."""
        old_weights, old_gradient = self.weights.clone(), self.gradient.clone()
        likelihood, trying = self.likelihood, torch.arange(len(promise), device=promise.device)
        for halvings in range(max_halvings):
            length = 0.5**halvings
            trial = old_weights[trying] + length * direction[trying]
            objective, gradient = likelihood.evaluate(trial)
            enough = objective >= self.objective[trying] + _SUFFICIENT_SHARE * length * promise[trying]
            good = enough.nonzero()[:, 0]
            moved, trying = trying[good], trying[~enough]
            self.weights[moved], self.gradient[moved] = trial[good], gradient[good]
            self.objective[moved] = objective[good]
            if len(trying) == 0:
                break
            likelihood = self.likelihood.take(trying)
        self.stalled[trying] = True
        step, fall = self.weights - old_weights, old_gradient - self.gradient
        curvature = _dot(step, fall)
        self.history.appendleft((step, fall, torch.where(curvature > _LEAST_CURVATURE, 1 / curvature, 0)))


def _dot(first: Tensor, second: Tensor) -> Tensor:
    return (first * second).sum((1, 2))


def _each(per_group: Tensor) -> Tensor:
    return per_group[:, None, None]
