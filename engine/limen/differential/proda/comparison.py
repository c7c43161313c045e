"""proDA as a method of `test` and `run`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from limen.checks import require_count
from limen.compute.progress import progress
from limen.compute.resources import SERIAL, Compute
from limen.data.abundance import Abundance
from limen.data.arrays import Floats
from limen.data.design import Design
from limen.data.model import Model
from limen.data.results import Comparison
from limen.differential.proda.distances import Distances, sample_distances
from limen.differential.proda.hypotheses import COLUMNS, fit_and_test, recoded
from limen.differential.proda.posterior import Hyperparameters
from limen.differential.proda.training import even_slices, train, training_rows
from limen.differential.table import contrast_table
from limen.errors import InputError, OptionError
from limen.notes import note, warn
from limen.wording import counted

FAILED = "the fit failed"

_LEAST_TRAINING = 100
# The table of distances grows with the square of the samples: here it has two million rows.
_MOST_SAMPLES_FOR_DISTANCES = 2000


@dataclass(frozen=True)
class ProdaFit:
    design: Design
    hyper: Hyperparameters
    rounds: int
    n_training: int
    n_fitted: int
    n_empty: int
    keep_empty: bool
    has_f_test: bool
    missing_share: Floats
    """Of each sample, among the fitted rows."""
    histogram: tuple[Floats, Floats]
    """The counts of observed values, and the edges of their bins."""
    distances: Distances | None


def proda_test(
    abundance: Abundance,
    model: Model,
    *,
    compute: Compute = SERIAL,
    keep_empty: bool = False,
    training_features: int = 5000,
) -> Comparison:
    """Test each row under proDA's model, in which a missing value is evidence of a low one.

    Rows with no value get no p-value, unless `keep_empty`. The priors and the dropout curves are learnt from at most
    `training_features` rows. `tables["distances"]` holds the distances between samples.
    """
    _check(model, training_features)
    is_empty = abundance.values_per_feature == 0
    is_fitted = ~is_empty | keep_empty
    values = abundance.values if is_fitted.all() else abundance.values[is_fitted]
    _describe(values, int(is_empty.sum()), keep_empty)
    matrix, contrasts = recoded(model)
    training = np.ascontiguousarray(values[training_rows(values, training_features)].T)
    hyper, rounds = train(training, matrix, compute.executor)
    note(f"Learnt proDA's priors and dropout curves from {training.shape[1]:,} rows, in {rounds} rounds.")

    pieces = [values[part].T for part in even_slices(len(values), len(matrix), least=200)]
    tests = compute.executor.map(fit_and_test, pieces, matrix=matrix, contrasts=contrasts, hyper=hyper)
    columns = np.full((len(contrasts), len(COLUMNS), len(is_fitted)), np.nan)
    columns[:, :, is_fitted] = np.concatenate(list(progress(tests, "Fitting proteins", len(pieces))), axis=2)
    failed = np.isnan(columns[:, COLUMNS.index("p_value")]) & is_fitted
    if failed.any():
        warn(f"proDA's fit failed for {counted(failed.any(axis=0).sum(), 'row')}, marked and left without a p-value.")
    tables = [
        contrast_table(
            abundance,
            model.design,
            contrast,
            **dict(zip(COLUMNS, numbers, strict=True)),
            note=np.where(marked, FAILED, "").astype(object),
            numerator_df=len(contrast.weights) if contrast.is_f_test else None,
        )
        for contrast, numbers, marked in zip(contrasts, columns, failed, strict=True)
    ]

    distances = None
    if abundance.shape[1] <= _MOST_SAMPLES_FOR_DISTANCES:
        distances = sample_distances(values.T, hyper, compute.executor)
    else:
        note(f"Distances between samples are left out, as there are over {_MOST_SAMPLES_FOR_DISTANCES:,} samples.")
    fit = ProdaFit(
        design=model.design,
        hyper=hyper,
        rounds=rounds,
        n_training=training.shape[1],
        n_fitted=len(values),
        n_empty=int(is_empty.sum()),
        keep_empty=keep_empty,
        has_f_test=any(contrast.is_f_test for contrast in contrasts),
        missing_share=1 - abundance.values_per_sample / len(values),
        histogram=np.histogram(training[~np.isnan(training)], bins=50),
        distances=distances,
    )
    further = {} if distances is None else {"distances": distances.to_frame(abundance.samples)}
    return Comparison(pd.concat(tables, ignore_index=True), proteins=abundance, tables=further, fit=fit)


def _check(model: Model, training_features: int) -> None:
    if model.block is not None:
        raise OptionError(
            f"proDA has no random effects, so it cannot take the block {model.block!r}. If each block has several "
            f"conditions, use --formula '~ condition + C({model.block})'; otherwise use the method joint or combined."
        )
    require_count("training_features", training_features, _LEAST_TRAINING)


def _describe(values: Floats, n_empty: int, keep_empty: bool) -> None:
    n_filled = len(values) - n_empty * keep_empty
    if not n_filled:
        raise InputError("The table has no observed value. Check that the right file and quantity were read.")
    if n_empty:
        fate = "they are tested on the priors alone" if keep_empty else "they are left out of the fit and the tests"
        note(f"{counted(n_empty, 'row has', 'rows have')} no observed value; {fate}.")
    if n_filled < _LEAST_TRAINING:
        warn(f"proDA learns its priors from only {counted(n_filled, 'row')} here. Read the p-values with care.")
