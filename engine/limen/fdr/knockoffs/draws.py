"""The options of `knockoff`, checked, and the draws that they give for one contrast."""

from dataclasses import dataclass

import numpy as np

from limen.checks import require_choice, require_count, require_fraction
from limen.compute.memory import require_memory
from limen.compute.ordering import order_by_value
from limen.compute.progress import progress
from limen.compute.resources import Compute
from limen.compute.welch import welch_p_values
from limen.data.abundance import Abundance
from limen.data.arrays import Flags, Floats, Indices
from limen.errors import InputError
from limen.fdr.benjamini_hochberg import benjamini_hochberg
from limen.fdr.knockoffs.rules import by_majority, by_quantile, draw_q_values
from limen.fdr.knockoffs.sampler import Sampler, standardised
from limen.fdr.knockoffs.scores import Scorer
from limen.fdr.methods import KNOCKOFF_RULES, KNOCKOFF_SCORES
from limen.notes import note


@dataclass(frozen=True)
class Settings:
    fdr: float
    score: str
    draws: int
    offset: int
    rule: str
    quantile: float
    seed: int

    def __post_init__(self) -> None:
        require_fraction("false discovery rate", self.fdr)
        require_fraction("quantile", self.quantile)
        require_choice("score", self.score, KNOCKOFF_SCORES)
        require_choice("rule", self.rule, KNOCKOFF_RULES)
        require_choice("offset", self.offset, (0, 1))
        require_count("draws", self.draws, 1, 100_000)


@dataclass(frozen=True)
class Draws:
    """One contrast. The matrices have a row per draw, and a column for each feature that varies."""

    contrast: str
    rows: Indices
    """Those features' rows in the table."""
    shrinkage: float
    scores: Floats
    draw_q_values: Floats
    q_values: Floats
    welch_q_values: Floats


def draw_all(name: str, table: Abundance, is_test: Flags, settings: Settings, compute: Compute) -> Draws:
    rows = _usable_rows(name, table)
    require_memory(
        8 * len(rows) * (3 * settings.draws + (5 + 4 * compute.threads) * len(is_test)),
        f"{settings.draws:,} draws of knockoffs for {len(rows):,} features",
        "Use fewer --draws or --threads, or filter the table.",
    )
    features, samples = order_by_value(table.values[rows])
    rows, is_test = rows[features], is_test[samples]
    z = standardised(table.values.T[np.ix_(samples, rows)])
    sampler, scorer = Sampler.fit(z), KNOCKOFF_SCORES.function(settings.score)(z, is_test)
    seeds = np.random.SeedSequence(settings.seed).spawn(settings.draws)
    scores, q_values = np.empty((2, settings.draws, len(rows)))
    drawn = compute.executor.map(_draw_one, seeds, sampler=sampler, scorer=scorer, offset=settings.offset)
    for draw, found in enumerate(progress(drawn, "Drawing knockoffs", settings.draws)):
        scores[draw], q_values[draw] = found
    is_majority = settings.rule == "majority"
    combined = by_majority(q_values) if is_majority else by_quantile(scores, settings.offset, settings.quantile)
    welch = benjamini_hochberg(welch_p_values(z, is_test))
    return Draws(name, rows, sampler.shrinkage, scores, q_values, combined, welch)


def _usable_rows(name: str, table: Abundance) -> Indices:
    is_seen = table.values_per_feature > 0
    if n_missing := int(np.count_nonzero(~table.observed[is_seen])):
        n_features = np.count_nonzero(is_seen & ~table.observed.all(axis=1))
        raise InputError(
            f"{name}: {n_missing:,} values are missing, in {n_features:,} features, and knockoffs need a complete "
            "table. Impute it with `limen impute`, or keep only the complete features with `limen filter`."
        )
    rows = np.flatnonzero(np.ptp(table.values, axis=1) > 1e-9)
    if not len(rows):
        raise InputError(f"{name}: no feature varies between the samples. Check that the right table was read.")
    if n_unused := len(is_seen) - len(rows):
        note(f"{name}: {n_unused:,} features are constant or have no value, and cannot be selected.")
    return rows


def _draw_one(seed: np.random.SeedSequence, *, sampler: Sampler, scorer: Scorer, offset: int) -> tuple[Floats, Floats]:
    scores = scorer(sampler.knockoffs(np.random.default_rng(seed).standard_normal(sampler.mean.shape)))
    return scores, draw_q_values(scores, offset)
