"""q-values for peptide identifications, with decoys or without."""
