"""Hide observed values, so that an imputation can be compared with them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from limen.benchmark import defaults
from limen.benchmark.censoring import MNAR, OBSERVED, Kinds, calibrate, hidden_cells
from limen.data.abundance import Abundance, as_abundance
from limen.errors import InputError, OptionError
from limen.notes import note, warn
from limen.registry import DEFAULT_SEED

Rows = Literal["all", "complete"]

MIN_OBSERVED = 2


@dataclass(frozen=True)
class Masking:
    abundance: Abundance
    """The table with the hidden cells missing."""
    original: Abundance
    """The same rows before masking."""
    kinds: Kinds
    """For each cell: 0 not hidden, 1 hidden completely at random, 2 hidden for being low."""

    @property
    def hidden(self) -> pd.DataFrame:
        """The hidden cells: `feature`, `sample`, the true `value` and the `kind`."""
        return hidden_cells(self.original, self.kinds)

    def to_frame(self) -> pd.DataFrame:
        return self.abundance.to_frame()


def mask(
    abundance: Abundance | pd.DataFrame,
    *,
    rate: float = defaults.RATE,
    mnar_share: float = 0.5,
    rows: Rows = "all",
    min_observed: int = MIN_OBSERVED,
    seed: int = DEFAULT_SEED,
) -> Masking:
    """Hide `rate` of the observed values, `mnar_share` of those for being low, as `limen mask` does.

    `rows="complete"` first keeps only the rows with no missing value. Rows that are left with fewer than
    `min_observed` values are removed.
    """
    check_shares(rate, mnar_share)
    table = rows_to_mask(as_abundance(abundance), rows)
    if not 0 <= min_observed <= table.shape[1]:
        raise OptionError(f"Rows must keep {min_observed} values; expected 0 to {table.shape[1]}, one per sample.")
    masking = hide_cells(table, rate, mnar_share, seed, min_observed)
    if not len(masking.kinds):
        raise InputError(f"No row keeps {min_observed} values after masking. Lower --rate or --min-observed.")
    if removed := table.shape[0] - len(masking.kinds):
        note(f"Removed {removed:,} of {table.shape[0]:,} rows, which had fewer than {min_observed} values left.")
    hidden, observed = np.count_nonzero(masking.kinds), masking.original.observed.sum()
    low = np.count_nonzero(masking.kinds == MNAR)
    note(f"Hid {hidden:,} of {observed:,} values ({hidden / observed:.1%}), {low:,} of them for being low.")
    return masking


def check_shares(rate: float, *mnar_shares: float) -> None:
    if not 0 < rate < 1:
        raise OptionError(f"The rate is {rate}; expected a share above 0 and below 1, such as 0.15.")
    for share in mnar_shares:
        if not 0 <= share <= 1:
            raise OptionError(f"The MNAR share is {share}; expected a share from 0 to 1, such as 0.5.")


def rows_to_mask(table: Abundance, rows: Rows) -> Abundance:
    if rows not in ("all", "complete"):
        raise OptionError(f"The rows to mask are {rows!r}; expected 'all' or 'complete'.")
    is_complete = table.values_per_feature == table.shape[1]
    if rows == "complete" and not is_complete.all():
        if not is_complete.any():
            raise InputError("Every row has a missing value, so there is no complete row to mask. Use --rows all.")
        note(f"Kept the {is_complete.sum():,} complete rows of {table.shape[0]:,}.")
        table = table.take_features(is_complete)
    elif not is_complete.all():
        warn(
            "The table has missing values already. Its lowest values are gone, so the hidden cells are not a fair "
            "sample of the missing ones."
            + (" --rows complete masks the complete rows alone." if is_complete.any() else "")
        )
    if not table.observed.any() or np.nanmin(table.values) == np.nanmax(table.values):
        raise InputError("The rows to mask hold no two different values. Check that the right quantity was read.")
    return table


def hide_cells(
    table: Abundance, rate: float, mnar_share: float, seed: int, min_observed: int = MIN_OBSERVED
) -> Masking:
    kinds = calibrate(table.values, rate, mnar_share).draw(table.values, np.random.default_rng(seed))
    masked = table.with_values(np.where(kinds == OBSERVED, table.values, np.nan))
    kept = masked.values_per_feature >= min_observed
    return Masking(masked.take_features(kept), table.take_features(kept), kinds[kept])
