"""The small tables that go with fitting and applying a panel."""

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from limen.data.columns import find_column
from limen.data.design import Design
from limen.errors import InputError, listed
from limen.io.design import read_design
from limen.io.table import numbers, read_table

if TYPE_CHECKING:
    pass


def read_markers(path: str | Path, fdr: float) -> tuple[str, ...]:
    """The features of a table: those that it selects or calls, if it does either."""
    table = read_table(path)
    if (column := find_column(table.columns, "feature", "marker")) is None:
        raise InputError(f"{Path(path).name!r} has the columns {listed(table.columns)}. Expected one called 'feature'.")
    rule = ""
    if selected := find_column(table.columns, "selected"):
        table, rule = table[table[selected].str.casefold().isin(["true", "1", "yes"])], " that is selected"
    elif q_value := find_column(table.columns, "q_value"):
        table, rule = table[numbers(table, q_value) <= fdr], f" with q ≤ {fdr:g}"
    if not (names := tuple(dict.fromkeys(filter(None, table[column])))):
        raise InputError(f"{Path(path).name!r} lists no feature{rule}. Name the markers, or let the panel screen them.")
    return names


def read_new_samples(path: str | Path) -> Design | pd.DataFrame:
    """A design in which the conditions may be unknown."""
    table = read_table(path)
    is_partial = "sample" in table and ("condition" not in table or table["condition"].isin(["", "NA"]).any())
    return table if is_partial else read_design(path)
