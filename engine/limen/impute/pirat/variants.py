"""Pirat and its variants (Etourneau's thesis, section 3.6.1)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np
import pandas as pd

from limen.checks import require_choice, require_count
from limen.compute.memory import require_memory
from limen.compute.resources import SERIAL, Compute
from limen.data.abundance import Abundance, as_abundance
from limen.data.arrays import Floats, Indices
from limen.data.design import Design, as_design
from limen.data.results import Imputation
from limen.errors import InputError, OptionError
from limen.impute.pirat.cautions import warn_of_weak_spots
from limen.impute.pirat.fit import CellVariance, impute_groups
from limen.impute.pirat.groups import LARGEST_GROUP, Group, lone_groups, protein_groups, split_large
from limen.impute.pirat.prior import Prior, fit_prior
from limen.impute.pirat.sample_wise import impute_from_samples, require_sample_wise
from limen.impute.pirat.transcripts import Pairing, Transcripts, align_transcripts, join_transcripts
from limen.missingness.exponential import ExponentialCurve, fit_exponential_curve
from limen.notes import note
from limen.registry import DEFAULT_SEED

# The input, the result, its SD, the batches in flight and one temporary.
_TABLES_IN_MEMORY = 6


@dataclass(frozen=True)
class PiratFit:
    curve: ExponentialCurve
    prior: Prior
    cell_variance: CellVariance
    group_sizes: Indices
    """The peptides of each group, before large groups are split."""
    fitted: int
    """The groups, and parts of large groups, that had a missing value."""
    unconverged: tuple[str, ...]
    variant: str = "pirat"
    """Or 'alone', 'two-peptide', 's', 't-paired' or 't-unpaired'."""
    affected: int = 0
    """The groups that the variant treated in its own way."""


def pirat(
    abundance: Abundance,
    *,
    seed: int = DEFAULT_SEED,
    compute: Compute = SERIAL,
    cell_variance: CellVariance = "summed",
    peptides_alone: bool = False,
    two_peptide_rule: bool = False,
) -> Imputation:
    """Impute each peptide from the others of its protein, knowing that low values go missing more often.

    `cell_variance` is the variance that the missingness curve acts on: `summed` over a sample's missing peptides
    in the group, as in the Pirat package, or each cell's `own`, as in Eq 3.13. `peptides_alone` ignores the
    proteins. With `two_peptide_rule`, the groups of one peptide stay missing.
    """
    if peptides_alone and two_peptide_rule:
        raise OptionError("With each peptide alone, the two-peptide rule would leave nothing to impute. Choose one.")
    if abundance.proteins is None and not (peptides_alone or two_peptide_rule):
        note("The table has no column 'proteins', so Pirat imputes each feature alone. It is made for peptides.")
        peptides_alone = True
    groups = lone_groups(abundance) if peptides_alone else protein_groups(abundance)
    if not two_peptide_rule:
        values, sd, fit = _impute(abundance, groups, split_large(groups, seed), cell_variance, compute)
        return _result(abundance, values, sd, replace(fit, variant="alone") if peptides_alone else fit)

    several = [group for group in groups if group.size > 1]
    if not several:
        raise InputError(
            "No protein of this table has two peptides, so the two-peptide rule would leave nothing to impute. "
            "Give a peptide table with a column 'proteins', or leave the rule out."
        )
    values, sd, fit = _impute(abundance, groups, split_large(several, seed), cell_variance, compute)
    left = int(np.isnan(values).any(axis=1).sum())
    note(f"By the two-peptide rule, {left:,} peptides that are alone in their group keep their missing values.")
    return _result(abundance, values, sd, replace(fit, variant="two-peptide", affected=left))


def pirat_s(
    abundance: Abundance,
    *,
    seed: int = DEFAULT_SEED,
    compute: Compute = SERIAL,
    cell_variance: CellVariance = "summed",
) -> Imputation:
    """As `pirat`, but a group of one peptide is imputed last, from the covariance between samples."""
    groups = protein_groups(abundance)
    is_single = np.zeros(abundance.shape[0], dtype=np.bool_)
    is_single[[group.rows[0] for group in groups if group.size == 1]] = True
    rows = np.flatnonzero(is_single & ~abundance.observed.all(axis=1))
    require_sample_wise(abundance.values[rows], int(np.sum(~is_single)))
    several = [group for group in groups if group.size > 1]
    values, sd, fit = _impute(abundance, groups, split_large(several, seed), cell_variance, compute)
    values[rows], sd[rows] = impute_from_samples(abundance.values[rows], values[~is_single], fit.prior)
    note(f"Imputed {len(rows):,} peptides that are alone in their group from the covariance between samples.")
    return _result(abundance, values, sd, replace(fit, variant="s", affected=len(rows)))


def pirat_t(
    abundance: Abundance,
    *,
    design: Design | None = None,
    seed: int = DEFAULT_SEED,
    compute: Compute = SERIAL,
    transcripts: Abundance | pd.DataFrame | None = None,
    transcript_design: Design | pd.DataFrame | None = None,
    transcript_pairing: Pairing = "auto",
    transcript_group_size: int = 1,
    cell_variance: CellVariance = "summed",
) -> Imputation:
    """As `pirat`, but log2 `transcripts` join the groups of at most `transcript_group_size` peptides.

    They count as paired if they have a column for every sample and no `transcript_design` is given.
    """
    if transcripts is None:
        raise OptionError("The method 'pirat-t' needs a table of log2 transcript abundances. Give --transcripts.")
    require_choice("transcript_pairing", transcript_pairing, get_args(Pairing))
    require_count("transcript_group_size", transcript_group_size, 1, LARGEST_GROUP)
    their_design = None if transcript_design is None else as_design(transcript_design)
    aligned = align_transcripts(as_abundance(transcripts), abundance.samples, design, their_design, transcript_pairing)
    groups = protein_groups(abundance)
    joined, count = join_transcripts(split_large(groups, seed), abundance, aligned.table, transcript_group_size)
    values, sd, fit = _impute(abundance, groups, joined, cell_variance, compute, aligned)
    variant = "t-paired" if aligned.paired else "t-unpaired"
    return _result(abundance, values, sd, replace(fit, variant=variant, affected=count))


def _impute(
    abundance: Abundance,
    groups: Sequence[Group],
    to_fit: Sequence[Group],
    cell_variance: CellVariance,
    compute: Compute,
    transcripts: Transcripts | None = None,
) -> tuple[Floats, Floats, PiratFit]:
    """The curve and the prior come from the whole table, whichever of its groups are fitted."""
    require_choice("cell_variance", cell_variance, get_args(CellVariance))
    values, features = abundance.values, abundance.shape[0]
    require_memory(_TABLES_IN_MEMORY * values.nbytes, "Pirat", "Ask for more memory, or filter the table first.")
    curve, prior = fit_exponential_curve(values), fit_prior(values)
    if curve.is_flat and not abundance.observed.all():
        note("Low values do not go missing measurably more often here, so Pirat takes them as missing at random.")
    betas = np.full(features, prior.beta)
    if transcripts is not None:
        values = np.vstack([values, transcripts.table.values])
        betas = np.append(betas, np.full(transcripts.table.shape[0], transcripts.beta))
    result = impute_groups(values, to_fit, curve, prior.alpha, betas, cell_variance, compute)
    warn_of_weak_spots(abundance, result)
    sizes = np.array([group.size for group in groups])
    fit = PiratFit(curve, prior, cell_variance, sizes, result.fitted, result.unconverged)
    return result.values[:features], result.sd[:features], fit


def _result(abundance: Abundance, values: Floats, sd: Floats, fit: PiratFit) -> Imputation:
    return Imputation(abundance.with_values(values), abundance.with_values(sd), fit)
