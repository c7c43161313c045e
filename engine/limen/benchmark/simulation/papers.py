"""The simulation designs that two of the papers give in full."""

import numpy as np

from limen.benchmark.censoring import MCAR, MNAR, OBSERVED, Kinds, calibrate
from limen.benchmark.simulation.names import peptide_sequences, protein_names
from limen.benchmark.simulation.presets import Settings
from limen.benchmark.simulation.study import DECIMALS, Simulation, truth_table
from limen.data.abundance import Abundance
from limen.data.arrays import Flags, Floats, Labels
from limen.data.design import Design
from limen.notes import note

_STEEPNESS = 3.0


def imp4p_study(settings: Settings, design: Design, rng: np.random.Generator) -> Simulation:
    """Giai Gianetto et al. 2020, section 5.1. A peptide's means in the conditions are independent."""
    n_rows, condition, biological = settings.features, design.codes(), design.biological
    means = rng.normal(25, 2, (n_rows, settings.conditions))
    values = means[:, condition] + rng.normal(0, 0.5, (n_rows, biological.max() + 1))[:, biological]
    values += rng.normal(0, 0.2, values.shape)
    kinds = np.column_stack([_lose_values(column, settings, rng) for column in values.T])
    seen = [(kinds[:, condition == level] == OBSERVED).any(axis=1) for level in range(settings.conditions)]
    log2_fc = means[:, min(1, settings.conditions - 1)] - means[:, 0]
    names = peptide_sequences(n_rows, rng)
    return _study(names, values, kinds, log2_fc, design, np.all(seen, axis=0), "in one of the conditions")


def _lose_values(values: Floats, settings: Settings, rng: np.random.Generator) -> Kinds:
    """Equation 22. If too few values have any weight, the lowest of the others make up the number."""
    n_missing = round(settings.rate * len(values))
    n_censored = round(settings.mnar_share * n_missing)
    kinds = np.zeros(len(values), np.int8)
    kinds[rng.choice(len(values), n_missing - n_censored, replace=False)] = MCAR
    weight = 1 - _STEEPNESS * (values - values.min()) / np.ptp(values)
    # Ordering by exponential waiting times is drawing by weight without replacement.
    waits = np.where(weight > 0, rng.exponential(size=len(values)) / np.maximum(weight, 1e-300), np.inf)
    kinds[np.lexsort((values, waits, kinds))[:n_censored]] = MNAR
    return kinds


def knockoff_study(settings: Settings, design: Design, rng: np.random.Generator) -> Simulation:
    """Etourneau and Burger's protocol, section 3.5: changes of 0.5 to 2 at the default effect."""
    n_rows, condition = settings.features, design.codes()
    log2_fc = settings.effect * rng.uniform(0.4, 1.6, n_rows) * rng.choice([-1, 1], n_rows)
    log2_fc *= rng.permutation(n_rows) < round(settings.changed * n_rows)
    sd = np.sqrt(rng.uniform(0, 0.02, (n_rows, 2)))
    values = rng.normal(rng.uniform(24, 32, (n_rows, 1)) + log2_fc[:, None] * (condition - 0.5), sd[:, condition])
    kinds = calibrate(values, settings.rate, settings.mnar_share).draw(values, rng)
    kept = (kinds == OBSERVED).any(axis=1)
    return _study(protein_names(range(n_rows)), values, kinds, log2_fc, design, kept, "at all")


def _study(
    names: Labels, values: Floats, kinds: Kinds, log2_fc: Floats, design: Design, kept: Flags, where: str
) -> Simulation:
    if not kept.all():
        note(f"Removed {np.sum(~kept):,} features with no value {where}.")
    complete = Abundance(values[kept].round(DECIMALS), names[kept], design.samples)
    return Simulation.of(complete, kinds[kept], design, truth_table(names[kept], log2_fc[kept] != 0, log2_fc[kept]))
