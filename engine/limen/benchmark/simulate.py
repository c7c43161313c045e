"""Simulate a study whose truth is known."""

import numpy as np

from limen.benchmark.censoring import MNAR
from limen.benchmark.simulation.experiment import hierarchical_study
from limen.benchmark.simulation.papers import imp4p_study, knockoff_study
from limen.benchmark.simulation.presets import settings_for
from limen.benchmark.simulation.samples import simulated_design
from limen.benchmark.simulation.study import Simulation
from limen.compute.memory import require_memory
from limen.notes import note
from limen.registry import DEFAULT_SEED

_MODELS = {"hierarchy": hierarchical_study, "imp4p": imp4p_study, "knockoff": knockoff_study}
_BYTES_PER_CELL = 32


def simulate(
    preset: str = "peptides",
    *,
    features: int | None = None,
    peptides_per_protein: float | None = None,
    shared_peptides: float | None = None,
    conditions: int | None = None,
    replicates: int | None = None,
    technical_replicates: int | None = None,
    batches: int | None = None,
    changed: float | None = None,
    effect: float | None = None,
    rate: float | None = None,
    mnar_share: float | None = None,
    seed: int = DEFAULT_SEED,
) -> Simulation:
    """Simulate a normalised table with its design and truth, as `limen simulate` does.

    An option that is None takes the preset's value. The table has `features` rows and
    `conditions * replicates * technical_replicates` samples; `peptides_per_protein=1` gives a table of proteins.
    `changed` is the share of proteins that change, by a median log2 fold change of `effect`. `rate` is the share of
    cells that are missing, and `mnar_share` the share of those that are missing for being low.
    """
    options = {
        "features": features,
        "peptides_per_protein": peptides_per_protein,
        "shared_peptides": shared_peptides,
        "conditions": conditions,
        "replicates": replicates,
        "technical_replicates": technical_replicates,
        "batches": batches,
        "changed": changed,
        "effect": effect,
        "rate": rate,
        "mnar_share": mnar_share,
    }
    settings = settings_for(preset, options)
    cells = settings.features * settings.conditions * settings.replicates * settings.technical_replicates
    require_memory(_BYTES_PER_CELL * cells, f"Simulating {cells:,} values", "Ask for fewer features or replicates.")
    rng = np.random.default_rng(seed)
    study = _MODELS[settings.model](settings, simulated_design(settings, rng), rng)
    missing = int(np.count_nonzero(study.kinds))
    note(
        f"Simulated {study.abundance.shape[0]:,} features in {study.abundance.shape[1]:,} samples. "
        f"{study.truth['changed'].sum():,} features change, and {missing / max(study.kinds.size, 1):.1%} of the values "
        f"are missing, {np.count_nonzero(study.kinds == MNAR) / max(missing, 1):.0%} of those for being low."
    )
    return study
