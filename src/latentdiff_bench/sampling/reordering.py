"""The same study written down another way, which should give the same discoveries."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from latentdiff_bench.contract import RawData

CASES = ("reordered", "reordered_rank")
"""In these cases each sample is fitted twice."""
_ROUNDING = 1e-9


def reordered(raw: RawData, rng: Generator) -> tuple[RawData, NDArray[np.intp]]:
    """Reverse the rows, which swaps the groups, shuffle the columns and change the ninth digit.

    Column k of the new study is column ``order[k]`` of the old. Equal values stay equal, as they do
    when a table is rounded.
    """
    order = rng.permutation(raw.values.shape[1])
    values = raw.values[::-1, order]
    distinct, places = np.unique(values, return_inverse=True)
    values = (distinct * (1 + _ROUNDING * rng.standard_normal(len(distinct))))[places]
    return replace(raw, values=values, n_x=len(values) - raw.n_x), order
