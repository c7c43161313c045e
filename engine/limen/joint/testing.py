"""The steps from a fitted table to tested proteins, over all blocks."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from limen.compute.memory import require_memory
from limen.compute.progress import progress
from limen.compute.resources import Compute
from limen.data.arrays import Floats, Indices
from limen.data.model import Model
from limen.impute.cost import announce_duration
from limen.joint.fit import FittedBlocks
from limen.joint.hypotheses import Hypotheses, hypotheses_for
from limen.joint.likelihood_ratio import Choice, Tested, refit_and_test
from limen.joint.moderation import classes_of, moderate
from limen.joint.reweighting import reweight
from limen.joint.scatter import measure_scatter
from limen.joint.significance import Mixture, Significance, judge

_COPIES, _STEPS_PER_SECOND = 12, 2e9


@dataclass(frozen=True)
class Outcome:
    """One contrast, with one value per protein."""

    estimate: Floats
    standard_error: Floats
    ratio: Floats
    df: Floats
    p_value: Floats


@dataclass(frozen=True)
class TestedProteins:
    """In the order of the membership."""

    outcomes: list[Outcome]
    levels: Floats
    standard_errors: Floats


def run_tests(fitted: FittedBlocks, model: Model, compute: Compute) -> TestedProteins:
    executor = compute.executor
    hypotheses = hypotheses_for(model, fitted.parameters)
    _check_cost(fitted, hypotheses, compute)
    shared = {"parameters": fitted.parameters, "hypotheses": hypotheses, "device": compute.torch_device}
    states, _ = executor.advance(reweight, fitted.states, **shared)
    scatter = _joined(progress(executor.map(measure_scatter, states, **shared), "Estimating variances", len(states)))
    classes = classes_of(scatter)
    posterior = _joined(executor.map(moderate, [scatter] * len(classes), classes))
    posterior = _take(posterior, np.argsort(np.concatenate(classes)))

    # Each protein is refitted once, at the row of the grid that lies nearest the middle of its posterior.
    log_variances = scatter.log_contrast_variances + np.log(posterior.scales)[:, :, None]
    gaps = np.einsum("gl,glc->gc", posterior.shares, log_variances)[:, None] - log_variances
    rows = ((gaps**2).mean(axis=2) - 0.01 * posterior.shares).argmin(axis=1)
    chosen = np.arange(len(rows)), rows
    choice = Choice(posterior.scales[chosen], rows, np.exp(gaps[chosen]))
    ends = np.cumsum([len(placement.proteins) for placement in fitted.placements])
    choices = [_take(choice, slice(start, end)) for start, end in zip([0, *ends], ends, strict=False)]
    blocks = list(progress(executor.map(refit_and_test, states, choices, **shared), "Testing", len(states)))

    tested: list[Tested] = [_joined(parts) for parts in zip(*(block.contrasts for block in blocks), strict=True)]
    mixtures = [Mixture(posterior.shares, np.exp(gap), posterior.df) for gap in np.moveaxis(gaps, 2, 0)]
    judged = list(executor.map(judge, tested, mixtures, [len(weights) for weights in hypotheses.contrasts]))
    floors = [part.floor_share * floor[0, 0] for part, floor in zip(judged, hypotheses.floors, strict=True)]
    order = np.argsort(np.concatenate([placement.proteins for placement in fitted.placements]))
    return TestedProteins(
        outcomes=[_take(_outcome(*parts), order) for parts in zip(tested, judged, floors, strict=True)],
        levels=np.concatenate([block.levels for block in blocks])[order] + fitted.parameters.centre,
        standard_errors=np.sqrt(np.concatenate([block.level_variances for block in blocks])[order]),
    )


def _check_cost(fitted: FittedBlocks, hypotheses: Hypotheses, compute: Compute) -> None:
    """The cost is linear in the samples, but not in the design's columns and blocks, which may grow with them."""
    columns, n_samples = hypotheses.rank, len(hypotheses.sample_variances)
    proteins = [len(placement.proteins) for placement in fitted.placements]
    what = f"The joint model's test, with {columns:,} coefficients and blocks in {n_samples:,} samples,"
    advice = "Use fewer --threads or fewer terms, or --method observed."
    require_memory(_COPIES * 8 * compute.threads * max(proteins) * columns * n_samples, what, advice)
    announce_duration("joint", sum(proteins) * (len(hypotheses.grid) + 8) * columns**2 * n_samples / _STEPS_PER_SECOND)


def _outcome(tested: Tested, judged: Significance, floor: float) -> Outcome:
    return Outcome(tested.estimate, np.sqrt(tested.variance + floor), judged.ratio, judged.df, judged.p_value)


def _joined(bundles: Iterable[Any]) -> Any:
    parts = list(bundles)
    return type(parts[0])(*(np.concatenate([getattr(part, name.name) for part in parts]) for name in fields(parts[0])))


def _take(bundle: Any, rows: Indices | slice) -> Any:
    return type(bundle)(*(getattr(bundle, field.name)[rows] for field in fields(bundle)))
