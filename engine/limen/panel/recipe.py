"""Turn the user's names and options into a recipe, or say what is wrong with them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from limen.checks import require_choice, require_count, require_fraction
from limen.data.arrays import Flags, Floats, Labels
from limen.errors import InputError, OptionError, listed
from limen.notes import note, warn
from limen.panel.cohort import Cohort, Variable
from limen.panel.methods import FILLS, SELECTIONS

_USUAL_MARKERS = 10
_MOST_COLUMNS = 60


@dataclass(frozen=True)
class Recipe:
    """What may enter, and by which rules."""

    features: Labels
    values: Floats
    is_candidate: Flags
    """Features that compete for a place. The others are there as kept or baseline markers."""
    covariates: tuple[Variable, ...]
    offered_covariates: tuple[str, ...]
    keep: tuple[str, ...]
    baseline: tuple[str, ...]
    max_markers: int | None
    """None takes every candidate, unscreened."""
    fdr: float
    min_observed: float
    fill: str
    p_remove: float | None


def as_names(names: str | Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(dict.fromkeys(map(str, names)))


def make_recipe(
    cohort: Cohort,
    measured_elsewhere: Cohort | None,
    *,
    markers: Sequence[str],
    covariates: Sequence[str],
    keep: Sequence[str],
    baseline: Sequence[str],
    fdr: float,
    max_markers: int | None,
    selection: str,
    p_remove: float,
    min_observed: float,
    fill: str,
) -> Recipe:
    require_choice("selection", selection, SELECTIONS)
    require_choice("fill", fill, FILLS)
    require_fraction("p-value for removal", p_remove)
    if not (0 < fdr <= 1 and 0 <= min_observed <= 1):
        raise OptionError(
            f"--fdr is {fdr} and --min-observed is {min_observed}; expected shares, such as 0.05 and 0.7."
        )
    if max_markers is not None:
        require_count("max_markers", max_markers, 0, _MOST_COLUMNS)
    markers, offered = as_names(markers), as_names([cohort.design.column_called(name) for name in as_names(covariates)])
    keep, baseline = ([_known_name(cohort, name, offered) for name in as_names(names)] for names in (keep, baseline))
    fixed_markers = [name for name in (*keep, *baseline) if name not in offered and cohort.rows([name])[0] >= 0]
    columns = as_names([*offered, *(name for name in (*keep, *baseline) if name not in fixed_markers)])
    if both := [name for name in columns if cohort.rows([name])[0] >= 0]:
        raise InputError(f"{listed(both)} is both a feature and a column of the design. Rename one of them.")
    named = as_names([*markers, *fixed_markers])
    _check_named(cohort, named, min_observed)
    table = cohort.abundance.take_features(cohort.rows(named)) if markers else cohort.abundance
    is_candidate = np.isin(table.features, np.array(markers, dtype=object)) if markers else table.values_per_feature > 0
    is_candidate &= ~np.isin(table.features, np.array(keep, dtype=object))
    if measured_elsewhere and not markers:
        is_shared = _is_measured(measured_elsewhere, table.features)
        if not is_shared.any():
            raise InputError("The validation table has none of the training table's features. Use the same names.")
        if n_unshared := np.count_nonzero(is_candidate & ~is_shared):
            note(f"{n_unshared:,} features are no candidates, as the validation cohort does not measure them.")
        is_candidate &= is_shared
    n_candidates = int(np.count_nonzero(is_candidate))
    most = max_markers if max_markers is not None else n_candidates if markers else _USUAL_MARKERS
    variables = tuple(_covariate(cohort, name) for name in columns)
    n_columns = min(most, n_candidates) + len(set(fixed_markers)) + sum(each.columns.shape[1] for each in variables)
    if n_columns > (room := min(_MOST_COLUMNS, len(cohort) // 2)):
        if markers or max_markers is not None or n_columns - room >= min(most, n_candidates):
            raise InputError(
                f"The model would start with {n_columns:,} terms, and {len(cohort):,} samples allow at most {room}. "
                "Offer fewer, or screen the markers with a small --max-markers."
            )
        most = min(most, n_candidates) - (n_columns - room)
    return Recipe(
        table.features,
        table.values,
        is_candidate,
        variables,
        offered,
        tuple(keep),
        tuple(baseline) or offered,
        most if n_candidates > most else None,
        fdr,
        0.0 if markers else min_observed,
        fill,
        p_remove if selection == "backward" else None,
    )


def _known_name(cohort: Cohort, name: str, covariates: Sequence[str]) -> str:
    if name in covariates or cohort.rows([name])[0] >= 0:
        return name
    if name.casefold() not in map(str.casefold, cohort.design.columns):
        raise InputError(
            f"{name!r} is neither a feature nor one of the design's columns, {listed(cohort.design.columns)}."
        )
    return cohort.design.column_called(name)


def _check_named(cohort: Cohort, names: Sequence[str], min_observed: float) -> None:
    shares = dict(zip(names, 1 - np.isnan(cohort.marker_values(names)).mean(axis=1), strict=True))
    if empty := [name for name, share in shares.items() if share == 0]:
        raise InputError(f"The markers {listed(empty)} have no value in the training samples. Leave them out.")
    if sparse := [name for name, share in shares.items() if share < min_observed]:
        warn(
            f"The markers {listed(sparse)} are observed in under {min_observed:.0%} of the samples; the rest is filled."
        )


def _is_measured(cohort: Cohort, features: np.ndarray) -> np.ndarray:
    return np.append(cohort.abundance.values_per_feature > 0, False)[cohort.rows(features)]


def _covariate(cohort: Cohort, name: str) -> Variable:
    levels = cohort.covariate_levels(name)
    note(f"The covariate {name!r} counts as {'a number' if levels is None else f'{len(levels)} categories'}.")
    return Variable(name, cohort.covariate_values(name, levels), None, levels)
