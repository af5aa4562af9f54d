"""Effective sample sizes: how noisy the two covariances are, told from the data.

A covariance of n independent normal rows has Var(Σ̂_ij) = (Σ_ii Σ_jj + Σ_ij²)/n. Frames of one
subject that resemble each other, subjects that differ and heavy tails all make it larger. The
effective size is the n at which that formula, summed over the entries of the standardised
covariance, equals the variance seen between the subjects' contributions (the cluster-robust
variance). It needs no model of the dependence, only that subjects are independent.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latentdiff.core.linalg import Array
from latentdiff.errors import InputError


def effective_sizes(
    x: ArrayLike,
    y: ArrayLike,
    subjects_x: ArrayLike | None = None,
    subjects_y: ArrayLike | None = None,
) -> tuple[float, float]:
    """The numbers of independent normal rows that would make Σ̂_Y − Σ̂_X as noisy as it is.

    Parameters
    ----------
    x, y : arrays of shapes (n_x, d) and (n_y, d)
        Samples in any units, with no constant column.
    subjects_x, subjects_y : arrays of shapes (n_x,) and (n_y,), optional
        Each row's subject; without them each row is its own. A subject found in both groups is
        paired: what its two contributions share cancels in the difference, and is not noise.

    Returns
    -------
    Two sizes, each between 2 and its group's number of rows.
    """
    first, second = _Group.of(x, subjects_x), _Group.of(y, subjects_y)
    variances = first.variance(), second.variance()
    uncancelled = 1.0
    if subjects_x is not None and subjects_y is not None and sum(variances) > 0:
        uncancelled -= 2 * first.covariance_with(second) / sum(variances)
    return first.size_at(uncancelled * variances[0]), second.size_at(uncancelled * variances[1])


@dataclass(frozen=True, eq=False)
class _Group:
    """Standardised rows sorted by subject. Subject s contributes C_s = Σ_t (z_t z_tᵀ − R)."""

    rows: Array
    correlation: Array
    subjects: NDArray[np.generic]
    starts: NDArray[np.intp]
    counts: NDArray[np.intp]

    @classmethod
    def of(cls, samples: ArrayLike, subjects: ArrayLike | None) -> "_Group":
        rows = np.asarray(samples, dtype=np.float64)
        ids = np.arange(len(rows)) if subjects is None else np.asarray(subjects)
        if rows.ndim != 2 or ids.shape != rows.shape[:1]:
            raise InputError(
                f"Give a table and one subject a row; got shapes {rows.shape} and {ids.shape}."
            )
        found, counts = np.unique(ids, return_counts=True)
        if len(found) < 2:
            raise InputError("The noise cannot be told from one subject. Give two a group or more.")
        rows = rows[np.argsort(ids, kind="stable")]
        rows -= rows.mean(axis=0)
        spread = np.sqrt(np.einsum("ij,ij->j", rows, rows) / len(rows))
        if not (spread > 0).all():
            raise InputError("A column is constant or has missing values. Remove it.")
        rows /= spread
        return cls(rows, rows.T @ rows / len(rows), found, np.cumsum(counts) - counts, counts)

    def frames(self, subject: int) -> Array:
        return self.rows[self.starts[subject] : self.starts[subject] + self.counts[subject]]

    def overlaps(self, matrix: Array) -> Array:
        """Σ_t z_tᵀ M z_t for each subject."""
        return np.add.reduceat(np.einsum("ij,ij->i", self.rows @ matrix, self.rows), self.starts)

    def weights(self) -> Array:
        """Centring on R shrinks C_s by about √(1 − its share of rows); these undo that."""
        return 1 / np.sqrt(len(self.rows) * (len(self.rows) - self.counts))

    def variance(self) -> float:
        """Σ_ij Var(Σ̂_ij) on the standardised scale."""
        everyone = np.arange(len(self.subjects))
        return max(self._inner(self, everyone, everyone), 0.0)

    def covariance_with(self, other: "_Group") -> float:
        """Σ_ij Cov(Σ̂_X,ij, Σ̂_Y,ij), which comes from the subjects in both groups."""
        _, mine, theirs = np.intersect1d(self.subjects, other.subjects, return_indices=True)
        return self._inner(other, mine, theirs) if len(mine) else 0.0

    def size_at(self, variance: float) -> float:
        normal = len(self.correlation) ** 2 + float(np.square(self.correlation).sum())
        n = len(self.rows)
        return float(n) if variance * n <= normal else max(normal / variance, 2.0)

    def _inner(self, other: "_Group", mine: NDArray[np.intp], theirs: NDArray[np.intp]) -> float:
        """The weighted sum of ⟨C_s, C'_s⟩ over matched subjects, with no d × d matrix a row."""
        n, m = self.counts[mine], other.counts[theirs]
        first_rows = self.rows[self.starts[mine]], other.rows[other.starts[theirs]]
        products = np.einsum("ij,ij->i", *first_rows) ** 2
        for k in np.flatnonzero(n * m > 1):
            products[k] = _scatter_product(self.frames(mine[k]), other.frames(theirs[k]))
        overlaps = self.overlaps(other.correlation)
        products -= m * overlaps[mine]
        products -= n * (overlaps if other is self else other.overlaps(self.correlation))[theirs]
        products += n * m * np.vdot(self.correlation, other.correlation)
        return float(products @ (self.weights()[mine] * other.weights()[theirs]))


def _scatter_product(a: Array, b: Array) -> float:
    """⟨AᵀA, BᵀB⟩ = ‖ABᵀ‖², by whichever is cheaper, so that time is linear in the rows."""
    if min(len(a), len(b)) > a.shape[1]:
        return float(np.vdot(a.T @ a, b.T @ b))
    return float(np.square(a @ b.T).sum())
