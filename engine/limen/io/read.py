"""Read an abundance table in any known format."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from limen.data.abundance import Abundance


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
    """Rows of the file removed, by reason."""


def read_export(path: str | Path, *, scale: str = "auto") -> Reading:
    frame = pd.read_csv(path, sep="\t", keep_default_na=False, na_values=["NA"], dtype={"feature": str})
    return Reading(Abundance.from_frame(frame), "plain", "peptide", "values", "log2", len(frame))


def read(path: str | Path, *, scale: str = "auto") -> Abundance:
    return read_export(path, scale=scale).abundance
