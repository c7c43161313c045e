"""A table of matches as a few arrays. Names become 64-bit hashes, so that memory does not grow with their length."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from limen.data.arrays import Flags, Floats, Indices
from limen.data.columns import column_key
from limen.errors import InputError, listed
from limen.fdr.columns import column_numbers, require_probabilities
from limen.fdr.decoys.layout import Layout
from limen.fdr.decoys.settings import Settings

Keys = NDArray[np.uint64]

_PREFIXES = "rev_|reversed?_|decoy_|xxx_"
_YES = ("1", "true", "yes", "t", "y", "+")
_NO = ("0", "false", "no", "f", "n", "-", "", "na")
# Crux starts the id of a separate search's match with its kind, and a spreadsheet may write the scan 7 as 7.0.
_AROUND_SCAN = r"^(?:target|decoy)_|\.0$"
_FLANKS = r"^[A-Z_-]\.|\.[A-Z_-]$"
_P_DIVISORS = {"log10": 1, "minus-log10": -1, "phred": -10}


class Source(Protocol):
    name: str
    columns: Sequence[str]

    def batches(self, text: Sequence[str], numbers: Sequence[str]) -> Iterator[pd.DataFrame]: ...


class FrameSource:
    def __init__(self, frame: pd.DataFrame, name: str) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise TypeError(f"Expected {name} as a pandas DataFrame, found {type(frame).__name__}.")
        self._frame = frame.rename(columns=str)
        self.name = name
        self.columns: Sequence[str] = list(self._frame.columns)
        if len(repeated := self._frame.columns[self._frame.columns.duplicated()]):
            raise InputError(f"These column names repeat in {name}: {listed(repeated)}. Give each its own name.")

    def batches(self, text: Sequence[str], numbers: Sequence[str]) -> Iterator[pd.DataFrame]:
        for start in range(0, len(self._frame), 500_000):
            yield self._frame.iloc[start : start + 500_000]


@dataclass(frozen=True)
class Matches:
    row: Indices
    merit: Floats
    """The score, turned so that higher is better. For p-values, −log10 of the corrected one."""
    is_decoy: Flags
    spectrum: Keys
    peptide: Keys

    def __len__(self) -> int:
        return len(self.row)

    def take(self, which: Flags | Indices) -> "Matches":
        return Matches(*(getattr(self, field.name)[which] for field in fields(self)))

    @classmethod
    def joined(cls, parts: Sequence["Matches"]) -> "Matches":
        columns: list[Any] = [np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)]
        return cls(*columns)


def load_matches(source: Source, layout: Layout, settings: Settings, first_row: int = 0) -> Matches:
    text = [name for name in (layout.mark, layout.proteins, *layout.spectrum, layout.peptide) if name]
    parts = []
    for batch in source.batches(text, [name for name in (layout.score, layout.candidates) if name]):
        row = np.arange(first_row, first_row + len(batch))
        first_row += len(batch)
        merit = _merits(batch, layout, settings)
        is_scored = ~np.isnan(merit)
        spectrum = np.zeros(len(batch), np.uint64) if layout.spectrum else row.astype(np.uint64)
        for name in layout.spectrum:
            keys = _keys(batch[name], _AROUND_SCAN, is_scored & (name == layout.spectrum[-1]))
            spectrum = spectrum * np.uint64(1_000_003) + keys
        peptide = np.zeros(len(batch), np.uint64)
        if layout.peptide:
            peptide = _keys(batch[layout.peptide], _FLANKS, is_scored)
        parts.append(Matches(row, merit, _decoys(batch, layout, settings), spectrum, peptide))
    if not parts:
        raise InputError(f"There is no match in {source.name}, only a header. Check the search.")
    return Matches.joined(parts)


def sidak(p_values: Floats, n: Floats | float) -> Floats:
    """The chance that the best of n independent p-values is as small, 1 − (1 − p)ⁿ, exact also for tiny p."""
    with np.errstate(divide="ignore"):
        return -np.expm1(n * np.log1p(-p_values))


def merit_of(p_values: Floats) -> Floats:
    return -np.log10(np.maximum(p_values, 1e-300))


def _merits(batch: pd.DataFrame, layout: Layout, settings: Settings) -> Floats:
    scores = column_numbers(batch[layout.score])
    if settings.method != "p-value":
        return -scores if layout.is_lower_better else scores
    if settings.p_scale != "plain":
        scores = scores / _P_DIVISORS[settings.p_scale]
        if (scores > 0).any():
            raise InputError(
                f"As {settings.p_scale!r}, the column {layout.score!r} gives p-values above 1. Check --p-scale."
            )
        scores = 10**scores
    require_probabilities(scores, layout.score, "If these are logarithms, say so with --p-scale")
    if layout.candidates is None:
        return merit_of(sidak(scores, settings.fixed_candidates or 1))
    candidates = column_numbers(batch[layout.candidates])
    if len(wrong := candidates[~(np.isfinite(candidates) & (candidates >= 1)) & ~np.isnan(scores)]):
        raise InputError(
            f"The column {layout.candidates!r} holds {wrong[0]:g}. Expected each spectrum's number of candidates, "
            "1 or more. Correct it, or give one number with --candidates."
        )
    return merit_of(sidak(scores, candidates))


def _distinct(column: pd.Series) -> tuple[Indices, pa.Array]:
    """Each row's position among the distinct cells, and those as text."""
    codes, values = pd.factorize(column, use_na_sentinel=False)
    try:
        cells = pa.array(values.array, from_pandas=True).cast(pa.string())
    except pa.ArrowException:
        cells = pa.array(values.astype(str), pa.string())
    return codes, pc.utf8_trim_whitespace(cells.fill_null(""))


def _keys(column: pd.Series, trimmed: str, is_needed: Flags) -> Keys:
    codes, cells = _distinct(column)
    if (np.asarray(pc.equal(cells, ""))[codes] & is_needed).any():
        raise InputError(f"The column {column.name!r} is empty for some matches. Fill it in, or remove those rows.")
    names = np.asarray(pc.replace_substring_regex(cells, trimmed, ""), dtype=object)
    return pd.util.hash_array(names, categorize=False)[codes]


def _decoys(batch: pd.DataFrame, layout: Layout, settings: Settings) -> Flags:
    if layout.mark:
        return _marked(batch[layout.mark])
    if not layout.proteins:
        return np.zeros(len(batch), dtype=bool)
    codes, cells = _distinct(batch[layout.proteins])
    prefix = re.escape(settings.decoy_prefix) if settings.decoy_prefix else _PREFIXES
    # A peptide that a target protein holds too is a target.
    n_decoys = np.asarray(pc.count_substring_regex(cells, rf"(?i)(^|[;,])\s*(\w\w\|)?({prefix})"))
    return (n_decoys > np.asarray(pc.count_substring_regex(cells, r";\s*[^;\s]|,[^,;\s]")))[codes]


def _marked(column: pd.Series) -> Flags:
    """In a column called `label` or `target`, 1 and true mean a target; in any other, a decoy."""
    name = column_key(column.name)
    marks_targets = "label" in name or ("target" in name and "decoy" not in name)
    meaning = dict.fromkeys(_YES, not marks_targets) | dict.fromkeys(_NO, marks_targets)
    meaning |= {"decoy": True, "d": True, "target": False}
    if marks_targets:
        meaning["-1"] = True
        del meaning[""], meaning["na"]
    codes, cells = _distinct(column)
    words = [cell.casefold().removesuffix(".0").replace("+1", "1") for cell in cells.to_pylist()]
    if "d" in words or name == "targetdecoy":
        meaning["t"] = False
    if unknown := [word for word in words if word not in meaning]:
        raise InputError(
            f"The column {column.name!r} holds {listed(unknown, most=3)}. Expected the words target and decoy; true "
            "and false in a column 'decoy'; or 1 and -1 in a column 'label'. Recode it, or use --decoy-column."
        )
    return np.array([meaning[word] for word in words], dtype=bool)[codes]
