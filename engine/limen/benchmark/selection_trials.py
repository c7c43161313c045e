"""One run of one test, on all samples or some, as a worker makes it."""

import time
from dataclasses import dataclass

import numpy as np
import pandas as pd

from limen.benchmark.imputer_trials import Tested, timed_imputation
from limen.benchmark.resampling import Subset
from limen.compute.resources import Compute
from limen.data.abundance import Abundance
from limen.data.arrays import Indices
from limen.data.design import Design
from limen.data.model import Model, build_model
from limen.differential.compare import apply_test
from limen.differential.methods import TESTS
from limen.errors import InputError
from limen.preprocess.aggregate import aggregate

_TAKE_PEPTIDES = ("joint", "combined")


@dataclass(frozen=True)
class Task:
    """What every run shares. The design has two conditions, and `proteins` is `table` with one row per protein."""

    table: Abundance
    proteins: Abundance
    design: Design
    compare: tuple[str, str]
    formula: str
    block: str | None
    top: int
    classifier: str

    def model(self, design: Design) -> Model:
        return build_model(design, formula=self.formula, compare=[self.compare], block=self.block)


@dataclass(frozen=True)
class Selection:
    top: Indices
    correct: int = 0


def selection_trial(method: str, subset: Subset, *, task: Task, torch_device: str | None) -> Tested | Selection | None:
    """The results on all samples, or the selection on some. None if the model cannot be estimated from those."""
    design = task.design.take_samples(np.array(task.design.samples, dtype=object)[subset.kept].tolist())
    try:
        model = task.model(design)
    except InputError:
        return None
    tested = _test(method, task.table.take_samples(design.samples), model, subset.seed, torch_device)
    tested = Tested(tested.results.reindex(task.proteins.features), tested.cpu_seconds)
    if subset.kept.all():
        return tested
    top = top_features(tested.results, task.top, np.random.default_rng(subset.seed))
    return Selection(top, _correct_predictions(task, subset, top) if subset.predicts else 0)


def top_features(results: pd.DataFrame, count: int, rng: np.random.Generator) -> Indices:
    """Ties go by the statistic and then by chance: the rows' order would make any two lists look alike."""
    p_values = results["p_value"].to_numpy()
    order = np.lexsort((rng.random(len(results)), -results["statistic"].abs().to_numpy(), p_values))
    return order[: min(count, np.count_nonzero(~np.isnan(p_values)))]


def _test(method: str, table: Abundance, model: Model, seed: int, torch_device: str | None) -> Tested:
    imputer, _, test = method.rpartition("+")
    seconds = 0.0
    if imputer:
        table, seconds = timed_imputation(imputer, table, model.design, None, seed, torch_device)
    TESTS.function(test)
    start = time.process_time()
    if test not in _TAKE_PEPTIDES and table.proteins is not None:
        table = aggregate(table)
    comparison = apply_test(test, table, model, {}, seed=seed, compute=Compute(1, torch_device))
    return Tested.of(comparison.results, seconds + time.process_time() - start)


def _correct_predictions(task: Task, subset: Subset, top: Indices) -> int:
    """As in the paper, the classifier sees a missing value as zero."""
    if not len(top):
        raise InputError("It gave no protein a p-value, so there is nothing to classify by.")
    if task.classifier == "forest":
        from sklearn.ensemble import RandomForestClassifier

        classifier = RandomForestClassifier(random_state=subset.seed)
    else:
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler
        from sklearn.svm import SVC

        classifier = make_pipeline(StandardScaler(), SVC())
    values, labels = np.nan_to_num(task.proteins.values[np.sort(top)].T), task.design.codes()
    classifier.fit(values[subset.kept], labels[subset.kept])
    return int(np.sum(classifier.predict(values[~subset.kept]) == labels[~subset.kept]))
