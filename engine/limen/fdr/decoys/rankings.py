"""The three procedures. Each reduces the matches to ranked targets, and estimates the FDR above any cut."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from limen.data.arrays import Floats, Indices
from limen.fdr.decoys.matches import Keys, Matches, merit_of, sidak

_LESSER = "a lesser match of its spectrum"
_SAME_PEPTIDE = "a lesser match of its peptide"


@dataclass(frozen=True)
class Ranking:
    method: str
    rows: Indices
    targets: Floats
    """The merits of `rows`, best first."""
    decoys: Floats
    """Ascending. Where the merits are −log10 p, decoys are only counted, as tests."""
    removed: Mapping[str, int]
    """Targets, by reason."""

    @property
    def ranks_p_values(self) -> bool:
        return self.method in ("p-value", "common")

    def estimate(self, cuts: Floats, targets: Indices, decoys: Indices, n_targets: int, n_decoys: int) -> Floats:
        """The FDR of the matches at or above each cut, from their counts there and in all."""
        if self.method == "competition":
            # Etourneau and Burger (2022), after Levitsky et al. (2017).
            return (decoys + 1) / np.maximum(targets, 1)
        n_tests = n_targets + n_decoys if self.ranks_p_values else n_targets
        return self._p_values(cuts, decoys, n_decoys) * n_tests / np.maximum(targets, 1)

    def _p_values(self, cuts: Floats, decoys: Indices, n_decoys: int) -> Floats:
        return 10**-cuts if self.ranks_p_values else (decoys + 1) / (n_decoys + 1)

    def counts(self, cuts: Floats) -> tuple[Indices, Indices]:
        """Targets and decoys at or above each cut, so that equal scores stand or fall together."""
        return _at_least(self.targets[::-1], cuts), _at_least(self.decoys, cuts)

    def p_values(self) -> Floats:
        return self._p_values(self.targets, _at_least(self.decoys, self.targets), len(self.decoys))

    def q_values(self) -> Floats:
        estimates = self.estimate(self.targets, *self.counts(self.targets), len(self.targets), len(self.decoys))
        return np.minimum(1, np.minimum.accumulate(estimates[::-1])[::-1])


def _at_least(ascending: Floats, cuts: Floats) -> Indices:
    return len(ascending) - np.searchsorted(ascending, cuts)


def best_per(matches: Matches, keys: Keys) -> tuple[Matches, Indices]:
    """The best match of each key, in the keys' order, and how many it was the best of."""
    order = np.argsort(keys, kind="stable")
    sorted_keys = keys[order]
    starts = np.flatnonzero(np.concatenate([[True], sorted_keys[1:] != sorted_keys[:-1]])[: len(keys)])
    sizes = np.diff(starts, append=len(keys))
    if len(starts) == len(keys):
        return matches.take(order), sizes
    merit = matches.merit[order]
    best = np.flatnonzero(merit == np.repeat(np.maximum.reduceat(merit, starts), sizes))
    return matches.take(order[best[np.searchsorted(best, starts)]]), sizes


@dataclass(frozen=True)
class Spectra:
    """Each spectrum's best target and best decoy, where it has one."""

    targets: Matches
    decoys: Matches
    rivals: tuple[Indices, Indices]
    """The positions of the target and the decoy, for spectra with both."""
    n_lesser: int

    @classmethod
    def of(cls, matches: Matches) -> "Spectra":
        targets, decoys = (
            best_per(part, part.spectrum)[0] for part in map(matches.take, (~matches.is_decoy, matches.is_decoy))
        )
        place = np.searchsorted(decoys.spectrum, targets.spectrum)
        inside = np.flatnonzero(place < len(decoys))
        shared = inside[decoys.spectrum[place[inside]] == targets.spectrum[inside]]
        return cls(targets, decoys, (shared, place[shared]), int(np.count_nonzero(~matches.is_decoy)) - len(targets))


def _at_level(matches: Matches, level: str) -> tuple[Matches, Indices]:
    return best_per(matches, matches.peptide) if level == "peptide" else (matches, np.ones(len(matches), np.intp))


def _without(matches: Matches, positions: Indices) -> Matches:
    stays = np.ones(len(matches), dtype=bool)
    stays[positions] = False
    return matches.take(stays)


def _ranking(method: str, targets: Matches, decoys: Matches, level: str, removed: Mapping[str, int]) -> Ranking:
    best, n_spectra = _at_level(targets, level)
    merits = best.merit
    if method in ("p-value", "common") and level == "peptide":
        # A peptide had one chance for each of its spectra.
        merits = merit_of(sidak(10**-merits, n_spectra))
    order = np.argsort(-merits)
    counted = {**removed, _SAME_PEPTIDE: len(targets) - len(best)}
    return Ranking(method, best.row[order], merits[order], np.sort(_at_level(decoys, level)[0].merit), counted)


def by_competition(spectra: Spectra, level: str) -> Ranking:
    """A draw counts for neither side. Giving it to the target would break the symmetry that the estimate rests on."""
    first, second = spectra.rivals
    target, decoy = spectra.targets.merit[first], spectra.decoys.merit[second]
    removed = {
        _LESSER: spectra.n_lesser,
        "beaten by a decoy": int(np.count_nonzero(target < decoy)),
        "tied with a decoy": int(np.count_nonzero(target == decoy)),
    }
    winners = _without(spectra.targets, first[target <= decoy]), _without(spectra.decoys, second[decoy <= target])
    return _ranking("competition", *winners, level, removed)


def by_own_decoys(spectra: Spectra, level: str) -> Ranking:
    return _ranking("empirical", spectra.targets, spectra.decoys, level, {_LESSER: spectra.n_lesser})


def by_p_values(spectra: Spectra, level: str, method: str = "p-value") -> Ranking:
    """A spectrum that lists only a decoy was tested too. Its target lost, and counts as not significant."""
    untold = _without(spectra.decoys, spectra.rivals[1])
    return _ranking(method, spectra.targets, untold, level, {_LESSER: spectra.n_lesser})


def by_common_decoys(spectra: Spectra, level: str, null: Floats) -> Ranking:
    """Madej et al. (2022): other runs' decoys turn each score into a p-value."""
    p_values = (1 + _at_least(np.sort(null), spectra.targets.merit)) / (1 + len(null))
    return by_p_values(replace(spectra, targets=replace(spectra.targets, merit=merit_of(p_values))), level, "common")
