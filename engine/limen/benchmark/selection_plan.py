"""Check a comparison of tests in full before any of it runs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from limen.benchmark import defaults
from limen.benchmark.resampling import Plan, plan_subsets
from limen.benchmark.selection_scores import agreement_table, summary_table
from limen.benchmark.selection_trials import Task, selection_trial
from limen.benchmark.trials import check_time_limit, distinct_methods, run_trials
from limen.benchmark.truth import Truth, match_truth, score_against
from limen.checks import require_choice, require_count
from limen.compute.resources import Compute
from limen.data.abundance import Abundance, as_abundance
from limen.data.design import Design, as_design
from limen.data.matching import match_samples
from limen.data.model import build_model
from limen.differential.methods import TESTS
from limen.errors import OptionError, listed
from limen.impute.methods import IMPUTERS
from limen.notes import note, warn
from limen.preprocess.aggregate import aggregate

_MOST_TOP = 100


@dataclass(frozen=True)
class SelectionBenchmark:
    summary: pd.DataFrame
    """One row per method, the most stable first."""
    agreement: pd.DataFrame
    """One row per pair of methods."""
    contrast: str
    top: int
    chance_overlap: float
    """The share of their top proteins that two random lists have in common."""
    chance_accuracy: float
    """The accuracy of always naming the larger condition."""
    detection: pd.DataFrame | None = None
    """With a truth: AUCPR, and the actual against the stated FDR."""
    curves: pd.DataFrame | None = None

    def to_frame(self) -> pd.DataFrame:
        return self.summary.copy()


@dataclass(frozen=True)
class PreparedTests:
    methods: list[str]
    task: Task
    plan: Plan
    truth: Truth | None
    time_limit: float | None

    def run(self, compute: Compute) -> SelectionBenchmark:
        task, subsets = self.task, self.plan.subsets
        note(f"Comparing {len(self.methods)} tests by their top {task.top} proteins, in {len(subsets)} runs each.")
        outcomes = run_trials(
            selection_trial,
            self.methods,
            subsets,
            description="Tests",
            time_limit=self.time_limit,
            compute=compute,
            preload=("sklearn.ensemble",) if self.plan.validations else (),
            task=task,
        )
        if dropped := max(sum(run.status == "ok" and run.value is None for run in runs) for runs in outcomes.values()):
            warn(f"The model cannot be estimated from {dropped} of the subsets of samples, which were left out.")
        whole = {method: runs[0] for method, runs in outcomes.items()}
        return SelectionBenchmark(
            summary_table(outcomes, self.plan, task.top),
            agreement_table(whole, task.top, subsets[0].seed),
            " vs ".join(task.compare),
            task.top,
            task.top / task.proteins.shape[0],
            float(np.bincount(task.design.codes()).max() / len(task.design.samples)),
            *(() if self.truth is None else score_against(self.truth, whole)),
        )


def prepare_tests(
    abundance: Abundance | pd.DataFrame,
    design: Design | pd.DataFrame,
    *,
    methods: Sequence[str] | None,
    truth: pd.DataFrame | None,
    compare: tuple[str, str] | None,
    formula: str,
    block: str | None,
    top: int | None,
    splits: int,
    folds: int,
    repeats: int,
    classifier: str,
    time_limit: float | None,
    seed: int,
) -> PreparedTests:
    names = _checked_tests(defaults.TESTS if methods is None else methods)
    for name, value, least in (("splits", splits, 0), ("folds", folds, 2 if folds else 0), ("repeats", repeats, 1)):
        require_count(name, value, least)
    check_time_limit(time_limit)
    task = _task(abundance, design, compare, formula, block, top, classifier)
    known = None if truth is None else match_truth(truth, task.table, want_proteins=True)
    return PreparedTests(names, task, plan_subsets(task.design, block, splits, folds, repeats, seed), known, time_limit)


def _checked_tests(methods: Sequence[str]) -> list[str]:
    names = distinct_methods(methods)
    for name in names:
        imputer, plus, test = name.rpartition("+")
        is_chain = imputer in set(IMPUTERS) - {"pirat-t"} and test in defaults.TESTS_AFTER_IMPUTATION
        if not (is_chain if plus else test in set(TESTS)):
            raise OptionError(
                f"There is no test {name!r}. Choose from {listed(TESTS)}, or join an imputer and one of "
                f"{listed(defaults.TESTS_AFTER_IMPUTATION)}, as in 'svd+moderated'."
            )
    return names


def _task(
    abundance: Abundance | pd.DataFrame,
    design: Design | pd.DataFrame,
    compare: tuple[str, str] | None,
    formula: str,
    block: str | None,
    top: int | None,
    classifier: str,
) -> Task:
    require_choice("classifier", classifier, defaults.CLASSIFIERS)
    table, matched = match_samples(as_abundance(abundance), as_design(design))
    contrast = build_model(matched, compare=() if compare is None else [compare]).contrasts[0]
    if len(matched.conditions) > 2:
        note(f"The tests are compared on the samples of {contrast.name} alone; --compare chooses another pair.")
        pairs = zip(matched.samples, matched.condition, strict=True)
        matched = matched.take_samples([sample for sample, level in pairs if level in contrast.conditions])
        table = table.take_samples(matched.samples)
    proteins = table if table.proteins is None else aggregate(table)
    top = min(_MOST_TOP, max(proteins.shape[0] // 10, 1)) if top is None else top
    require_count("top", top, 1)
    if top >= proteins.shape[0]:
        raise OptionError(f"The top {top} of {proteins.shape[0]} proteins are all of them. Lower --top.")
    test, reference = contrast.conditions
    task = Task(table, proteins, matched, (test, reference), formula, block, top, classifier)
    task.model(matched)
    return task
