"""Symmetric matrices as vectors of their distinct entries: the pairs first, then the diagonal."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from latentdiff.adaptive import constants
from latentdiff.core.linalg import Array


class Triangle:
    """Index tables for matrices of shape (d, d). Leading axes pass through.

    No index is out of range. The mode "wrap" is only the quickest of NumPy's ways to check that.
    """

    def __init__(self, d: int) -> None:
        rows, columns = np.triu_indices(d, 1)
        self.d = d
        self.pairs = slice(0, len(rows))
        self.diagonal = slice(len(rows), None)
        self.rows = np.concatenate([rows, np.arange(d)])
        self.columns = np.concatenate([columns, np.arange(d)])
        self.weight = np.where(self.rows == self.columns, 0.5, 1.0)
        """Half the number of places that an entry fills."""
        self.working_type: Any = np.float32 if d >= constants.LARGE_D else np.float64
        """The type of the inner loops, whose errors the next round corrects."""
        self._flat = self.rows * d + self.columns
        self._place = np.empty((d, d), dtype=np.intp)
        self._place[self.rows, self.columns] = np.arange(len(self.rows))
        self._place[self.columns, self.rows] = np.arange(len(self.rows))

    def pack(self, matrices: Array) -> Array:
        return matrices.reshape(*matrices.shape[:-2], -1).take(self._flat, axis=-1, mode="wrap")

    def unpack(self, entries: NDArray[Any]) -> NDArray[Any]:
        return entries.take(self._place, axis=-1, mode="wrap")
