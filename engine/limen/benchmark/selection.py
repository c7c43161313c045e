"""Compare tests by agreement, stability and prediction, as Plancade et al. (2022) do."""

from collections.abc import Sequence

import pandas as pd

from limen.benchmark import defaults
from limen.benchmark.selection_plan import SelectionBenchmark, prepare_tests
from limen.compute.resources import Device, using
from limen.data.abundance import Abundance
from limen.data.design import Design
from limen.data.formula import DEFAULT_FORMULA
from limen.registry import DEFAULT_SEED


def compare_tests(
    abundance: Abundance | pd.DataFrame,
    design: Design | pd.DataFrame,
    *,
    methods: Sequence[str] | None = None,
    truth: pd.DataFrame | None = None,
    compare: tuple[str, str] | None = None,
    formula: str = DEFAULT_FORMULA,
    block: str | None = None,
    top: int | None = None,
    splits: int = defaults.SPLITS,
    folds: int = defaults.FOLDS,
    repeats: int = defaults.REPEATS,
    classifier: str = defaults.CLASSIFIERS[0],
    time_limit: float | None = defaults.TIME_LIMIT,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
    device: Device = "cpu",
    scheduler: str | None = None,
) -> SelectionBenchmark:
    """Compare tests on the proteins of a normalised table, as `limen benchmark --design` does.

    A method is a test, or an imputer and a test, as in "svd+moderated". `compare` is one (test, reference) pair of
    conditions. Stability is the share of the `top` proteins that two halves of the samples have in common, over
    `splits` halvings. Accuracy comes from `repeats` cross-validations of `folds` folds. Either is left out by a 0.
    """
    prepared = prepare_tests(
        abundance,
        design,
        methods=methods,
        truth=truth,
        compare=compare,
        formula=formula,
        block=block,
        top=top,
        splits=splits,
        folds=folds,
        repeats=repeats,
        classifier=classifier,
        time_limit=time_limit,
        seed=seed,
    )
    with using(threads, device, scheduler) as compute:
        return prepared.run(compute)
