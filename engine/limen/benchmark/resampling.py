"""Divide samples into parts that keep the conditions' proportions and never split a subject."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from limen.data.arrays import Flags, Indices
from limen.data.design import Design
from limen.notes import warn


@dataclass(frozen=True)
class Subset:
    kept: Flags
    seed: int
    predicts: bool = False
    """Whether a classifier is to predict the samples that are left out."""


@dataclass(frozen=True)
class Plan:
    subsets: list[Subset]
    """All samples first."""
    halves: list[range]
    """For each halving, the positions of its two subsets."""
    validations: list[range]
    """For each cross-validation, the positions of its training sets."""


def plan_subsets(design: Design, block: str | None, splits: int, folds: int, repeats: int, seed: int) -> Plan:
    """Every subset keeps at least two independent units of each condition, which a test needs."""
    units = independent_units(design, block)
    fewest = fewest_units(design, units)
    counted = f"A condition has only {fewest} " + ("biological replicates" if block is None else f"values of {block!r}")
    if splits and fewest < 4:
        warn(f"{counted}. Halving takes four, so stability is left out.")
        splits = 0
    folds = min(folds, units.max() + 1)
    if folds and fewest - -(-fewest // folds) < 2:
        warn(f"{counted}, too few for {folds} folds, so accuracy is left out.")
        folds = 0
    plan = Plan([Subset(np.ones(len(units), bool), seed)], [], [])
    streams = np.random.default_rng(seed).spawn(2)
    kinds = ((plan.halves, splits, 2), (plan.validations, repeats if folds else 0, folds))
    for (groups, count, n_parts), rng in zip(kinds, streams, strict=True):
        for _ in range(count):
            parts, first = partition(design, units, n_parts, rng), len(plan.subsets)
            for part in range(n_parts):
                plan.subsets.append(Subset(parts != part, int(rng.integers(2**31)), groups is plan.validations))
            groups.append(range(first, len(plan.subsets)))
    return plan


def independent_units(design: Design, block: str | None) -> Indices:
    """Each sample's subject: its block if there is one, and otherwise its biological source."""
    if block is not None:
        return design.codes(block)
    sources = design.columns.get("biological", ("",) * len(design.samples))
    keys = [
        f"sample {sample}" if source in ("", "NA") else f"source {source}"
        for sample, source in zip(design.samples, sources, strict=True)
    ]
    return np.unique(keys, return_inverse=True)[1]


def fewest_units(design: Design, units: Indices) -> int:
    """The number of independent units in the condition that has the fewest."""
    codes = design.codes()
    return min(len(np.unique(units[codes == code])) for code in range(codes.max() + 1))


def partition(design: Design, units: Indices, n_parts: int, rng: np.random.Generator) -> Indices:
    """Each sample's part. Units with the same conditions are shuffled, and dealt out in turn."""
    codes = design.codes()
    strata = defaultdict(list)
    for unit in range(units.max() + 1):
        strata[tuple(np.unique(codes[units == unit]))].append(unit)
    dealt = np.concatenate([rng.permutation(strata[key]) for key in sorted(strata)])
    return (np.argsort(dealt) % n_parts)[units]
