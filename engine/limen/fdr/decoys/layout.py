"""Which columns of a table of matches hold what: as the user says, or by the names that search engines use."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from limen.data.columns import column_key, find_column
from limen.errors import InputError, listed
from limen.fdr.columns import P_VALUE_COLUMNS, chosen_column
from limen.fdr.decoys.settings import Settings

_SCORES: tuple[str, ...] = (
    "sage_discriminant_score",
    "mokapot score",
    "percolator score",
    "score",
    "hyperscore",
    "ln(hyperscore)",
    "xcorr",
)
_SCORES += ("xcorr score", "spec_e_value", "e_value", "expect", "expectation", *P_VALUE_COLUMNS)
_MARKS = ("decoy", "is_decoy", "label", "target/decoy", "is_target", "target", "reverse")
_PROTEINS = ("proteins", "protein", "protein_ids", "protein_id", "accession", "protein accessions")
_PEPTIDES = ("peptide", "modified_peptide", "modified_sequence", "sequence", "peptide_sequence")
_SCANS = ("spectrum", "spectrum_id", "scannr", "scan", "scan_number", "scan_num", "scan_id", "spec_id", "psm_id")
_RUNS: tuple[str, ...] = ("filename", "file", "file_idx", "raw_file", "spectrum_file", "spectra_file", "spec_file")
_RUNS += ("run", "run_id", "sample", "fraction")
_CANDIDATES = ("candidates", "n_candidates", "num_candidates", "scored_candidates", "distinct matches/spectrum")
_LOWER_IS_BETTER = re.compile(r"[epq]val(ue)?s?$|expect|^p$|^rawp$|^pep$|posteriorerror|poisson")
_NEGATED = re.compile(r"(^|\()\s*[-−]|^neg|minus|-\s*\d*\s*\*?\s*l(og|n|g)", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    score: str
    is_lower_better: bool
    mark: str | None
    proteins: str | None
    """Set only where the proteins' prefix marks decoys."""
    spectrum: tuple[str, ...]
    peptide: str | None
    candidates: str | None


def find_layout(columns: Sequence[str], settings: Settings, *, may_lack_marks: bool = False) -> Layout:
    is_p_value = settings.method == "p-value"
    score = chosen_column(columns, (*P_VALUE_COLUMNS, "score") if is_p_value else _SCORES, settings.score_column)
    if score is None:
        raise _absent("p-values" if is_p_value else "scores", "--score-column", columns)
    better = settings.p_direction if is_p_value else settings.better
    if better == "auto":
        better = "lower" if _LOWER_IS_BETTER.search(column_key(score)) and not _NEGATED.search(score) else "higher"
    named_mark = None if may_lack_marks and settings.decoy_column not in columns else settings.decoy_column
    mark = None if settings.decoy_prefix else chosen_column(columns, _MARKS, named_mark)
    proteins = None if mark else find_column(columns, *_PROTEINS)
    if settings.decoy_prefix and proteins is None and not may_lack_marks:
        raise InputError(f"--decoy-prefix needs a column 'proteins', but the columns are {listed(columns, most=50)}.")
    peptide = chosen_column(columns, _PEPTIDES, settings.peptide_column) if settings.level == "peptide" else None
    if settings.level == "peptide" and peptide is None:
        raise _absent("peptides", "--peptide-column", columns)
    candidates = None
    if is_p_value and settings.fixed_candidates is None:
        candidates = chosen_column(columns, _CANDIDATES, str(settings.candidates) if settings.candidates else None)
        if candidates is None:
            raise InputError(
                "The best of many candidates has a small p-value by chance, and no column gives their number. Name "
                "that column or a number with --candidates; give 1 if the p-values allow for it already."
            )
    return Layout(score, better == "lower", mark, proteins, _spectrum(columns, settings), peptide, candidates)


def _spectrum(columns: Sequence[str], settings: Settings) -> tuple[str, ...]:
    """The scan comes last."""
    if named := settings.spectrum_columns:
        return tuple(str(chosen_column(columns, (), name)) for name in ([named] if isinstance(named, str) else named))
    if (scan := find_column(columns, *_SCANS)) is None:
        return ()
    runs = [run for name in _RUNS if (run := find_column(columns, name))]
    # Percolator's input may pool runs without naming them; Percolator itself then tells spectra apart by mass.
    if not runs and find_column(columns, "SpecId", "PSMId") and (mass := find_column(columns, "ExpMass")):
        runs = [mass]
    return (*runs, scan)


def _absent(what: str, flag: str, columns: Sequence[str]) -> InputError:
    return InputError(f"Found no column of {what}. Name it with {flag}; the columns are {listed(columns, most=60)}.")
