"""The combined test as a method of `test` and `run`."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from limen.checks import require_count, require_fraction
from limen.compute.resources import SERIAL, Compute
from limen.data.abundance import Abundance
from limen.data.arrays import Flags, Floats, Indices, Labels
from limen.data.model import Contrast, Model
from limen.data.replicates import average_technical
from limen.data.results import Comparison
from limen.differential.combined.limits import announce, check_resolution
from limen.differential.combined.permutation import permutation_test
from limen.differential.combined.proteins import from_specific_peptides
from limen.differential.combined.question import Question, pose
from limen.differential.combined.relabel import Relabellings, relabel
from limen.differential.combined.statistic import COMPONENTS, combine, components
from limen.differential.table import contrast_table
from limen.errors import InputError, OptionError
from limen.notes import note
from limen.registry import DEFAULT_SEED

CLASS_ONLY_PERMUTATIONS, ITERATIVE_PERMUTATIONS = 100_000, 1000

_BLOCK_CELLS = 100_000


@dataclass(frozen=True)
class Shuffling:
    contrast: str
    count: int
    is_complete: bool
    scheme: str


@dataclass(frozen=True)
class CombinedFit:
    results: pd.DataFrame
    shufflings: tuple[Shuffling, ...]
    least_values: int
    n_sparse: int
    from_peptides: bool
    subject: str | None
    """The design's column with a random intercept."""
    fdr: float


def combined_test(
    abundance: Abundance,
    model: Model,
    *,
    seed: int = DEFAULT_SEED,
    compute: Compute = SERIAL,
    permutations: int | None = None,
    sparse_filter: float = 0.4,
    fdr: float = 0.05,
) -> Comparison:
    """Test each protein for a change in its observed intensities, in how often it is observed, or both.

    A protein is tested if its observed values number at least `sparse_filter` times the smallest condition's samples.
    `permutations` is 100,000 by default, and 1,000 with covariates or subjects. `fdr` only decides when to warn that
    the design or the number of permutations is too small.
    """
    _check(permutations, sparse_filter, fdr)
    proteins = from_specific_peptides(abundance)
    table, model, subjects = _with_subjects(proteins, model)
    questions = [pose(model, contrast, subjects) for contrast in model.contrasts]
    least = max(1, math.ceil(sparse_filter * min(Counter(model.design.condition).values()) - 1e-9))
    is_dense = table.values_per_feature >= least
    if not is_dense.any():
        raise InputError(f"No protein has the {least} observed values that the filter asks for. Lower --sparse-filter.")
    if not is_dense.all():
        note(f"{np.sum(~is_dense):,} of {len(is_dense):,} proteins are not tested, having under {least} values.")

    tables, shufflings = [], []
    for contrast, question in zip(model.contrasts, questions, strict=True):
        most = permutations or (CLASS_ONLY_PERMUTATIONS if question.is_class_only else ITERATIVE_PERMUTATIONS)
        drawn = relabel(question, most, np.random.default_rng(seed))
        shufflings.append(Shuffling(contrast.name, len(drawn.labels), drawn.is_complete, drawn.scheme))
        columns = _test(table, is_dense, contrast, question, drawn, fdr, compute)
        sparse = np.where(~is_dense & (table.values_per_feature > 0), f"fewer than {least} values", "")
        tables.append(_table(table, model, contrast, columns, sparse.astype(object)))
    results = pd.concat(tables, ignore_index=True)
    subject = None if subjects is None else model.block or "biological"
    n_sparse, from_peptides = int(np.sum(~is_dense)), abundance.proteins is not None
    fit = CombinedFit(results, tuple(shufflings), least, n_sparse, from_peptides, subject, fdr)
    return Comparison(results, proteins=proteins, fit=fit)


def _check(permutations: int | None, sparse_filter: float, fdr: float) -> None:
    if permutations is not None:
        require_count("permutations", permutations)
    if not 0 <= sparse_filter < math.inf:
        raise OptionError(f"The sparse filter is {sparse_filter!r}; expected a share such as 0.4, or 0 for none.")
    require_fraction("false discovery rate", fdr)


def _with_subjects(proteins: Abundance, model: Model) -> tuple[Abundance, Model, Indices | None]:
    """There is one random intercept. Technical replicates get it, or are averaged if the block has taken it."""
    design = model.design
    if not design.has_technical_replicates:
        return proteins, model, model.block_codes
    if model.block is None:
        note("Technical replicates share a random intercept, and are relabelled together.")
        return proteins, model, design.biological
    merged = model.per_biological_replicate()
    return average_technical(proteins, design)[0], merged, merged.block_codes


def _test(
    table: Abundance,
    is_dense: Flags,
    contrast: Contrast,
    question: Question,
    relabellings: Relabellings,
    fdr: float,
    compute: Compute,
) -> dict[str, Floats]:
    names = (*COMPONENTS, "p_value", "q_resampling")
    columns = np.full((len(names), table.shape[0]), np.nan)
    rows = np.flatnonzero(is_dense & table.observed[:, question.columns].any(axis=1))
    if len(rows):
        values = table.values[np.ix_(rows, question.columns)]
        announce(contrast.name, values, question, relabellings, fdr)
        blocks = np.array_split(values, min(len(values), -(-values.size // _BLOCK_CELLS)))
        columns[:-2, rows] = np.hstack(list(compute.executor.map(components, blocks, question=question)))
        test = permutation_test(values, question, relabellings, compute.executor)
        columns[-2:, rows] = test.p_value, test.q_resampling
        check_resolution(contrast.name, test, relabellings, fdr)
    return dict(zip(names, columns, strict=True))


def _table(
    table: Abundance, model: Model, contrast: Contrast, columns: dict[str, Floats], notes: Labels
) -> pd.DataFrame:
    is_tested = ~np.isnan(columns["p_value"])
    intensity, presence = (np.nan_to_num(columns[name], nan=1) for name in ("p_intensity", "p_presence"))
    effect = np.nan if contrast.is_f_test else 1
    presence_difference = np.full(len(is_tested), np.nan)
    if contrast.conditions and not contrast.is_f_test:
        condition = np.array(model.design.condition, dtype=object)
        test, reference = (table.observed[:, condition == level].mean(axis=1) for level in contrast.conditions)
        presence_difference = test - reference
    disagree = (np.maximum(intensity, presence) < 0.05) & (presence_difference * columns["log2_fc"] < 0)
    driver = np.select([intensity < presence, presence < intensity], ["intensity", "presence"], "")
    return contrast_table(
        table,
        model.design,
        contrast,
        log2_fc=columns["log2_fc"] * effect,
        standard_error=columns["standard_error"] * effect,
        statistic=np.where(is_tested, combine(intensity, presence), np.nan),
        df=columns["df"],
        p_value=columns["p_value"],
        note=np.where(disagree, "intensity and presence change in opposite directions", notes),
        q_resampling=columns["q_resampling"],
        p_intensity=columns["p_intensity"],
        p_presence=columns["p_presence"],
        presence_difference=presence_difference,
        driver=driver.astype(object),
    )
