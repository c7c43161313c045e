"""Which missing values are missing completely at random (MCAR), after Giai Gianetto et al. (2020)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from limen.checks import require_choice
from limen.compute.memory import require_memory
from limen.compute.moments import observed_mean
from limen.compute.order_statistics import evenly_by_rank, known_quantile
from limen.data.abundance import Abundance, as_abundance
from limen.data.arrays import Floats, Indices
from limen.data.design import Design, as_design
from limen.data.matching import match_samples
from limen.missingness.mcar_fit import SampleMixture, fit_mixture
from limen.missingness.normal_model import BYTES_PER_SAMPLE_PAIR, ROUGH_EM_STEPS, NormalModel, fit_normal

RULES = ("local", "paper")
WHOLE_TABLE = "all samples"
_UNINFORMED_SHARE = 0.5
_QUICK_CELLS = 1_000_000


@dataclass(frozen=True)
class McarShare:
    samples: pd.DataFrame
    """Per sample. The shares are over the features seen in its condition; `mcar_share` is NaN if too few."""
    probability: Abundance
    """That each missing cell is MCAR: 0 where its feature is absent from the condition, NaN where observed."""
    mixtures: Mapping[str, SampleMixture]
    """The fit of each sample that has one."""
    normals: Mapping[str, NormalModel]
    """Per condition, the model behind the first imputation."""

    def to_frame(self) -> pd.DataFrame:
        return self.samples.copy()


def condition_columns(abundance: Abundance, design: Design | None) -> dict[str, Indices]:
    """Without a design, all samples are one condition."""
    if design is None:
        return {WHOLE_TABLE: np.arange(abundance.shape[1])}
    condition = np.array(design.take_samples(abundance.samples).condition, dtype=object)
    return {level: np.flatnonzero(condition == level) for level in dict.fromkeys(condition)}


def mcar_share(
    abundance: Abundance | pd.DataFrame, design: Design | pd.DataFrame | None = None, *, rule: str = "local"
) -> McarShare:
    """Estimate each sample's MCAR share and each missing cell's probability of being MCAR."""
    require_choice("MCAR rule", rule, RULES)
    abundance = as_abundance(abundance)
    if design is not None:
        abundance, design = match_samples(abundance, as_design(design))
    return _estimate(abundance, design, rule, abundance.shape[0])


def quick_mcar_share(abundance: Abundance, design: Design | None) -> McarShare:
    """For a table that matches its design. A large one is fitted on some features, and all get probabilities."""
    return _estimate(abundance, design, RULES[0], quick_features(abundance))


def quick_features(abundance: Abundance) -> int:
    return max(_QUICK_CELLS // abundance.shape[1], 2000)


def _estimate(abundance: Abundance, design: Design | None, rule: str, most_fitted: int) -> McarShare:
    probability = np.where(abundance.observed, np.nan, 0.0)
    mixtures: dict[str, SampleMixture] = {}
    normals, records = {}, {}
    for condition, columns in condition_columns(abundance, design).items():
        rows = np.flatnonzero(abundance.observed[:, columns].any(axis=1))
        values = abundance.values[np.ix_(rows, columns)]
        missing = np.isnan(values)
        fits: list[SampleMixture | None] = [None] * len(columns)
        if missing.any():
            what, advice = f"The MCAR share of {len(columns):,} samples", "Check that samples are in columns."
            require_memory(BYTES_PER_SAMPLE_PAIR * len(columns) ** 2, what, advice)
            some = values if len(rows) <= most_fitted else values[evenly_by_rank(observed_mean(values, 1), most_fitted)]
            normals[condition] = fit_normal(some, ROUGH_EM_STEPS)
            first = zip(normals[condition].conditional_mean(some).T, np.isnan(some).T, strict=True)
            fits = [fit_mixture(cells[~gaps], cells[gaps]) for cells, gaps in first]
            probability[np.ix_(rows, columns)] = _probabilities(values, fits, rule)
        for column, fit, gaps in zip(columns, fits, missing.sum(axis=0), strict=True):
            name, share = abundance.samples[column], np.nan if fit is None else fit.mcar_share
            records[column] = (name, condition, abundance.shape[0] - len(rows), gaps, gaps / max(len(rows), 1), share)
            if fit is not None:
                mixtures[name] = fit
    header = ["sample", "condition", "n_absent", "n_missing", "missing_share", "mcar_share"]
    samples = pd.DataFrame([records[column] for column in sorted(records)], columns=header)
    return McarShare(samples, abundance.with_values(probability), mixtures, normals)


def _probabilities(values: Floats, fits: list[SampleMixture | None], rule: str) -> Floats:
    """A sample without a fit gives all its cells the median share of the others."""
    shares = np.array([fit.mcar_share for fit in fits if fit is not None])
    missing = np.isnan(values)
    probability = np.where(missing, known_quantile(shares, 0.5, _UNINFORMED_SHARE), np.nan)
    highest, totals, counts = np.nanmax(values, axis=1), np.nansum(values, axis=1), (~missing).sum(axis=1)
    for sample, fit in enumerate(fits):
        gaps = missing[:, sample]
        if fit is not None and rule == "paper":
            probability[gaps, sample] = fit.probability_below(highest[gaps])
        elif fit is not None:
            others = counts - ~gaps
            levels = (totals - np.nan_to_num(values[:, sample])) / np.where(others > 0, others, np.nan)
            at_random = fit.missing_share * fit.mcar_share
            probability[gaps, sample] = np.minimum(at_random / _missing_rate(levels, gaps)[gaps], 1)
    return probability


def _missing_rate(levels: Floats, gaps: np.ndarray) -> Floats:
    """How often features of each level in the other samples are missing in this one, never rising with the level.

    Dividing the MCAR rate by it is Bayes' rule at the feature's level. (21) conditions on all lower levels instead,
    so that it stays below the MCAR share even for features far above the limit of detection.
    """
    from scipy.optimize import isotonic_regression

    known = ~np.isnan(levels)
    _, tie, size = np.unique(levels[known].round(9), return_inverse=True, return_counts=True)
    rate = np.ones(len(levels))
    rate[known] = isotonic_regression(np.bincount(tie, gaps[known]) / size, weights=size, increasing=False).x[tie]
    return rate
