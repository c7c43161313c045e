"""Cells as text: trimmed, guarded against spreadsheets, and coded so that each distinct text is handled once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from limen.data.arrays import Flags, Indices

# A spreadsheet takes a cell that starts so for a formula, unless an apostrophe comes first.
_FORMULA = r"'*\s*[-=+@]"
_HARMLESS = r"(?i)^[-+](\d+[.,]?\d*(e[-+]?\d+)?|\.\d+|inf)?$"
_UNBREAKABLE_SPACE = "[\u00a0\u202f]"


def guarded(cells: pa.Array) -> pa.Array:
    """Put an apostrophe before text that a spreadsheet would compute. `cleaned` takes it off again."""
    risky = pc.match_substring_regex(cells, f"^{_FORMULA}")
    if not pc.any(risky).as_py():
        return cells
    risky = pc.and_not(risky, pc.match_substring_regex(cells, _HARMLESS))
    return pc.if_else(risky, pc.binary_join_element_wise("'", cells, ""), cells)


def cleaned(cells: pa.Array) -> pa.Array:
    cells = pc.utf8_trim_whitespace(cells.fill_null(""))
    if not pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
        cells = pc.replace_substring_regex(cells, _UNBREAKABLE_SPACE, " ")
    if pc.any(pc.starts_with(cells, "'")).as_py():
        return pc.replace_substring_regex(cells, f"^'({_FORMULA})", r"\1")
    return cells


def cleaned_names(names: Sequence[str]) -> list[str]:
    return cleaned(pa.array(names, pa.string())).to_pylist()


def as_flags(answers: pa.Array) -> Flags:
    return answers.fill_null(False).to_numpy(zero_copy_only=False)


@dataclass(frozen=True)
class Coded:
    """Row `i` holds `texts[codes[i]]`. A text may be listed twice, or be in no row."""

    codes: Indices
    texts: pa.Array

    @classmethod
    def of(cls, cells: pa.ChunkedArray) -> "Coded":
        if not pa.types.is_dictionary(cells.type):
            cells = pc.dictionary_encode(cells)
        coded = cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()
        texts, codes = coded.dictionary.cast(pa.string()), coded.indices
        if codes.null_count:
            texts, codes = pa.concat_arrays([texts, pa.array([""])]), codes.cast(pa.int32()).fill_null(len(texts))
        return cls(codes.to_numpy().astype(np.intp), cleaned(texts))

    def where(self, answers: pa.Array) -> Flags:
        """Spread an answer for each text over the rows."""
        flags = as_flags(answers)
        return flags[self.codes] if flags.any() else np.zeros(len(self.codes), dtype=bool)

    @property
    def is_blank(self) -> Flags:
        return self.where(pc.equal(self.texts, ""))

    def cells(self) -> pa.Array:
        return self.texts.take(self.codes)

    def first_rows(self) -> Indices:
        """The rows at which a code occurs for the first time, in order."""
        first = np.full(len(self.texts), len(self.codes))
        np.minimum.at(first, self.codes, np.arange(len(self.codes)))
        return np.sort(first[first < len(self.codes)])
