"""Protein intensities from specific peptides."""

import numpy as np
import pandas as pd

from limen.data.abundance import Abundance
from limen.data.arrays import Flags
from limen.data.proteins import protein_membership
from limen.errors import InputError, listed
from limen.notes import note


def from_specific_peptides(abundance: Abundance) -> Abundance:
    """The log2 of the summed intensities of each protein's own peptides. A protein table is returned as it is."""
    if abundance.proteins is None:
        return abundance
    is_specific = specific_rows(abundance)
    if not is_specific.any():
        raise InputError(
            "Every peptide is shared between proteins, and the combined test uses only specific ones. "
            "Run 'limen aggregate' first, and test its table."
        )
    specific = abundance if is_specific.all() else abundance.take_features(is_specific)
    membership = protein_membership(specific)
    stack = specific.values[membership.rows]
    largest = np.fmax.reduceat(stack, membership.starts)
    stack -= largest[membership.protein]
    total = np.add.reduceat(np.fmax(np.exp2(stack, out=stack), 0, out=stack), membership.starts)
    note(f"Summed {is_specific.sum():,} specific peptides into {len(total):,} proteins.")
    if not is_specific.all():
        lost = pd.Index(protein_membership(abundance).names).difference(membership.names)
        fate = f" {len(lost):,} proteins have no other, and get no row: {listed(lost, most=4)}." if len(lost) else ""
        note(f"Left out {np.sum(~is_specific):,} peptides that are shared between proteins.{fate}")
    levels = largest + np.log2(np.maximum(total, 1))
    return Abundance(levels, membership.names, abundance.samples, genes=membership.genes)


def specific_rows(abundance: Abundance) -> Flags:
    """As in the paper, proteins with the very same peptides are one group, and those peptides are specific to it."""
    pairs = protein_membership(abundance, "all")
    if not pairs.shared.any():
        return ~pairs.shared
    peptides = np.array([rows.tobytes() for rows in np.split(pairs.rows, pairs.starts[1:])], dtype=object)
    group = pd.factorize(peptides)[0][pairs.protein]
    distinct = np.unique(pairs.rows * len(peptides) + group) // len(peptides)
    return np.bincount(distinct, minlength=abundance.shape[0]) == 1
