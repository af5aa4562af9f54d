"""One p-value for several hypotheses at once."""

import numpy as np

from latentdiff.core.linalg import Array


def simes(p_values: Array) -> Array:
    """Simes's combination along the last axis: the least m p_(k)/k of m sorted p-values."""
    m = p_values.shape[-1]
    return np.asarray((np.sort(p_values) * (m / np.arange(1, m + 1))).min(axis=-1, initial=1.0))


def without_diagonal(matrix: Array) -> Array:
    """Shape (d, d − 1): each variable's pairs."""
    return matrix[~np.eye(len(matrix), dtype=bool)].reshape(len(matrix), -1)
