"""Fit the joint model: the shared parameters are learned on a bounded part of the table, then applied to all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from limen.compute.backend import device_bytes
from limen.compute.progress import progress
from limen.compute.resources import Compute
from limen.data.abundance import Abundance
from limen.data.arrays import Floats, Indices
from limen.data.proteins import Membership
from limen.errors import InputError
from limen.impute.cost import require_room
from limen.joint.blocks import Placement, place_proteins
from limen.joint.histograms import as_cells, tally_observed
from limen.joint.learning import learn, total
from limen.joint.limits import SHARES
from limen.joint.parameters import Parameters
from limen.joint.rounds import learning_round, settle, weigh_limit_shares
from limen.joint.start import first_parameters, first_state
from limen.missingness.probit import Cells

_ROUNDS, _SETTLING_ROUNDS = 10, 6
# By then the curve is near enough to be split into its parts within and between peptides.
_LIMITS_ROUND = 2
# Of the splits whose log likelihood is within this of the best, the smallest is taken.
_AS_LIKELY = 1.0
_MOST_LOG2_RANGE = 300
TRAINING_CELLS, LEAST_TRAINING_ROWS = 1_000_000, 8_000
# On a CPU, blocks of this size stay in the cache, and are still large enough for threads to run side by side.
BLOCK_CELLS = 120_000
_LEAST_BLOCK_ROWS = 200
_BYTES_PER_CELL = 1_500
_LEAST_SPREAD = 0.5


@dataclass(frozen=True)
class FittedBlocks:
    parameters: Parameters
    placements: Sequence[Placement]
    states: Sequence[Any]
    """Held by the executor. The first `n_training` taught the parameters."""
    n_training: int
    observed: Cells
    missing: Cells


def fit_blocks(abundance: Abundance, membership: Membership, compute: Compute) -> FittedBlocks:
    values, executor, device = abundance.values, compute.executor, compute.torch_device
    counts = abundance.values_per_feature
    _check(abundance)
    with np.errstate(invalid="ignore"):
        levels = np.sum(values, axis=1, where=abundance.observed) / counts
    centre, spread = float(np.nanmean(levels)), max(float(np.nanstd(levels)), _LEAST_SPREAD)
    cells = BLOCK_CELLS if device is None else device_bytes(device) // _BYTES_PER_CELL
    training, others = (
        place_proteins(proteins, membership, max(cells / values.shape[1], _LEAST_BLOCK_ROWS))
        for proteins in _choose_training(membership, np.nan_to_num(levels), values.shape[1])
    )
    sizes = membership.sizes
    blocks = [placement.cut(values, centre, sizes) for placement in training]
    observed = as_cells(total([tally_observed(block, spread) for block in blocks]))
    parameters = first_parameters(blocks, centre, spread, observed)
    states, _ = executor.advance(first_state, executor.hold(blocks), parameters=parameters)
    for number in progress(range(_ROUNDS), "Fitting the joint model"):
        states, parts = executor.advance(
            learning_round, states, parameters=parameters, is_first=number == 0, device=device
        )
        sums = total(parts)
        parameters = learn(parameters, sums, observed)
        if number == _LIMITS_ROUND:
            evidence = total(list(executor.map(weigh_limit_shares, states, parameters=parameters, device=device)))
            parameters = replace(parameters, limit_share=SHARES[np.argmax(evidence >= evidence.max() - _AS_LIKELY)])
    states = list(states)
    for part in progress(np.array_split(np.arange(len(others)), 1 + len(others) // 64), "Fitting the other proteins"):
        held = executor.hold(others[index].cut(values, centre, sizes) for index in part)
        fresh, _ = executor.advance(first_state, held, parameters=parameters)
        states += executor.advance(settle, fresh, parameters=parameters, rounds=_SETTLING_ROUNDS, device=device)[0]
    return FittedBlocks(parameters, training + others, states, len(training), observed, as_cells(sums.missing))


def _check(abundance: Abundance) -> None:
    if abundance.values_per_feature.max(initial=0) < 2:
        raise InputError(
            "No feature has values in two samples, so the joint model has nothing to learn from. "
            "Check that the table has one column per sample, and that missing values are not most of it."
        )
    if (high := np.nanmax(abundance.values)) - (low := np.nanmin(abundance.values)) > _MOST_LOG2_RANGE:
        raise InputError(
            f"The values run from {low:.4g} to {high:.4g}, which log2 intensities do not. "
            "If they are raw intensities, read them with --scale linear; otherwise remove the stray values."
        )
    require_room("joint", abundance.shape)


def _choose_training(membership: Membership, levels: Floats, n_samples: int) -> tuple[Indices, Indices]:
    """Proteins spread evenly over size and intensity, and the rest. Neither depends on the order of the table."""
    totals = np.add.reduceat(levels[membership.rows], membership.starts)
    order = np.lexsort((totals.round(8), membership.sizes))
    share = min(1, max(TRAINING_CELLS / n_samples, LEAST_TRAINING_ROWS) / len(membership.rows))
    chosen = np.diff(np.floor(share * np.arange(len(order) + 1) + 0.5)) > 0
    chosen[0] |= not chosen.any()
    return order[chosen], order[~chosen]
