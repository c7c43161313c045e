"""How well scores tell cases from controls, as tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from limen.checks import require_fraction
from limen.data.arrays import Flags, Floats
from limen.panel.cohort import Cohort
from limen.panel.model import Panel
from limen.panel.roc import SPECIFICITIES, auc, paired_test, roc_band, wilson
from limen.panel.training import BASELINE, FULL, PANEL

ALL = "all"
_AUC = ["evaluation", "model", "group", "n_cases", "n_controls", "auc", "standard_error", "lower", "upper"]
_RATES = [f"{rate}{end}" for rate in ("sensitivity", "specificity") for end in ("", "_lower", "_upper")]


def checked_cutoffs(cutoffs: float | Sequence[float]) -> tuple[float, ...]:
    listed = tuple(dict.fromkeys(map(float, np.atleast_1d(cutoffs))))
    for cutoff in listed:
        require_fraction("cut-off", cutoff)
    return listed


@dataclass(frozen=True)
class Evaluation:
    kind: str
    is_case: Flags
    scores: Mapping[str, Floats]
    """Each model's log odds, with a column per sample and a row per repeat."""
    groups: Sequence[str] = ()
    prior_odds: Floats | float = 0.0

    def _ranked(self, model: str) -> Floats:
        """Holding out cases lowers a fold's intercept, so pooled raw scores would put pure noise below 0.5."""
        return (self.scores[model] - self.prior_odds).round(9)

    def _subsets(self) -> list[tuple[str, Flags]]:
        groups = np.array(self.groups, dtype=object)
        return [
            (ALL, np.ones(len(self.is_case), dtype=bool)),
            *((name, groups == name) for name in sorted(set(groups))),
        ]

    @property
    def has_both(self) -> bool:
        return bool(self.is_case.any() and not self.is_case.all())

    def auc(self) -> pd.DataFrame:
        rows = [
            (self.kind, model, group, *self._sizes(inside), *auc(self._ranked(model)[:, inside], self.is_case[inside]))
            for model in self.scores
            for group, inside in self._subsets()[: None if model == PANEL else 1]
            if inside.any()
        ]
        return pd.DataFrame(rows, columns=_AUC)

    def _sizes(self, inside: Flags) -> tuple[int, int]:
        return int(np.count_nonzero(inside & self.is_case)), int(np.count_nonzero(inside & ~self.is_case))

    def auc_tests(self) -> pd.DataFrame:
        rows = [
            (PANEL, model, *paired_test(self._ranked(PANEL), self._ranked(model), self.is_case))
            for model in self.scores
            if model != PANEL and self.has_both
        ]
        return pd.DataFrame(rows, columns=["first", "second", "difference", "standard_error", "z", "p_value"])

    def cutoffs(self, cutoffs: Sequence[float]) -> pd.DataFrame:
        rows = []
        for cutoff in cutoffs:
            is_right = _is_called(self.scores[PANEL], cutoff) == self.is_case
            for group, inside in self._subsets():
                rates: list[float] = []
                for members in (inside & self.is_case, inside & ~self.is_case):
                    share = float(is_right[:, members].mean()) if members.any() else np.nan
                    rates += [share, *wilson(share, int(members.sum()))]
                rows += [(cutoff, group, *self._sizes(inside), *rates)] if inside.any() else []
        return pd.DataFrame(rows, columns=["cutoff", "group", "n_cases", "n_controls", *_RATES])

    def roc(self, resamples: int, seed: int) -> pd.DataFrame:
        rows = []
        for model in (PANEL, FULL, BASELINE):
            if model in self.scores and self.has_both:
                ranked = self._ranked(model)
                order = np.lexsort(ranked)
                band = roc_band(ranked[:, order], self.is_case[order], resamples, np.random.default_rng(seed))
                rows += [(model, *point) for point in zip(SPECIFICITIES.round(2), *band, strict=True)]
        return pd.DataFrame(rows, columns=["model", "specificity", "sensitivity", "lower", "upper"])


def _is_called(scores: Floats, cutoff: float) -> Flags:
    return (scores - logit(cutoff)).round(9) >= 0


def prediction_table(panel: Panel, cohort: Cohort, scores: Floats, cutoff: float) -> pd.DataFrame:
    """A sample in which no marker was measured gets no call."""
    n_missing = np.isnan(cohort.marker_values([marker.name for marker in panel.markers])).sum(axis=0)
    predicted = np.where(_is_called(scores, cutoff), panel.case, panel.control).astype(object)
    predicted[(n_missing > 0) & (n_missing == len(panel.markers))] = None
    columns = {"score": scores, "probability": expit(scores), "predicted": predicted, "markers_missing": n_missing}
    return pd.DataFrame({"sample": cohort.design.samples, "condition": cohort.design.condition, **columns})


def auc_sentence(table: pd.DataFrame) -> str:
    row = table.iloc[0]
    sizes = f"{row['n_cases']:,} cases and {row['n_controls']:,} controls"
    if np.isnan(row["auc"]):
        return f"There is no AUC for {sizes}."
    interval = f"95 % interval {row['lower']:.3f} to {row['upper']:.3f}; " if row["standard_error"] > 0 else ""
    return f"The AUC in {row['evaluation']} is {row['auc']:.3f} ({interval}{sizes})."
