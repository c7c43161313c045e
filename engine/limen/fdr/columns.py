"""Find a column of someone else's table by its usual names, and take numbers or flags from it."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from limen.data.arrays import Flags, Floats
from limen.errors import InputError, listed


def plain_name(name: object) -> str:
    """`P.Value`, `p-value` and `p_value` are all `pvalue`."""
    return re.sub(r"[\W_]", "", str(name).casefold())


def find_column(columns: Iterable[str], usual: Sequence[str], given: str | None = None) -> str | None:
    """The column that was named, which must exist; or else the first of the usual ones, if any."""
    names = list(columns)
    if given in names:
        return given
    for wanted in usual if given is None else [given]:
        alike = [name for name in names if plain_name(name) == plain_name(wanted)]
        if alike:
            return wanted if wanted in alike else alike[0]
    if given is not None:
        raise InputError(f"The table has no column {given!r}. Its columns are {listed(names, most=50)}.")
    return None


def column_numbers(column: pd.Series) -> Floats:
    try:
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    except (TypeError, ValueError):
        text = column[pd.to_numeric(column, errors="coerce").isna() & column.notna()]
        raise InputError(
            f"The column {column.name!r} holds {listed(text.unique(), most=3)}. Expected numbers, or NaN if missing."
        ) from None


def column_flags(column: pd.Series, yes: Sequence[str], no: Sequence[str]) -> Flags:
    """True for the words in `yes`, whatever their case. A word in neither list is an error."""
    codes, values = pd.factorize(column, use_na_sentinel=False)
    words = ["" if pd.isna(value) else str(value).strip().casefold().removesuffix(".0") for value in values]
    if unknown := [word for word in words if word not in (*yes, *no)]:
        raise InputError(
            f"The column {column.name!r} holds {listed(unknown, most=3)}. Expected {listed(yes)}, or else {listed(no)}."
        )
    return np.array([word in yes for word in words], dtype=bool)[codes]


def require_probabilities(values: Floats, column: str) -> None:
    if len(outside := values[(values < 0) | (values > 1)]):
        raise InputError(
            f"The column {column!r} holds {len(outside):,} values outside 0 to 1, such as {outside[0]:g}. Expected "
            "p-values. If these are logarithms, convert them first; otherwise name another column."
        )
