"""Which MNAR share of the masking resembles a table's real missing values."""

import numpy as np

from limen.data.abundance import Abundance
from limen.data.design import Design

_TOP_SHARE = 0.1
_FEWEST_CELLS = 200
_FEWEST_MISSING = 30


def estimate_mnar_share(abundance: Abundance, design: Design | None = None) -> float | None:
    """Far above the limit of detection, values are lost only at random; equation 3.16 then gives the share.

    A cell counts as high by its feature's values in the *other* samples of its condition, so that being missing
    has no part in its choice. None if too few values are missing. The tables must be matched.
    """
    seen = abundance.observed[abundance.values_per_feature > 0]
    values = abundance.values[abundance.values_per_feature > 0]
    if np.count_nonzero(~seen) < _FEWEST_MISSING:
        return None
    codes = np.zeros(seen.shape[1], np.intp) if design is None else design.codes()
    if np.bincount(codes).max() < 2:
        codes = np.zeros_like(codes)
    levels = np.empty(values.shape, np.float32)
    for code in range(codes.max() + 1):
        present, cells = seen[:, codes == code], np.nan_to_num(values[:, codes == code])
        others = present.sum(axis=1, keepdims=True) - present
        levels[:, codes == code] = (cells.sum(axis=1, keepdims=True) - cells) / np.where(others > 0, others, np.nan)
    known = levels[~np.isnan(levels)]
    if known.size < 2 * _FEWEST_CELLS:
        return None
    high = levels >= np.quantile(known, 1 - max(_TOP_SHARE, _FEWEST_CELLS / known.size))
    rate, at_random = 1 - seen.mean(), 1 - seen[high].mean()
    return 0.0 if at_random >= rate else float((rate - at_random) / (rate * (1 - at_random)))
