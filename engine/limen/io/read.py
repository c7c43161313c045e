"""Read an abundance table in any known format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from limen.data.abundance import Abundance
from limen.errors import InputError, OptionError, listed
from limen.io.assembly.long import assemble_long
from limen.io.assembly.recipe import Assembled, Recipe, SampleFacts, Wide
from limen.io.assembly.rules import Filters, count_tagged
from limen.io.assembly.scale import SCALES, to_log2
from limen.io.assembly.wide import assemble_wide
from limen.io.formats import TITLES
from limen.io.recognition import choose, recognise
from limen.io.tables.base import Table
from limen.io.tables.opening import open_tables
from limen.notes import note, warn

NO_VALUE = "no value in any sample"


@dataclass(frozen=True)
class Reading:
    """A table, and an account of how it was made from the file."""

    abundance: Abundance
    format: str
    level: str
    quantity: str
    scale: str
    rows_read: int
    removed: Mapping[str, int] = field(default_factory=dict)
    """Rows of the file removed, by reason. The other rows make up the features."""
    empty_features: int = 0
    """The features whose rows were removed for having no value."""
    headers: Sequence[str] = ()
    """Each sample as the file writes it."""
    facts: SampleFacts = field(default_factory=dict)


def read(
    path: str | Path,
    *,
    format: str = "auto",
    level: str | None = None,
    quantity: str | None = None,
    scale: str = "auto",
    sheet: str | None = None,
    q_value: float | None = None,
    library_q_values: bool = False,
    keep_decoys: bool = False,
    keep_contaminants: bool = False,
) -> Abundance:
    """Read a search engine's export, or a plain table, as log2 values. The format is recognised from the content.

    `level` (precursor, peptide or protein) and `quantity` choose among what the file offers. An export loses its
    decoys, its contaminants, identifications above `q_value` (by default 0.01) and features with no value; the
    counts are logged. A plain table keeps every row. `scale` is auto, log2 or linear.
    """
    return read_export(
        path,
        format=format,
        level=level,
        quantity=quantity,
        scale=scale,
        sheet=sheet,
        q_value=q_value,
        library_q_values=library_q_values,
        keep_decoys=keep_decoys,
        keep_contaminants=keep_contaminants,
    ).abundance


def read_export(
    path: str | Path,
    *,
    format: str = "auto",
    level: str | None = None,
    quantity: str | None = None,
    scale: str = "auto",
    sheet: str | None = None,
    **filters: Any,
) -> Reading:
    """As `read`, with the account. `filters` are its last four keywords."""
    choices = Filters(**filters)
    if scale not in SCALES:
        raise OptionError(f"There is no scale {scale!r}. Choose from {listed(SCALES)}.")
    if not 0 <= choices.threshold <= 1:
        raise OptionError(f"The q-value is {choices.threshold!r}; expected 0 to 1, such as 0.01 for 1 %.")
    format, offers = recognise(open_tables(path, sheet), format, choices)
    if choices.library_q_values and format != "diann":
        raise OptionError(f"Only DIA-NN has library q-values, and this is {TITLES[format]}. Leave that option out.")
    candidates = choose(offers, level, quantity)
    for table, recipe in candidates:
        found = _assemble(table, recipe, scale)
        applied = to_log2(found.values, found.features, found.samples, scale, is_raw=recipe.is_raw)
        if not np.isnan(found.values).all():
            break
    else:
        raise _nothing_left(table, candidates[0][1], found)
    if recipe is not candidates[0][1]:
        warn(f"{candidates[0][1].quantity!r} has no value in {table.file_name!r}, so {recipe.quantity!r} was read.")
    reading = _finish(found, recipe, format, applied)
    _announce(table, recipe, reading, choices)
    return reading


def _assemble(table: Table, recipe: Recipe, scale: str) -> Assembled:
    if isinstance(recipe.shape, Wide):
        found = assemble_wide(table, recipe, recipe.shape)
    else:
        found = assemble_long(table, recipe, recipe.shape, is_log2=scale == "log2")
    if not found.rows_read:
        raise InputError(f"{table.file_name!r} has a header, but no row below it. Check the export.")
    if not found.features:
        raise _nothing_left(table, recipe, found)
    return found


def _nothing_left(table: Table, recipe: Recipe, found: Assembled) -> InputError:
    if not found.features:
        return InputError(
            f"All {found.rows_read:,} rows of {table.file_name!r} were removed ({_counts(found.removed)}). "
            "See --q-value, --keep-decoys and --keep-contaminants."
        )
    return InputError(
        f"{table.file_name!r} has no observed value under {recipe.quantity!r}: every cell is empty, NA or 0. "
        "Check that quantification was switched on, or choose another --quantity."
    )


def _finish(found: Assembled, recipe: Recipe, format: str, scale: str) -> Reading:
    is_empty = np.isnan(found.values).all(axis=1)
    proteins, genes = (labels if labels and any(labels) else None for labels in (found.proteins, found.genes))
    abundance = Abundance(found.values, found.features, found.samples, proteins, genes)
    found.values = abundance.values
    # A plain table may be on its way from one step to the next, and those keep every row.
    if format in ("plain", "anndata"):
        is_empty[:] = False
    elif is_empty.any():
        abundance = abundance.take_features(~is_empty)
        found.removed[NO_VALUE] = int(found.rows_per_feature[is_empty].sum())
    return Reading(
        abundance=abundance,
        format=format,
        level=recipe.level,
        quantity=recipe.quantity,
        scale=scale,
        rows_read=found.rows_read,
        removed=dict(+found.removed),
        empty_features=int(is_empty.sum()),
        headers=tuple(found.headers),
        facts=found.facts,
    )


def _announce(table: Table, recipe: Recipe, reading: Reading, filters: Filters) -> None:
    abundance = reading.abundance
    where = f"the sheet {table.sheet!r} of " if table.kind == "workbook" else ""
    what = "features" if reading.format in ("plain", "anndata") else f"{reading.level}s"
    quantity = "" if reading.format == "plain" else f" The quantity is {reading.quantity!r}."
    scale = "log2 already" if reading.scale == "log2" else "linear, so zeros became missing and the rest log2"
    note(
        f"Read {where}{table.file_name!r} as {TITLES[reading.format]}: {abundance.shape[0]:,} {what} in "
        f"{abundance.shape[1]:,} samples.{quantity} The scale is {scale}."
    )
    if reading.removed:
        left = reading.rows_read - sum(reading.removed.values())
        note(f"Of {reading.rows_read:,} rows, {left:,} were kept. Removed: {_counts(reading.removed)}.")
    if reading.empty_features and not isinstance(recipe.shape, Wide):
        note(f"The rows with no value belong to {reading.empty_features:,} {what}.")
    for text in recipe.notes:
        note(text)
    for text in recipe.warnings:
        warn(text)
    if reading.format == "perseus" and reading.scale == "log2" and np.nanmax(abundance.values) < 14:
        warn("Perseus does not record the base of its logarithms, and these are low for log2. Check that they are.")
    if empty := [name for name, count in zip(abundance.samples, abundance.values_per_sample, strict=True) if not count]:
        warn(f"These samples have no value at all: {listed(empty)}.")
    cell_rules = recipe.shape.cell_rules.values() if isinstance(recipe.shape, Wide) else ()
    rules = [*recipe.rules, *(rule for rules in cell_rules for rule in rules)]
    if filters.q_value is not None and not any(rule.is_on_confidence for rule in rules):
        warn(f"{table.file_name!r} has no q-values, so --q-value has no effect.")
    if reading.format in ("plain", "anndata"):
        labels = abundance.features if abundance.proteins is None else abundance.proteins
        if tagged := count_tagged(list(labels)):
            note(f"{tagged:,} rows are named like decoys or contaminants. They stay, as a plain table is not filtered.")


def _counts(removed: Mapping[str, int]) -> str:
    return "; ".join(f"{count:,} {reason}" for reason, count in removed.items() if count)
