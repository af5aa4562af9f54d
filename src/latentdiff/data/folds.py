"""Split samples into folds that never divide a subject, and take the covariances of a part."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latentdiff.core.covariances import Covariances
from latentdiff.core.procedure import Split
from latentdiff.data.samples import Codes, Samples
from latentdiff.errors import InputError

Masks = tuple[NDArray[np.bool_], NDArray[np.bool_]]

NO_VARIANCE = 1e-12
"""A variance below this share of the whole group's counts as none."""


class Folds(Sequence[Split]):
    """The training and validation covariances of each fold, computed when they are asked for.

    Nothing is kept: at d = 2,000 each pair takes 128 MB, and a tuning may need only a few. Serial
    rows get folds of consecutive blocks, since neighbouring blocks are slightly dependent.
    """

    def __init__(
        self, samples: Samples, n_folds: int, seed: int, sizes: tuple[float, float]
    ) -> None:
        self._samples, self._sizes = samples, sizes
        if samples.serial:
            x, y = ((u - u[0]) * n_folds // (u[-1] - u[0] + 1) for u in samples.units)
            self.masks = [(x == k, y == k) for k in range(n_folds)]
        else:
            self.masks = assign_folds(samples, n_folds, seed)

    def __len__(self) -> int:
        return len(self.masks)

    def __getitem__(self, fold: Any) -> Any:
        if isinstance(fold, slice):
            return [self[k] for k in range(len(self))[fold]]
        x, y = self.masks[fold]
        return (
            training_covariances(self._samples, (~x, ~y), self._sizes),
            validation_covariances(self._samples, (x, y), self._sizes),
        )


def covariances(samples: Samples, sizes: tuple[float, float]) -> Covariances:
    """Covariances of all the rows."""
    x, y = (rows.T @ rows / len(rows) for rows in samples.rows)
    return Covariances(x, y, *sizes)


def as_seed(random_state: Any) -> int:
    """One whole number from any of the forms of ``random_state`` that scikit-learn users know."""
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        return int.from_bytes(random_state.bytes(8))
    if random_state is None:
        return as_seed(np.random.default_rng())
    if isinstance(random_state, Integral) and int(random_state) >= 0:
        return int(random_state)
    raise InputError(
        "random_state must be a whole number of at least 0, a NumPy generator or None; "
        f"got {random_state!r}."
    )


def shuffled_strata(units: tuple[Codes, Codes], *seed: int) -> tuple[Codes, Codes, Codes]:
    """The units found in X only, in Y only and in both, each kind in a random order.

    Every kind is shuffled by a fresh copy of one stream. So the order does not depend on which
    group is called X, nor on how the rows of the two groups are interleaved.
    """
    count = 1 + max(each.max() for each in units)
    x, y = (np.bincount(each, minlength=count) > 0 for each in units)
    only_x, only_y, both = (
        np.random.default_rng(seed).permutation(np.flatnonzero(stratum))
        for stratum in (x & ~y, y & ~x, x & y)
    )
    return only_x, only_y, both


def assign_folds(samples: Samples, n_folds: int, *seed: int) -> list[Masks]:
    """For each fold, which rows of X and of Y it holds.

    Units are dealt out in turn, the paired ones first, so each fold gets its share of each group.
    """
    only_x, only_y, both = shuffled_strata(samples.units, *seed)
    fold = np.empty(len(only_x) + len(only_y) + len(both), dtype=np.intp)
    for single in (only_x, only_y):
        dealt = np.concatenate([both, single])
        fold[dealt] = np.arange(len(dealt)) % n_folds
    x, y = fold[samples.units[0]], fold[samples.units[1]]
    return [(x == k, y == k) for k in range(n_folds)]


def training_covariances(samples: Samples, kept: Masks, sizes: tuple[float, float]) -> Covariances:
    """Covariances of the kept rows, with their share of the whole groups' ``sizes``.

    A variable that happens to be constant in the kept rows tells nothing there. It is given its
    variance in the whole group and no correlation, so that the solvers can still scale it.
    """
    matrices = []
    for rows, whole, mask in zip(samples.rows, samples.variances, kept, strict=True):
        part = rows[mask]
        part -= part.mean(axis=0)
        matrix = part.T @ part / len(part)
        constant = np.diag(matrix) < NO_VARIANCE * whole
        matrices.append(matrix + np.diag(whole * constant))
    return Covariances(matrices[0], matrices[1], *_shares(kept, sizes))


def validation_covariances(
    samples: Samples, held: Masks, sizes: tuple[float, float]
) -> Covariances:
    """Covariances of the held-out rows about the whole group's mean.

    A fold may hold one row or one subject, whose own mean would take away real variation.
    """
    matrices = []
    for rows, whole, mask in zip(samples.rows, samples.variances, held, strict=True):
        part = rows[mask]
        matrices.append(part.T @ part / len(part) + np.diag(NO_VARIANCE * whole))
    return Covariances(matrices[0], matrices[1], *_shares(held, sizes))


def _shares(masks: Masks, sizes: tuple[float, float]) -> list[float]:
    return [
        max(size * int(mask.sum()) / len(mask), 2.0)
        for mask, size in zip(masks, sizes, strict=True)
    ]
