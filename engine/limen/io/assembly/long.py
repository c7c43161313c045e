"""Assemble a table that has a row per feature and run. Only the matrix is held, never the table."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from limen.data.arrays import Flags, Floats, Indices
from limen.errors import InputError, listed
from limen.io import limits
from limen.io.assembly.keys import Annotations, Numbering, keys_of, names_of
from limen.io.assembly.recipe import Assembled, Long, Recipe, present, tidy_run_names
from limen.io.assembly.rules import apply_rules, remove
from limen.io.tables.base import Batch, Table
from limen.notes import warn

# Each batch pays for looking up its distinct features, so batches are large.
_CELLS_AT_ONCE = 8 * 10**6
_GROWTH = 1.5


class _Clash(InputError):
    """Two different values for one feature in one run."""


def assemble_long(table: Table, recipe: Recipe, shape: Long, *, is_log2: bool) -> Assembled:
    try:
        return _Assembly(table, recipe, shape, is_log2).run()
    except _Clash:
        if not shape.finer_run:
            raise
    return _Assembly(table, recipe, replace(shape, run=shape.finer_run), is_log2).run()


class _Grid:
    """Runs by features, growing as they are met. The lowest value stands for an empty cell."""

    def __init__(self, is_log2: bool) -> None:
        self.empty = -np.inf if is_log2 else 0.0
        self.cells = np.empty((0, 0))

    def make_room(self, runs: int, features: int) -> None:
        height, width = self.cells.shape
        if runs <= height and features <= width:
            return
        limits.require_shape(features, runs)
        if features > width:
            wider = np.full((max(runs, height), max(features, int(_GROWTH * width))), self.empty)
            wider[:height, :width] = self.cells
            self.cells = wider
        else:
            self.cells.resize((runs, width), refcheck=False)
            self.cells[height:] = self.empty

    def by_feature(self, features: int) -> Floats:
        values = np.ascontiguousarray(self.cells[:, :features].T)
        self.cells = np.empty((0, 0))
        return values


class _Assembly:
    def __init__(self, table: Table, recipe: Recipe, shape: Long, is_log2: bool) -> None:
        self._table, self._recipe, self._shape, self._is_log2 = table, recipe, shape, is_log2
        self._features, self._runs, self._grid = Numbering(), Numbering(), _Grid(is_log2)
        self._annotations = Annotations(recipe)
        self._facts: dict[str, list[str]] = {name: [] for name, column in shape.facts.items() if column is not None}
        self._pooled: dict[int, dict[str, None]] = defaultdict(dict)
        self._removed: Counter[str] = Counter()
        self._rows_per_feature = np.zeros(0, dtype=np.intp)
        self._rows_read = self._negative = 0
        self._clash = ""

    def run(self) -> Assembled:
        recipe, shape = self._recipe, self._shape
        text = [*recipe.text_columns, *shape.run, *present(*shape.facts.values())]
        for batch in self._table.batches(text, [shape.value, *recipe.number_columns], _CELLS_AT_ONCE):
            self._add(batch)
        if self._clash:
            warn(f"Some rows disagree on {shape.value}, as for {self._clash}. The largest value was taken.")
        if self._negative:
            warn(f"{self._negative:,} values of {shape.value} are negative, and count as missing.")
        features, headers = names_of(self._features.keys), names_of(self._runs.keys)
        samples = tidy_run_names(headers)
        proteins = self._annotations.proteins
        for feature, labels in self._pooled.items():
            proteins[feature] = ";".join(filter(None, labels))
        return Assembled(
            self._grid.by_feature(len(features)),
            features,
            proteins or None,
            self._annotations.genes or None,
            headers,
            samples,
            {name: dict(zip(samples, values, strict=True)) for name, values in self._facts.items()},
            self._rows_read,
            self._removed,
            self._rows_per_feature,
        )

    def _add(self, batch: Batch) -> None:
        recipe, shape = self._recipe, self._shape
        feature_keys, run_keys = keys_of(batch, recipe.feature, recipe.bare_sequence), keys_of(batch, shape.run)
        is_unnamed, has_no_run = feature_keys.is_blank, run_keys.is_blank
        kept = ~(is_unnamed & has_no_run)
        self._rows_read += int(np.count_nonzero(kept))
        # Runs are numbered before any row goes, so that a run with nothing left is still known.
        runs, new_runs = self._runs.number(run_keys, ~has_no_run)
        for name, values in self._facts.items():
            values += batch.text(str(shape.facts[name]), new_runs).to_pylist()
        apply_rules(recipe.rules, batch, kept, self._removed)
        remove("no identifier", is_unnamed, kept, self._removed)
        remove("no run", has_no_run, kept, self._removed)
        features, new_features = self._features.number(feature_keys, kept)
        self._annotations.add(batch, new_features)
        counts = np.bincount(features[kept], minlength=len(self._features.keys))
        counts[: len(self._rows_per_feature)] += self._rows_per_feature
        self._rows_per_feature = counts
        if shape.pools_proteins:
            self._pool_proteins(batch, features, kept)
        self._grid.make_room(len(self._runs.keys), len(self._features.keys))
        numbers = batch.numbers(shape.value)
        if not self._is_log2:
            self._negative += int(np.count_nonzero((numbers < 0) & (numbers > -np.inf) & kept))
        kept &= numbers > self._grid.empty
        runs *= self._grid.cells.shape[1]
        runs += features
        self._store(runs[kept], numbers[kept].astype(np.float64, copy=False))

    def _store(self, places: Indices, values: Floats) -> None:
        cells = self._grid.cells.reshape(-1)
        if self._shape.repeats == "sum":
            (np.logaddexp2 if self._is_log2 else np.add).at(cells, places, values)
            return
        before = cells[places]
        np.maximum.at(cells, places, values)
        differs = (cells[places] != values) | ((before != self._grid.empty) & (before != values))
        if not self._clash and differs.any():
            run, feature = divmod(int(places[differs.argmax()]), self._grid.cells.shape[1])
            names = names_of(self._features.keys[feature : feature + 1]) + names_of(self._runs.keys[run : run + 1])
            self._clash = f"{names[0]!r} in the run {names[1]!r}"
            if self._shape.repeats == "refuse":
                raise _Clash(
                    f"{self._table.file_name!r} has different values of {self._shape.value} for {self._clash}. "
                    f"Expected one row for each {listed([*self._recipe.feature, *self._shape.run])}. "
                    "If reports were joined, give each run its own name."
                )

    def _pool_proteins(self, batch: Batch, features: Indices, kept: Flags) -> None:
        labels = batch.coded(str(self._recipe.proteins))
        texts = labels.texts.to_pylist()
        pairs = np.unique(features[kept] * len(texts) + labels.codes[kept])
        for feature, code in zip(*(part.tolist() for part in np.divmod(pairs, len(texts))), strict=True):
            first = self._annotations.proteins[feature]
            if texts[code].replace("; ", ";") not in (first, "NA"):
                self._pooled[feature].update({first: None, texts[code]: None})
