"""What was read from a file, what was removed on the way, and how the user is told."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from limen.data.abundance import Abundance
from limen.errors import listed
from limen.io.assembly.recipe import Recipe, SampleFacts, Wide
from limen.io.assembly.rules import Filters, count_tagged
from limen.io.formats import TITLES
from limen.io.tables.base import Table
from limen.notes import note, warn
from limen.wording import counted

NO_VALUE = "no value in any sample"
# These may be on their way from one step to the next, and so keep every row.
UNFILTERED = ("plain", "anndata")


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


def announce(table: Table, recipe: Recipe, reading: Reading, filters: Filters) -> None:
    abundance = reading.abundance
    where = f"the sheet {table.sheet!r} of " if table.kind == "workbook" else ""
    what = "feature" if reading.format in UNFILTERED else reading.level
    quantity = "" if reading.format == "plain" else f" The quantity is {reading.quantity!r}."
    scale = "log2 already" if reading.scale == "log2" else "linear, so zeros became missing and the rest log2"
    note(
        f"Read {where}{table.file_name!r} as {TITLES[reading.format]}: {counted(abundance.shape[0], what)} in "
        f"{counted(abundance.shape[1], 'sample')}.{quantity} The scale is {scale}."
    )
    if reading.removed:
        left = reading.rows_read - sum(reading.removed.values())
        note(f"Of {reading.rows_read:,} rows, {left:,} were kept. Removed: {describe_counts(reading.removed)}.")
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
    if reading.format in UNFILTERED:
        labels = abundance.features if abundance.proteins is None else abundance.proteins
        if tagged := count_tagged(list(labels)):
            note(f"{tagged:,} rows are named like decoys or contaminants. They stay, as a plain table is not filtered.")


def describe_counts(removed: Mapping[str, int]) -> str:
    return "; ".join(f"{count:,} {reason}" for reason, count in removed.items() if count)
