"""Whether a user's function takes its random numbers from the generator that it is given."""

from collections.abc import Callable, Sequence

import numpy as np

from latentdiff.core.linalg import Array
from latentdiff_bench.contract import Rows

_DRAWS = 30
"""Discrete tables can be equal by chance. Even if that is an even chance, 30 in a row have 1e-9."""
_ROUNDING = 1e-6
"""Relative. Threads and iterative solvers may move the last digits from one call to the next."""


def agree(first: Sequence[Array], second: Sequence[Array]) -> bool:
    """Whether two results of the same random numbers are equal, but for rounding."""
    return all(
        a.shape == b.shape and np.abs(a - b).max() <= _ROUNDING * np.abs(a).max()
        for a, b in zip(first, second, strict=True)
    )


def stuck_groups(sample: Rows, draw: Callable[[np.random.Generator], Rows]) -> list[str]:
    """The groups whose rows in the sample come again, whatever generator ``draw`` is given."""
    stuck = dict(zip("XY", map(_row_keys, sample), strict=True))
    for seed in range(_DRAWS):
        other = dict(zip("XY", draw(np.random.default_rng(seed)), strict=True))
        stuck = {g: keys for g, keys in stuck.items() if _repeated(keys, _row_keys(other[g]))}
        if not stuck:
            break
    return list(stuck)


def _row_keys(table: Array) -> np.ndarray:
    return np.array([hash(row.tobytes()) for row in table])


def _repeated(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether the rows are the same in any order, or over half are distinct and kept in place.

    The second is the mark of a fixed sample in which the generator only spoils a few rows.
    """
    if len(first) != len(second):
        return False
    in_place = np.unique(first[first == second])
    return np.array_equal(np.sort(first), np.sort(second)) or len(in_place) > len(first) / 2
