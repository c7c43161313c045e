"""imp4p treats each condition apart, and within it sets aside the features that have no value."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from limen.compute.moments import observed_mean, observed_sd
from limen.compute.order_statistics import known_quantile, observed_median
from limen.data.abundance import Abundance
from limen.data.arrays import Floats, Indices
from limen.data.design import Design
from limen.impute.cost import announce_duration, require_room
from limen.missingness.mcar import condition_columns
from limen.missingness.normal_model import BYTES_PER_SAMPLE_PAIR, normal_seconds
from limen.notes import note, warn
from limen.wording import counted

_ABSENT_QUANTILE = 0.025
_ABSENT_WIDTH = 3


@dataclass(frozen=True)
class Condition:
    name: str
    columns: Indices
    rows: Indices
    """The features with a value in the condition."""
    absent: Indices
    """The features with a value only elsewhere."""
    values: Floats
    """Of `rows` and `columns`."""
    replicate: Indices
    typical_sd: float

    @property
    def cells(self) -> tuple[Indices, ...]:
        return np.ix_(self.rows, self.columns)

    @property
    def absent_cells(self) -> tuple[Indices, ...]:
        return np.ix_(self.absent, self.columns)

    @property
    def has_gaps(self) -> bool:
        return bool(np.isnan(self.values).any())

    def draw_absent(self, rng: np.random.Generator) -> Floats:
        """Uniform draws just below each sample's 2.5 % quantile."""
        depth = rng.uniform(0, _ABSENT_WIDTH * self.typical_sd, (len(self.absent), len(self.columns)))
        return self._absent_top - depth

    def absent_level_sd(self) -> float:
        """How far an absent feature may lie from its draws, judged by the features that were seen least often."""
        centre = self._absent_top - _ABSENT_WIDTH * self.typical_sd / 2
        counts = np.sum(~np.isnan(self.values), axis=1)
        rarest = self.values[counts <= np.quantile(counts, 0.01)]
        return 1.4826 * known_quantile(np.abs(observed_mean(rarest - centre, 1)), 0.5)

    @cached_property
    def _absent_top(self) -> Floats:
        """A sample that saw only abundant features has a high quantile, so its fellows' limits cap it."""
        own = np.nanquantile(self.values, _ABSENT_QUANTILE, axis=0)
        offsets = observed_median(self.values - observed_mean(self.values, 1)[:, None], 0)
        return np.minimum(own, np.median(own - offsets) + offsets)


def announce_cost(method: str, abundance: Abundance, design: Design | None, seconds: float, n_bytes: float = 0) -> None:
    """`seconds` and `n_bytes` are the method's own. To them comes the fit of a normal model in each condition."""
    conditions = condition_columns(abundance, design).values()
    require_room(method, abundance.shape, n_bytes + BYTES_PER_SAMPLE_PAIR * max(map(len, conditions)) ** 2)
    fitting = sum(normal_seconds(abundance.values[:, columns], passes=3) for columns in conditions)
    announce_duration(method, seconds + fitting)


def conditions_of(abundance: Abundance, design: Design | None) -> Iterator[Condition]:
    """`design` matches the table."""
    if design is None:
        warn("Without a design all samples count as one condition, which shrinks real differences. Give --design.")
    replicate = np.arange(abundance.shape[1]) if design is None else design.biological
    for name, columns in condition_columns(abundance, design).items():
        is_seen = abundance.observed[:, columns].any(axis=1)
        rows, absent = np.flatnonzero(is_seen), np.flatnonzero(~is_seen & abundance.observed.any(axis=1))
        values = abundance.values[np.ix_(rows, columns)]
        spreads = observed_sd(values, 1)
        if np.isnan(spreads).all():
            spreads = observed_sd(abundance.values, 1)
        if len(columns) == 1 and len(absent):
            warn(f"The condition {name!r} has one sample, so all its missing values are taken to be low.")
        elif len(absent):
            note(f"Gave low values to the {counted(len(absent), 'feature')} with no value in {name!r}.")
        sources = np.unique(replicate[columns], return_inverse=True)[1]
        yield Condition(name, columns, rows, absent, values, sources, known_quantile(spreads, 0.5))
