"""Assemble a table that has one column per sample."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from limen.data.arrays import Flags, Floats, Indices
from limen.errors import InputError, listed
from limen.io import limits
from limen.io.assembly.keys import Annotations, keys_of, names_of, numbered_where_equal
from limen.io.assembly.recipe import Assembled, Recipe, Wide
from limen.io.assembly.rules import CONTAMINANT, DECOY, Rule, apply_rules, remove
from limen.io.tables.base import Batch, Table
from limen.notes import note, warn

_TOTALS = re.compile(r"(Grand )?[Tt]otals?:?|TOTAL|Sum|Summe|Gesamt|Average")


def assemble_wide(table: Table, recipe: Recipe, shape: Wide) -> Assembled:
    columns = list(shape.samples)
    cell_rules = [rule for rules in shape.cell_rules.values() for rule in rules]
    text = [*recipe.text_columns, *(shape.identity or ()), *(name for rule in cell_rules for name in rule.text)]
    numbers = [*columns, *recipe.number_columns, *(name for rule in cell_rules for name in rule.numbers)]
    limits.require_shape(0, len(columns))
    values = np.empty((0, len(columns)))
    names: list[str] = []
    identities: list[str] = []
    tainted: dict[str, str] = {}
    annotations, removed, rows_read, blanked = Annotations(recipe), Counter[str](), 0, 0
    for batch in table.batches(text, numbers):
        block = batch.matrix(columns)
        keys = keys_of(batch, recipe.feature, recipe.bare_sequence)
        is_unnamed = keys.is_blank
        kept = ~is_unnamed
        kept[is_unnamed] = ~np.isnan(block[is_unnamed]).all(axis=1)
        if not recipe.is_raw and (kept & is_unnamed).any():
            raise _unnamed_row(table, recipe, rows_read + int(kept[: np.argmax(kept & is_unnamed)].sum()) + 1)
        rows_read += int(kept.sum())
        apply_rules(recipe.rules, batch, kept, removed)
        remove("no identifier", is_unnamed, kept, removed)
        blanked += _blank_cells(block, columns, shape.cell_rules, batch, kept)
        rows = np.flatnonzero(kept)
        names += names_of(keys.texts.take(keys.codes[rows]))
        annotations.add(batch, rows)
        if shape.repeats == "first":
            identity = (keys_of(batch, shape.identity) if shape.identity else keys).cells()
            identities += identity.take(rows).to_pylist()
            tainted = _tainted(recipe.rules, batch, identity) | tainted
        limits.require_shape(len(names), len(columns))
        # Growing in place spares a second copy of a cohort's table.
        values.resize((len(names), len(columns)), refcheck=False)
        values[len(names) - len(rows) :] = block[rows]
    if blanked:
        note(f"Made {blanked:,} values missing that the file marks as imputed, or whose q-value is too high.")
    proteins, genes = annotations.proteins, annotations.genes
    if shape.repeats == "first":
        rows = _first_rows(identities, tainted, removed)
        values = values[rows]
        names, proteins, genes = (
            [labels[row] for row in rows] if labels else [] for labels in (names, proteins, genes)
        )
    if names and _TOTALS.fullmatch(names[-1]):
        warn(f"The last row is called {names[-1]!r}, so it is taken for a spreadsheet's summary and left out.")
        removed["row of totals"] += 1
        values, names, proteins, genes = values[:-1], names[:-1], proteins[:-1], genes[:-1]
    if shape.identity is not None:
        names = numbered_where_equal(names)
    _refuse_repeats(table, recipe, names)
    samples = list(shape.samples.values())
    ones = np.ones(len(names), dtype=np.intp)
    return Assembled(
        values, names, proteins or None, genes or None, columns, samples, shape.facts, rows_read, removed, ones
    )


def _blank_cells(
    block: Floats, columns: Sequence[str], rules: Mapping[str, Sequence[Rule]], batch: Batch, kept: Flags
) -> int:
    count = 0
    for position, column in enumerate(columns if rules else ()):
        for rule in rules.get(column, ()):
            cells = rule.removes(batch) & kept & ~np.isnan(block[:, position])
            block[cells, position] = np.nan
            count += int(cells.sum())
    return count


def _tainted(rules: Sequence[Rule], batch: Batch, identity: pa.Array) -> dict[str, str]:
    """A feature that is listed under a decoy or a contaminant is one on its other rows too."""
    marks = [rule for rule in reversed(rules) if rule.reason in (DECOY, CONTAMINANT)]
    return {key: rule.reason for rule in marks for key in identity.filter(rule.removes(batch)).to_pylist()}


def _first_rows(identities: Sequence[str], tainted: Mapping[str, str], removed: Counter[str]) -> Indices:
    first: dict[str, int] = {}
    for row, key in enumerate(identities):
        if key in tainted or key in first:
            removed[tainted.get(key, "repeat of an earlier row")] += 1
        else:
            first[key] = row
    return np.fromiter(first.values(), dtype=np.intp)


def _unnamed_row(table: Table, recipe: Recipe, number: int) -> InputError:
    return InputError(
        f"Data row {number:,} of {table.file_name!r} has values, but no name in the column {recipe.feature[0]!r}. "
        "Name each row, and remove any row of totals."
    )


def _refuse_repeats(table: Table, recipe: Recipe, names: Sequence[str]) -> None:
    if len(set(names)) < len(names):
        repeated = [name for name, count in Counter(names).items() if count > 1]
        raise InputError(
            f"These ids repeat in {table.file_name!r} (read from {listed(recipe.feature)}): {listed(repeated)}. "
            "Expected one row per feature and one column per sample. Merge or rename the repeats; if this is a "
            "search engine's export, name its --format to see which column is missing."
        )
