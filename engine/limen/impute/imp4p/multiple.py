"""imp4p's two mixtures of an MCAR imputer with IGCDA: multiple imputation, and the thresholded one."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from limen.checks import require_between, require_choice, require_count
from limen.compute.memory import require_memory
from limen.compute.progress import progress
from limen.compute.resources import SERIAL, Compute
from limen.data.abundance import Abundance
from limen.data.arrays import Floats
from limen.data.design import Design
from limen.data.results import Imputation
from limen.errors import OptionError, listed
from limen.impute.imp4p.conditions import Condition, announce_cost, conditions_of
from limen.impute.imp4p.igcda import draw_igcda
from limen.impute.imp4p.noise import residual_noise
from limen.impute.imp4p.slsa import Slsa
from limen.missingness.mcar import McarShare, mcar_share
from limen.missingness.mcar_fit import LEAST_VALUES
from limen.missingness.normal_model import NormalModel, fit_normal
from limen.notes import note, warn
from limen.registry import DEFAULT_SEED

MCAR_IMPUTERS = ("slsa", "mle")
_DONORS = 1000
_NEIGHBOURS = 15


@dataclass(frozen=True)
class Settings:
    rounds: int
    mcar_imputer: str
    mcar_rule: str
    threshold: float | None
    neighbours: int


@dataclass(frozen=True)
class Imp4pFit:
    settings: Settings
    share: McarShare


@dataclass(frozen=True)
class MultipleImputations:
    imputation: Imputation
    """The mean of the rounds' predictions, with the SD of each cell."""
    incomplete: Abundance
    draws: np.ndarray
    """By round and missing cell, in row order."""

    def completed(self) -> Iterator[Abundance]:
        """One table per round, made when it is needed, as all of them together may not fit in memory."""
        for draw in self.draws:
            values = self.incomplete.values.copy()
            values[~self.incomplete.observed] = draw
            yield self.incomplete.with_values(values)


def multiple_imputations(
    abundance: Abundance,
    *,
    design: Design | None = None,
    seed: int = DEFAULT_SEED,
    compute: Compute = SERIAL,
    rounds: int = 10,
    mcar_imputer: str = "slsa",
    mcar_rule: str = "local",
    threshold: float | None = None,
    neighbours: int | None = None,
) -> MultipleImputations:
    """Algorithm 2 of the paper; with a `threshold`, algorithm 1. A feature with no value at all stays missing."""
    settings = _checked(rounds, mcar_imputer, mcar_rule, threshold, neighbours)
    missing = ~abundance.observed
    n_missing = int(missing.sum())
    require_memory(12 * rounds * n_missing, f"imp4p with {rounds:,} rounds", "Use fewer --rounds.")
    n_conditions = 1 if design is None else len(design.conditions)
    seconds = rounds * (1e-5 * len(missing) * n_conditions + 9e-7 * missing.size)
    announce_cost("imp4p", abundance, design, seconds, n_bytes=12 * rounds * n_missing + 40 * missing.size)
    share = mcar_share(abundance, design, rule=mcar_rule)
    _describe(share)
    rng = np.random.default_rng(seed)
    mean, sd = abundance.values.copy(), np.where(missing, np.nan, 0.0)
    draws = np.full((rounds, n_missing), np.nan, dtype=np.float32)
    position = missing.cumsum().reshape(missing.shape) - 1
    for condition in conditions_of(abundance, design):
        if condition.has_gaps:
            cells = position[condition.cells][np.isnan(condition.values)]
            probability, model = share.probability.values[condition.cells], share.normals[condition.name]
            mean[condition.cells], sd[condition.cells], draws[:, cells] = _impute_seen(
                condition, probability, model, settings, rng, compute
            )
        if len(condition.absent):
            absent = condition.absent_cells
            mean[absent], sd[absent], draws[:, position[absent]] = _impute_absent(condition, rounds, rng)
    imputation = Imputation(abundance.with_values(mean), abundance.with_values(sd), Imp4pFit(settings, share))
    return MultipleImputations(imputation, abundance, draws)


def _checked(rounds: int, imputer: str, rule: str, threshold: float | None, neighbours: int | None) -> Settings:
    require_count("rounds", rounds)
    require_choice("MCAR imputer", imputer, MCAR_IMPUTERS)
    if threshold is not None:
        require_between("threshold", threshold, 0, 1)
    if neighbours is not None:
        require_count("neighbours", neighbours)
        if imputer != "slsa":
            raise OptionError(f"The MCAR imputer {imputer!r} has no neighbours. Leave that option out, or use 'slsa'.")
    return Settings(rounds, imputer, rule, threshold, neighbours or _NEIGHBOURS)


def _describe(share: McarShare) -> None:
    samples = share.samples
    if share.mixtures:
        note(f"An estimated {samples['mcar_share'].mean():.0%} of the gaps within a condition are missing at random.")
    if len(unfitted := samples["sample"][samples["mcar_share"].isna() & (samples["n_missing"] > 0)]):
        warn(
            f"The MCAR share of {listed(unfitted)} cannot be estimated: it needs {LEAST_VALUES} observed and "
            f"{LEAST_VALUES} missing values that vary. It is taken from the condition's other samples, or else as half."
        )


def _impute_seen(
    condition: Condition,
    probability: Floats,
    model: NormalModel,
    settings: Settings,
    rng: np.random.Generator,
    compute: Compute,
) -> tuple[Floats, Floats, np.ndarray]:
    """The features that have a value in the condition: their completed values, the SDs, and each round's draws."""
    values, missing = condition.values, np.isnan(condition.values)
    slsa = Slsa(condition.replicate, settings.neighbours)
    first = model.conditional_mean(values)
    if settings.threshold is not None and settings.mcar_imputer == "slsa":
        first = slsa.impute(values, first, compute)
    draws, variance = residual_noise(values, model, settings.rounds, rng)
    total, squares = np.zeros((2, len(variance)))
    for draw in progress(draws, f"imp4p, {condition.name}"):
        limit = rng.random(values.shape) if settings.threshold is None else settings.threshold
        censored = missing & (probability <= limit)
        filled = draw_igcda(values, first, censored, rng)
        if settings.threshold is None:
            # The low draws only teach the MCAR imputer how features near the limit of detection behave.
            emptied = np.where(censored, np.nan, first)
            filled = _predict_from(emptied, filled, slsa if settings.mcar_imputer == "slsa" else None, rng, compute)
        prediction = filled[missing]
        draw += prediction
        total += prediction
        squares += prediction**2
    mean, sd = total / settings.rounds, np.zeros(values.shape)
    sd[missing] = np.sqrt(variance + np.maximum(squares / settings.rounds - mean**2, 0))
    if settings.threshold is None:
        filled[missing] = mean
    return filled, sd, draws


def _predict_from(
    values: Floats, donors: Floats, slsa: Slsa | None, rng: np.random.Generator, compute: Compute
) -> Floats:
    if slsa is None:
        return fit_normal(donors).conditional_mean(values)
    filled = slsa.impute_from(values, donors, np.sort(rng.permutation(len(values))[:_DONORS]), compute)
    return np.where(np.isnan(filled), donors, filled)


def _impute_absent(condition: Condition, rounds: int, rng: np.random.Generator) -> tuple[Floats, float, Floats]:
    """Each round also shifts the feature as a whole, since its level is not known."""
    level_sd = condition.absent_level_sd()
    draws = np.array([condition.draw_absent(rng) for _ in range(rounds)])
    single = draws[0].copy()
    draws += rng.normal(0, level_sd, (rounds, len(condition.absent), 1))
    return single, float(np.hypot(level_sd, condition.typical_sd)), draws
