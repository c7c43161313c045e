"""What imputation methods and tests return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from limen.data.abundance import Abundance


@dataclass(frozen=True)
class Imputation:
    """A completed table, with every row, column and observed value of the input."""

    abundance: Abundance
    sd: Abundance | None = None
    """The standard deviation of each imputed cell, and 0 where observed; None if the method gives none."""
    fit: Any = None
    """The method's fitted parameters, for reports. Its form is not part of the stable interface."""

    def to_frame(self) -> pd.DataFrame:
        return self.abundance.to_frame()


@dataclass(frozen=True)
class Comparison:
    """The results table, with one row per feature and contrast."""

    results: pd.DataFrame
    proteins: Abundance | None = None
    """The level of each tested feature in each sample, if the method makes its own."""
    standard_errors: Abundance | None = None
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """A method's further tables, by name."""
    fit: Any = None
    """The method's fitted parameters, for reports. Its form is not part of the stable interface."""

    def to_frame(self) -> pd.DataFrame:
        return self.results.copy()
