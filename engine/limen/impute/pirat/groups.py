"""Pirat's peptide groups: one per protein, without nested ones, and split where they are large."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from limen.data.abundance import Abundance
from limen.data.arrays import Indices
from limen.data.proteins import protein_membership

LARGEST_GROUP = 30


@dataclass(frozen=True)
class Group:
    name: str
    rows: Indices
    """Rows of the table, in order of the features' names, so that the table's own order does not matter."""

    @property
    def size(self) -> int:
        return len(self.rows)


def protein_groups(abundance: Abundance) -> list[Group]:
    """One group per protein, unless another holds all its peptides. A shared peptide is in each of its groups."""
    members = protein_membership(abundance, shared="all")
    rank = np.argsort(np.argsort(abundance.features))
    rows = members.rows[np.lexsort((rank[members.rows], members.protein))]
    groups = [Group(*pair) for pair in zip(members.names, np.split(rows, members.starts[1:]), strict=True)]
    groups.sort(key=lambda group: (-group.size, group.name))

    kept: list[Group] = []
    holders: dict[int, set[int]] = {row: set() for row in np.flatnonzero(members.shared).tolist()}
    for group in groups:
        shared = [holders[row] for row in group.rows.tolist() if row in holders]
        if len(shared) == group.size and set.intersection(*shared):
            continue
        for holder in shared:
            holder.add(len(kept))
        kept.append(group)
    return kept


def lone_groups(abundance: Abundance) -> list[Group]:
    """Each feature alone."""
    return [Group(*pair) for pair in zip(abundance.features, np.arange(abundance.shape[0])[:, None], strict=True)]


def split_large(groups: Sequence[Group], seed: int) -> list[Group]:
    return [part for group in groups for part in ([group] if group.size <= LARGEST_GROUP else _parts(group, seed))]


def _parts(group: Group, seed: int) -> Iterator[Group]:
    """Deal a group at random into parts, and top each part up to the largest size with other members."""
    rng = np.random.default_rng([seed, zlib.crc32(group.name.encode())])
    for part in np.array_split(rng.permutation(group.size), -(-group.size // LARGEST_GROUP)):
        others = rng.choice(np.delete(np.arange(group.size), part), LARGEST_GROUP - len(part), replace=False)
        yield Group(group.name, group.rows[np.sort(np.append(part, others))])
