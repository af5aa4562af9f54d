"""The few unknowns of a Newton step that are solved for exactly; see ``Expansion.step``."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from latentdiff.adaptive import constants
from latentdiff.adaptive.threads import each
from latentdiff.adaptive.triangle import Triangle
from latentdiff.core.linalg import Array


class Block:
    """The unknowns at some flat ``places`` of y, among which A = I − Λ + Uᵀ H U is factorised.

    ``axes`` and ``stiffness`` are U and I − Λ, and H multiplies a step by ``weight`` × C step C.
    Raises ``LinAlgError`` if rounding has left A short of positive definite.
    """

    def __init__(
        self,
        places: NDArray[np.intp],
        triangle: Triangle,
        metrics: Sequence[Array],
        weight: Array,
        axes: Array,
        stiffness: Array,
    ) -> None:
        from scipy.sparse import csr_array  # slow to load, and most fits need no block

        self._places, self._metrics, self._stiffness = places, metrics, stiffness.take(places)
        entries, axes = places % len(triangle.rows), axes.reshape(2, -1)[:, places]
        self._inward = axes * weight[:, entries]
        self._outward = axes * triangle.weight[entries].astype(axes.dtype)
        self._root = self._factorised(triangle.rows[entries], triangle.columns[entries])

        # Two unknowns may move one entry.
        entries, self._entry = np.unique(entries, return_inverse=True)
        i, j, count = triangle.rows[entries], triangle.columns[entries], len(entries)
        self._rows, self._far_rows = i, [metric[j] for metric in metrics]
        rows, columns = np.append(i, j), np.append(j, i)
        order = np.argsort(rows, kind="stable")
        layout = columns[order], np.searchsorted(rows[order], np.arange(triangle.d + 1))
        self._source = order % count
        self._steps = [
            csr_array((np.zeros(2 * count, axes.dtype), *layout), metric.shape)
            for metric in metrics
        ]

    def solve(self, right: Array) -> Array:
        """Q b, where Q is the inverse of A among these unknowns, and zero elsewhere."""
        solution = np.zeros_like(right)
        solution.put(self._places, self._solved(right.take(self._places)))
        return solution

    def corrected(self, residual: Array, halves: Sequence[Array]) -> Array:
        """r + Q (r − A r). ``halves`` holds each group's C (U r), and becomes that of the result.

        Q reads only a few entries of C (U r) C, and changes only a few of U r. So this takes
        about d² operations for each unknown of a variable, where a product by A would take d³.
        """

        def image(g: int) -> Array:
            products = np.vecdot(halves[g].take(self._rows, axis=0), self._far_rows[g])
            return np.asarray(self._inward[g] * products[self._entry])

        own = residual.take(self._places)
        correction = self._solved(own - self._stiffness * own - sum(each(image, range(2))))

        def add(g: int) -> None:
            step = self._steps[g]
            step.data[:] = np.bincount(self._entry, self._outward[g] * correction)[self._source]
            np.add(halves[g], (step @ self._metrics[g]).T, out=halves[g])

        each(add, range(2))
        direction = residual.copy()
        direction.put(self._places, own + correction)
        return direction

    def _solved(self, vector: Array) -> Array:
        solve = blas.get_blas_funcs("trsv", [self._root])
        half = solve(self._root, vector, lower=True)
        return np.asarray(solve(self._root, half, lower=True, trans=1))

    def _factorised(self, i: NDArray[np.intp], j: NDArray[np.intp]) -> Array:
        """Between the entries (i, j) and (k, l), H is a multiple of C_ik C_jl + C_il C_jk."""
        columns = [
            (metric.take(i, axis=1) * outward, metric.take(j, axis=1), inward[:, None])
            for metric, inward, outward in zip(
                self._metrics, self._inward, self._outward, strict=True
            )
        ]
        matrix = np.zeros((len(i), len(i)), self._inward.dtype)

        def fill(start: int) -> None:
            rows, upper = slice(start, start + constants.BAND), slice(start, None)
            for first, second, scale in columns:
                band = first[i[rows], upper] * second[j[rows], upper]
                band += first[j[rows], upper] * second[i[rows], upper]
                matrix[rows, upper] += scale[rows] * band

        each(fill, range(0, len(i), constants.BAND))
        jitter = 1 + constants.JITTER * np.finfo(matrix.dtype).eps
        np.fill_diagonal(matrix, (matrix.diagonal() + self._stiffness) * jitter)
        factorise = lapack.get_lapack_funcs("potrf", [matrix])
        root, failed = factorise(matrix.T, lower=True, clean=False, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("The block is not positive definite.")
        return np.asarray(root)
