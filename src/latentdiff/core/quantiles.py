"""Quantiles of each column of finite values.

NumPy's own median and quantile select several places at once, which is far slower than one.
"""

import numpy as np

from latentdiff.core.linalg import Array


def column_quantiles(rows: Array, share: float) -> Array:
    """The value at place share × (n − 1) in each sorted column, interpolated as NumPy does."""
    place, past = divmod(share * (len(rows) - 1), 1)
    upper = np.partition(rows, int(place), axis=0)[int(place) :]
    return np.asarray((1 - past) * upper[0] + past * upper[1:].min(axis=0) if past else upper[0])
