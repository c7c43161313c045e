"""Combine each protein's peptides into one level per sample."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from limen.compute.blocks import slices
from limen.compute.memory import require_memory
from limen.compute.progress import progress
from limen.compute.resources import using
from limen.data.abundance import Abundance, as_abundance
from limen.data.arrays import Flags, Floats, Indices
from limen.data.matching import drop_empty_samples
from limen.data.proteins import Membership, SharedRule, protein_membership
from limen.errors import InputError, listed
from limen.notes import note, warn
from limen.preprocess.maxlfq import linked_sets
from limen.preprocess.methods import AGGREGATORS
from limen.wording import counted

_BLOCK_CELLS = 250_000
_SECONDS_PER_RATIO = 1.5e-8
_SECONDS_PER_SOLVER_STEP = 5e-11
_LONG_SECONDS = 20
_FATE_OF_SHARED = {
    "largest": "each went to its protein with the most peptides",
    "drop": "they were left out",
    "all": "each counts for all of its proteins, whose results are therefore not independent",
}


def aggregate(
    abundance: Abundance | pd.DataFrame,
    *,
    method: str = AGGREGATORS.default,
    shared: SharedRule = "largest",
    threads: int | None = 1,
) -> Abundance:
    """One row per protein, as `limen aggregate` gives. A protein is missing where all its peptides are.

    `method` is median-polish, maxlfq, sum or top3. A peptide of several proteins goes to the one with the most
    peptides (`shared="largest"`), to none ("drop") or to each ("all").
    """
    AGGREGATORS.check(method, {})
    table = drop_empty_samples(as_abundance(abundance))
    membership = protein_membership(table, shared)
    if table.proteins is None:
        warn("The table has no 'proteins' column, so each row is taken to be a protein and stays as it is.")
        return table
    if not len(membership.names):
        raise InputError("Every peptide is shared between proteins, so none is left. Use --shared largest.")
    if method == "maxlfq":
        _announce_maxlfq(membership, table.shape[1])
    proteins, rows = zip(*_blocks(membership, table.shape[1], pairwise=method == "maxlfq"), strict=True)
    levels = np.empty((len(membership.names), table.shape[1]))
    is_split = np.empty(len(levels), dtype=bool)
    with using(threads) as compute:
        results = compute.executor.map(_summarise, rows, values=table.values, method=method)
        for block, result in zip(proteins, progress(results, "Aggregating", len(rows)), strict=True):
            levels[block], is_split[block] = result
    note(f"Aggregated {len(np.unique(membership.rows)):,} peptides into {len(levels):,} proteins by {method!r}.")
    _describe(table, membership, shared, is_split)
    return Abundance(levels, membership.names, table.samples, genes=membership.genes)


def _blocks(membership: Membership, n_samples: int, pairwise: bool) -> Iterator[tuple[Indices, Indices]]:
    """Proteins with equally many peptides, a cache's worth at a time, and the table's rows for each."""
    sizes, starts = membership.sizes, membership.starts
    for size in np.unique(sizes):
        proteins = np.flatnonzero(sizes == size)
        step = max(1, _BLOCK_CELLS // (n_samples * (max(size, n_samples // 8) if pairwise else size)))
        for part in slices(len(proteins), step):
            block = proteins[part]
            yield block, membership.rows[starts[block, None] + np.arange(size)]


def _summarise(rows: Indices, *, values: Floats, method: str) -> tuple[Floats, Flags]:
    """The proteins' levels, and whether their samples fall into sets with no peptide in common."""
    stack = values[rows]
    seen = ~np.isnan(stack)
    leads_a_set = (linked_sets(seen) == np.arange(values.shape[1])) & seen.any(axis=1)
    return AGGREGATORS.function(method)(stack), leads_a_set.sum(axis=1) > 1


def _announce_maxlfq(membership: Membership, n_samples: int) -> None:
    advice = "The method 'median-polish' grows only in step with the table."
    require_memory(40 * n_samples**2, f"MaxLFQ on {n_samples:,} samples", advice)
    sizes = membership.sizes[membership.sizes > 1]
    seconds = _SECONDS_PER_RATIO * float(np.sum(sizes + 4)) * n_samples**2 / 2
    seconds += _SECONDS_PER_SOLVER_STEP * len(sizes) * n_samples**3
    if seconds > _LONG_SECONDS:
        warn(f"MaxLFQ compares every pair of samples, which will take about {seconds:,.0f} CPU seconds. {advice}")


def _describe(table: Abundance, membership: Membership, shared: SharedRule, is_split: Flags) -> None:
    if membership.shared.any():
        n_shared = counted(membership.shared.sum(), "peptide is", "peptides are")
        note(f"{n_shared} shared between proteins; {_FATE_OF_SHARED[shared]}.")
    if len(membership.absorbed):
        note(
            f"{counted(len(membership.absorbed), 'protein has', 'proteins have')} only shared peptides, and so no row: "
            f"{listed(membership.absorbed, most=4)}."
        )
    if table.proteins is not None and (unassigned := table.proteins == "").any():
        n_unassigned = counted(unassigned.sum(), "peptide names", "peptides name")
        note(f"{n_unassigned} no protein, and each keeps a row under its own name.")
    if is_split.any():
        note(
            f"In {counted(is_split.sum(), 'protein')} some samples have no peptide in common with the others, so "
            f"the difference between them is not a measured ratio: {listed(membership.names[is_split], most=4)}."
        )
