"""The options of `decoy_fdr`, checked."""

from collections.abc import Sequence
from dataclasses import dataclass

from limen.checks import require_choice, require_count, require_fraction
from limen.errors import OptionError
from limen.fdr.methods import DECOY_LEVELS, DECOY_METHODS, P_SCALES, SCORE_DIRECTIONS


@dataclass(frozen=True)
class Settings:
    method: str
    level: str
    fdr: float
    score_column: str | None
    better: str
    decoy_column: str | None
    decoy_prefix: str | None
    spectrum_columns: Sequence[str]
    peptide_column: str | None
    candidates: float | str | None
    p_scale: str
    resamples: int
    seed: int

    def __post_init__(self) -> None:
        require_choice("method", self.method, DECOY_METHODS)
        require_choice("level", self.level, DECOY_LEVELS)
        require_choice("direction", self.better, SCORE_DIRECTIONS)
        require_choice("scale of p-values", self.p_scale, P_SCALES)
        require_fraction("false discovery rate", self.fdr)
        require_count("resamples", self.resamples, 20, 100_000)
        if self.decoy_column and self.decoy_prefix:
            raise OptionError("Both --decoy-column and --decoy-prefix say what a decoy is. Give one of them.")
        if self.method != "p-value" and (self.candidates is not None or self.p_scale != "plain"):
            raise OptionError("--candidates and --p-scale apply to --method p-value only. Add that, or leave them out.")
        if self.method == "p-value" and self.better not in ("auto", self.p_direction):
            raise OptionError(f"On the scale {self.p_scale!r}, {self.p_direction} is better. Check --p-scale.")
        if self.fixed_candidates is not None and not 1 <= self.fixed_candidates < float("inf"):
            raise OptionError(f"The number of candidates is {self.candidates}; expected 1 or more, or a column's name.")

    @property
    def p_direction(self) -> str:
        return "lower" if self.p_scale in ("plain", "log10") else "higher"

    @property
    def fixed_candidates(self) -> float | None:
        try:
            return None if self.candidates is None else float(self.candidates)
        except ValueError:
            return None
