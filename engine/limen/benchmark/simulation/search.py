"""A simulated database search with target-decoy competition."""

import numpy as np
import pandas as pd

from limen.benchmark.simulation.names import peptide_sequences
from limen.registry import DEFAULT_SEED


def simulate_search(spectra: int, *, identifiable: float = 0.5, seed: int = DEFAULT_SEED) -> pd.DataFrame:
    """Each spectrum's best target and best decoy match: `spectrum`, `peptide`, `score`, `decoy` and `correct`.

    Chance matches to targets and to decoys score alike, which is what target-decoy competition assumes.
    """
    rng = np.random.default_rng(seed)
    sequences = peptide_sequences(3 * spectra, rng).reshape(3, spectra)
    by_chance, decoy_scores = rng.gumbel(20, 4, (2, spectra))
    true_scores = np.where(rng.random(spectra) < identifiable, 20 + rng.gamma(4, 7, spectra), -np.inf)
    correct = true_scores > by_chance
    # Real peptides are fragmented more than once.
    true_peptides = sequences[0, rng.integers(spectra // 2 + 1, size=spectra)]
    targets = {
        "peptide": np.where(correct, true_peptides, sequences[1]),
        "score": np.maximum(true_scores, by_chance),
        "decoy": False,
        "correct": correct,
    }
    decoys = {"peptide": sequences[2], "score": decoy_scores, "decoy": True, "correct": False}
    names = [f"scan{number + 1}" for number in range(spectra)]
    matches = pd.concat([pd.DataFrame({"spectrum": names, **columns}) for columns in (targets, decoys)])
    return matches.sort_index(kind="stable").reset_index(drop=True).round({"score": 3})
