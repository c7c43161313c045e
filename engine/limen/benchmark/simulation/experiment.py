"""A whole experiment from the hierarchical model: detect its values, and name the rows that were seen."""

import numpy as np
from scipy.special import ndtr

from limen.benchmark.censoring import ABSENT, OBSERVED, Censoring, random_loss, solve_midpoint
from limen.benchmark.simulation.hierarchy import Hierarchy
from limen.benchmark.simulation.names import gene_names, peptide_sequences, protein_names
from limen.benchmark.simulation.presets import Settings
from limen.benchmark.simulation.study import DECIMALS, Simulation, truth_table
from limen.data.abundance import Abundance
from limen.data.arrays import Floats, Labels
from limen.data.design import Design
from limen.errors import OptionError

_BLOCK_CELLS = 1_000_000
_PILOT_CELLS = 200_000
_DETECTION_WIDTH = 0.9
_LIMIT_SD = 0.2


def hierarchical_study(settings: Settings, design: Design, rng: np.random.Generator) -> Simulation:
    """Blocks are drawn until `features` rows have a value, since a search engine reports no other rows."""
    n_rows, n_samples = settings.features, len(design.samples)
    hierarchy = Hierarchy(settings, design, rng)
    limits = rng.normal(0, _LIMIT_SD, n_samples)
    complete, kinds = np.empty((n_rows, n_samples)), np.empty((n_rows, n_samples), np.int8)
    owner, partner, log2_fc = np.empty(n_rows, np.intp), np.empty(n_rows, np.intp), np.empty(n_rows)
    per_protein = []
    filled = n_proteins = 0
    censoring = None
    while filled < n_rows:
        wanted = min(max(_BLOCK_CELLS // n_samples, 1_000), 1.2 * n_rows)
        block = hierarchy.draw(int(wanted / settings.peptides_per_protein) + 2)
        censoring = censoring or _calibrate(block.values - limits, settings)
        drawn = censoring.draw(block.values - limits, rng)
        drawn[block.absent] = ABSENT
        seen = np.flatnonzero((drawn == OBSERVED).any(axis=1))[: n_rows - filled]
        rows = slice(filled, filled + len(seen))
        complete[rows], kinds[rows], log2_fc[rows] = block.values[seen], drawn[seen], block.log2_fc[seen]
        owner[rows], partner[rows] = n_proteins + block.owner[seen], n_proteins + block.partner[seen]
        per_protein.append((block.protein_changed, block.protein_log2_fc, block.transcripts))
        filled, n_proteins = rows.stop, n_proteins + len(block.protein_changed)
    changed, protein_fc, transcripts = map(np.concatenate, zip(*per_protein, strict=True))

    present, numbers = np.unique([np.minimum(owner, partner), np.maximum(owner, partner)], return_inverse=True)
    first, second = numbers.reshape(2, -1)
    proteins, genes = protein_names(range(len(present))), gene_names(range(len(present)))

    def per_row(names: Labels) -> Labels:
        return np.where(first == second, names[first], names[first] + ";" + names[second])

    has_peptides = settings.peptides_per_protein > 1
    features = peptide_sequences(n_rows, rng) if has_peptides else proteins
    table = Abundance(
        complete.round(DECIMALS, out=complete),
        features,
        design.samples,
        per_row(proteins) if has_peptides else None,
        per_row(genes),
    )
    del complete
    return Simulation.of(
        table,
        kinds,
        design,
        truth_table(features, changed[owner] | changed[partner], log2_fc),
        truth_table(proteins, changed[present], protein_fc[present]) if has_peptides else None,
        Abundance(transcripts[present].round(DECIMALS), genes, design.samples, proteins),
    )


def _calibrate(values: Floats, settings: Settings) -> Censoring:
    """The detection curve that gives the wanted rate among the rows that are seen at all."""
    pilot = values[:: 1 + min(values.size // _PILOT_CELLS, len(values) // 2_000)]
    at_random = random_loss(settings.rate, settings.mnar_share)
    if settings.rate > 0.95 * (1 - 1 / values.shape[1]):
        raise OptionError(
            f"With {values.shape[1]} samples, hardly a row is seen at a rate of {settings.rate:g} missing values. "
            "Ask for a lower rate or more replicates."
        )

    def censored_at(midpoint: float) -> float:
        censored = ndtr((midpoint - pilot) / _DETECTION_WIDTH)
        missing = censored + (1 - censored) * at_random
        never_seen = missing.prod(axis=1, keepdims=True)
        among_seen = censored * (1 - never_seen / np.maximum(missing, 1e-300))
        return among_seen.mean() / max((1 - never_seen).mean(), 1e-300)

    midpoint = solve_midpoint(censored_at, settings.rate * settings.mnar_share, pilot, _DETECTION_WIDTH)
    return Censoring(midpoint, _DETECTION_WIDTH, at_random)
