"""Match a table of what truly changes to the features that are tested, and score methods against it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from limen.benchmark.isolation import Outcome
from limen.benchmark.metrics import DETECTION, detection
from limen.data.abundance import Abundance, as_labels, require_distinct
from limen.data.proteins import protein_membership
from limen.errors import InputError, listed
from limen.notes import note, warn

_WORDS = dict.fromkeys(("true", "yes", "1", "1.0"), True) | dict.fromkeys(("false", "no", "0", "0.0"), False)


@dataclass(frozen=True)
class Truth:
    changed: pd.Series
    """By the name of a row, or of a protein."""
    of_proteins: bool
    """Whether the table's rows are peptides, and `changed` is about their proteins."""


def match_truth(truth: pd.DataFrame, table: Abundance, *, want_proteins: bool = False) -> Truth:
    """The truth may name rows or proteins. From peptides, a protein changes if most of its own peptides do."""
    changed = _parse(truth)
    names, of_proteins = pd.Index(table.features), False
    if table.proteins is not None:
        membership = protein_membership(table)
        of_proteins = changed.index.isin(membership.names).sum() > changed.index.isin(names).sum()
        if want_proteins and not of_proteins and changed.index.isin(names).any():
            votes = changed.astype(float).reindex(table.features[membership.rows]).to_numpy()
            weight = np.where(membership.shared[membership.rows], 1e-6, 1.0) * ~np.isnan(votes)
            totals = np.bincount(membership.protein, weight)
            majority = np.bincount(membership.protein, weight * np.nan_to_num(votes)) > totals / 2
            changed, of_proteins = pd.Series(majority, membership.names)[totals > 0], True
            note("The truth names peptides, so a protein counts as changed if most of its own peptides do.")
        names = pd.Index(membership.names) if of_proteins else names
    known = changed[changed.index.isin(names)]
    if known.empty:
        raise InputError(
            f"The truth names {listed(changed.index, most=3)}, which match no row or protein of the table, such as "
            f"{listed(table.features, most=3)}. Use the same names in both files."
        )
    what = "proteins" if of_proteins else "features"
    note(
        f"Scoring {len(known):,} {what}, of which {known.sum():,} truly change. {len(names) - len(known):,} are "
        f"only in the table and {len(changed) - len(known):,} only in the truth; those are not scored."
    )
    if known.nunique() == 1:
        warn(f"{'All' if known.all() else 'None'} of the scored {what} change, so AUCPR cannot tell methods apart.")
    return Truth(known, bool(of_proteins))


def _parse(truth: pd.DataFrame) -> pd.Series:
    columns = {str(name).casefold(): name for name in truth.columns}
    if "changed" not in columns or ("feature" not in columns and isinstance(truth.index, pd.RangeIndex)):
        raise InputError(f"The truth has the columns {listed(truth.columns)}. Expected 'feature' and 'changed'.")
    names = as_labels(truth[columns["feature"]] if "feature" in columns else truth.index)
    require_distinct(names, "truth feature")
    words = [word.strip().casefold() for word in as_labels(truth[columns["changed"]])]
    if odd := [word for word in dict.fromkeys(words) if word not in _WORDS]:
        raise InputError(
            f"The truth's column 'changed' holds {listed(odd)}. Expected true and false, or 1 and 0; "
            "remove the rows whose truth is unknown."
        )
    return pd.Series([_WORDS[word] for word in words], pd.Index(names, dtype=object), dtype=bool)


def score_against(truth: Truth, outcomes: Mapping[str, Outcome]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Scores ranked by AUCPR, and curves. Each outcome's `value.results` has p- and q-values by feature."""
    records, curves = [], []
    for method, outcome in outcomes.items():
        record: dict[str, object] = {"method": method, "status": outcome.status, "note": outcome.note}
        if outcome.status == "ok":
            p_values, q_values = outcome.value.results.reindex(truth.changed.index)[["p_value", "q_value"]].to_numpy().T
            found = detection(p_values, q_values, truth.changed.to_numpy())
            record |= found.scores | {"cpu_seconds": outcome.value.cpu_seconds}
            curves.append(found.curves.assign(method=method))
        records.append(record)
    scores = pd.DataFrame(records, columns=["method", "status", *DETECTION, "cpu_seconds", "note"])
    scores = scores.astype({name: "Int64" for name in DETECTION if name.startswith(("calls", "true"))})
    scores = scores.sort_values("aucpr", ascending=False, kind="stable", ignore_index=True)
    scores.insert(0, "rank", scores["aucpr"].rank(ascending=False, method="min").astype("Int64"))
    points = pd.concat(curves, ignore_index=True) if curves else pd.DataFrame()
    return scores, points.reindex(columns=["method", "curve", "x", "y"])
