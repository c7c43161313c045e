"""Whether decoys score as false targets do. Among the worst scores nearly every target is false."""

from dataclasses import dataclass

import numpy as np

from limen.fdr.decoys.rankings import Ranking

_FEWEST = 100
_TOLERATED_RATIO = 1.2
_STANDARD_ERRORS = 3.5


@dataclass(frozen=True)
class Resemblance:
    text: str
    is_alarming: bool = False


def judge_decoys(winners: Ranking) -> Resemblance:
    """After competition, a wrong match must be a target as often as a decoy (Elias and Gygi 2007)."""
    if len(winners.decoys) < _FEWEST:
        return Resemblance(
            f"Only {len(winners.decoys):,} decoys win, which is too few to check whether they resemble false targets. "
            "If the table was filtered, use the unfiltered one.",
            is_alarming=len(winners.targets) > 100 * _FEWEST,
        )
    cut = winners.decoys[len(winners.decoys) // 4]
    targets, decoys = (int(np.count_nonzero(merits <= cut)) for merits in (winners.targets, winners.decoys))
    found = f"Among the worst scores there are {targets:,} targets and {decoys:,} decoys"
    is_beyond_chance = abs(targets - decoys) > _STANDARD_ERRORS * np.sqrt(targets + decoys)
    if is_beyond_chance and targets > _TOLERATED_RATIO * decoys:
        return Resemblance(
            f"{found}, where equal numbers are expected. The decoys may stand for too few false targets, and the "
            "q-values may then be too small. Check that there are as many decoy sequences as targets, that the table "
            "is unfiltered, and the direction of the score.",
            is_alarming=True,
        )
    if is_beyond_chance and decoys > _TOLERATED_RATIO * targets:
        return Resemblance(
            f"{found}, where equal numbers are expected. The decoys do not resemble false targets; with too many of "
            "them, competition errs on the safe side. Check the decoy database and the marks.",
            is_alarming=True,
        )
    return Resemblance(f"{found}, which fits the equal chance that the method assumes.")
