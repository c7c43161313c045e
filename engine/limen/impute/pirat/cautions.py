"""Tell the user where Pirat's result cannot be taken at face value."""

import numpy as np

from limen.data.abundance import Abundance
from limen.errors import listed
from limen.impute.pirat.fit import GroupImputation
from limen.notes import warn
from limen.wording import counted

# The prior rests on the mean of the inverse variances, which is infinite below three degrees of freedom.
_SAMPLES_FOR_PRIOR = 4
_FAR_LOG2 = 5


def warn_of_weak_spots(abundance: Abundance, result: GroupImputation) -> None:
    if result.unconverged:
        warn(
            f"Pirat did not converge on {len(result.unconverged):,} of {result.fitted:,} groups, which are imputed "
            f"from the best fit that it reached: {listed(dict.fromkeys(result.unconverged), most=20)}."
        )
    if result.fitted and abundance.shape[1] < _SAMPLES_FOR_PRIOR:
        warn(
            f"With {abundance.shape[1]} samples Pirat cannot learn how much peptides vary, and its standard "
            f"deviations are far too small. It needs at least {_SAMPLES_FOR_PRIOR}."
        )
    filled, seen = result.values[: abundance.shape[0]], abundance.values
    far = (filled < np.nanmin(seen) - _FAR_LOG2) | (filled > np.nanmax(seen) + _FAR_LOG2)
    if (rows := far.any(axis=1)).any():
        warn(
            f"Pirat put {counted(far.sum(), 'value')} more than {_FAR_LOG2} log2 units outside the range of the "
            f"observed ones, in {listed(abundance.features[rows], 3)}. It extrapolates so where a peptide is absent "
            "from many samples: the direction of such a change may be right, but its size means nothing."
        )
