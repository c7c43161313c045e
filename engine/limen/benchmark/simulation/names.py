"""Made-up names, which cannot be mistaken for real accessions or genes."""

from collections.abc import Iterable

import numpy as np

from limen.data.arrays import Labels

_RESIDUES = np.frombuffer(b"ACDEFGHILMNPQSTVWY", np.uint8)
_SHORTEST, _LONGEST = 7, 20


def peptide_sequences(count: int, rng: np.random.Generator) -> Labels:
    """Distinct tryptic sequences: the first six residues spell a number that is drawn without replacement."""
    base = len(_RESIDUES)
    letters = _RESIDUES[rng.integers(base, size=(count, _LONGEST), dtype=np.uint8)]
    letters[:, :6] = _RESIDUES[rng.choice(base**6, count, replace=False)[:, None] // base ** np.arange(6) % base]
    lengths = np.minimum(_SHORTEST + rng.negative_binomial(3, 0.4, count), _LONGEST)
    letters[np.arange(count), lengths - 1] = rng.choice(np.frombuffer(b"KR", np.uint8), count)
    letters[np.arange(_LONGEST) >= lengths[:, None]] = 0
    return letters.view(f"S{_LONGEST}").ravel().astype(str).astype(object)


def protein_names(numbers: Iterable[int]) -> Labels:
    return np.array([f"SIM{number + 1:05d}" for number in numbers], dtype=object)


def gene_names(numbers: Iterable[int]) -> Labels:
    return np.array([f"GENE{number + 1}" for number in numbers], dtype=object)
