"""What a simulation returns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from limen.benchmark.censoring import OBSERVED, Kinds, hidden_cells
from limen.data.abundance import Abundance
from limen.data.arrays import Flags, Floats, Labels
from limen.data.design import Design

DECIMALS = 4


@dataclass(frozen=True)
class Simulation:
    abundance: Abundance
    design: Design
    complete: Abundance
    """The same rows before any value went missing."""
    kinds: Kinds
    """Why each cell is missing: 0 observed, 1 MCAR, 2 MNAR, 3 absent from the sample."""
    truth: pd.DataFrame
    """For each row of the table: `feature`, `changed`, and the `log2_fc` of the second condition over the first."""
    protein_truth: pd.DataFrame | None = None
    """The same for each protein, when the rows are peptides."""
    transcripts: Abundance | None = None
    """One transcript per protein, in the same samples."""

    @classmethod
    def of(
        cls,
        complete: Abundance,
        kinds: Kinds,
        design: Design,
        truth: pd.DataFrame,
        protein_truth: pd.DataFrame | None = None,
        transcripts: Abundance | None = None,
    ) -> "Simulation":
        abundance = complete.with_values(np.where(kinds == OBSERVED, complete.values, np.nan))
        return cls(abundance, design, complete, kinds, truth, protein_truth, transcripts)

    @property
    def hidden(self) -> pd.DataFrame:
        """The missing cells: `feature`, `sample`, the true `value` and the `kind`."""
        return hidden_cells(self.complete, self.kinds)

    def to_frame(self) -> pd.DataFrame:
        return self.abundance.to_frame()


def truth_table(features: Labels, changed: Flags, log2_fc: Floats) -> pd.DataFrame:
    return pd.DataFrame({"feature": features, "changed": changed, "log2_fc": log2_fc.round(DECIMALS) + 0.0})
