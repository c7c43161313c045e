"""Read any small or middling table with named columns."""

from pathlib import Path

import pandas as pd

from limen.data.arrays import Floats


def read_table(path: str | Path) -> pd.DataFrame:
    """Every cell as text."""
    return pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)


def numbers(table: pd.DataFrame, column: str) -> Floats:
    """A column of `read_table` as numbers, with NaN where missing."""
    return table[column].replace({"NA": "nan", "": "nan"}).to_numpy(dtype=float)
