"""Reasons to remove a row, and the options that switch them."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from limen.data.arrays import Flags
from limen.errors import InputError
from limen.io.tables.base import Batch

DEFAULT_Q_VALUE = 0.01
DECOY = "decoy"
CONTAMINANT = "contaminant"

# Letter case counts: REV_HV1H2 is a protein of HIV.
_DECOY_TAG = r"(^|[;|]) *(rev_|REV__|DECOY_|decoy_)"
_CONTAMINANT_TAG = r"(^|[;|]) *(Cont_|contam_|CON__|CONTAMINANT_|cRAP-)"
# A spreadsheet translates TRUE and FALSE.
_YES = ("+", "1", "1.0", "true", "t", "yes", "y", "x", "wahr", "vrai", "verdadero", "vero", "waar", "verdadeiro")
_NO = ("", "-", "0", "0.0", "false", "f", "no", "n", "na", "nan", "null", "none", "falsch", "faux", "falso", "onwaar")


@dataclass(frozen=True)
class Rule:
    reason: str
    removes: Callable[[Batch], Flags]
    text: Sequence[str] = ()
    numbers: Sequence[str] = ()
    is_on_confidence: bool = False


@dataclass(frozen=True)
class Filters:
    """The user's choices. Each method gives the rules for the columns that the table has, which may be none."""

    q_value: float | None = None
    library_q_values: bool = False
    keep_decoys: bool = False
    keep_contaminants: bool = False

    @property
    def threshold(self) -> float:
        return DEFAULT_Q_VALUE if self.q_value is None else self.q_value

    def decoys(self, *, flag: str | None = None, tag: str | None = None) -> list[Rule]:
        return [] if self.keep_decoys else [*flagged(DECOY, flag), *matching(DECOY, tag, _DECOY_TAG)]

    def contaminants(self, *, flag: str | None = None, tag: str | None = None) -> list[Rule]:
        if self.keep_contaminants:
            return []
        return [*flagged(CONTAMINANT, flag), *matching(CONTAMINANT, tag, _CONTAMINANT_TAG)]

    def tagged(self, proteins: str | None, *, decoy_flag: str | None = None) -> list[Rule]:
        return [*self.decoys(flag=decoy_flag, tag=proteins), *self.contaminants(tag=proteins)]

    def q_values(self, *columns: str | None, at_least: float = 0) -> list[Rule]:
        return [_q_value_rule(column, max(self.threshold, at_least)) for column in columns if column is not None]


def flagged(reason: str, column: str | None) -> list[Rule]:
    if column is None:
        return []

    def removes(batch: Batch) -> Flags:
        coded = batch.coded(column)
        words = pc.utf8_lower(coded.texts)
        if (unclear := coded.where(pc.invert(pc.is_in(words, pa.array(_YES + _NO))))).any():
            cell = coded.texts[coded.codes[unclear.argmax()]].as_py()
            raise InputError(
                f"The column {column!r} holds {cell[:60]!r}. Expected a flag: + or true, and false or nothing. "
                "A spreadsheet may have taken + for a formula; use the search engine's own file."
            )
        return coded.where(pc.is_in(words, pa.array(_YES)))

    return [Rule(reason, removes, text=(column,))]


def matching(reason: str, column: str | None, pattern: str, *, unless: bool = False) -> list[Rule]:
    """Remove the rows whose text holds a pattern, or with `unless` all the others."""
    if column is None:
        return []

    def removes(batch: Batch) -> Flags:
        coded = batch.coded(column)
        found = pc.match_substring_regex(coded.texts, pattern)
        return coded.where(pc.invert(found) if unless else found)

    return [Rule(reason, removes, text=(column,))]


def _q_value_rule(column: str, threshold: float) -> Rule:
    is_in_use = False

    def removes(batch: Batch) -> Flags:
        # A row with no q-value was not identified, unless the engine left the whole column empty.
        nonlocal is_in_use
        values = batch.numbers(column)
        is_in_use = is_in_use or not np.isnan(values).all()
        return ~(values <= threshold) if is_in_use and threshold < 1 else np.zeros(batch.size, dtype=bool)

    return Rule(f"{column} above {threshold:g}", removes, numbers=(column,), is_on_confidence=True)


def apply_rules(rules: Iterable[Rule], batch: Batch, kept: Flags, removed: Counter[str]) -> None:
    """Clear `kept` where a rule applies. A row is counted under the first reason that it meets."""
    for rule in rules:
        remove(rule.reason, rule.removes(batch), kept, removed)


def remove(reason: str, rows: Flags, kept: Flags, removed: Counter[str]) -> None:
    hit = rows & kept
    removed[reason] += int(np.count_nonzero(hit))
    kept ^= hit


def count_tagged(labels: Sequence[str]) -> int:
    found = pc.match_substring_regex(pa.array(labels, pa.string()), f"{_DECOY_TAG}|{_CONTAMINANT_TAG}")
    return pc.sum(found).as_py() or 0
