"""Decide which entries of S are reported, from their posterior."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from latentdiff.adaptive import constants
from latentdiff.adaptive.triangle import Triangle
from latentdiff.core.linalg import Array

Mask = NDArray[np.bool_]


def listed(triangle: Triangle, mean: Array, noise: Array, chance: Array) -> Mask:
    """The entries that stay, given each one's posterior mean, noise variance and chance.

    An entry must be more likely than not, and the edges' expected share of false ones at most
    ``FALSE_SHARE``. Then all edges are dropped unless together they clearly lower the squared
    error, and likewise the diagonal.
    """

    def if_clear(entries: Mask) -> Mask:
        return entries & _gains(mean[entries], noise[entries], chance[entries], constants.CLEAR)

    pair, probable = triangle.rows != triangle.columns, chance > 0.5
    edges = pair & probable & (chance > _least_chance(chance[pair & probable]))
    return if_clear(edges) | if_clear(~pair & probable)


def faint_pairs(
    triangle: Triangle,
    mean: Array,
    noise: Array,
    chance: Array,
    stays: Mask,
    rescored: Callable[[], Array],
) -> Array | None:
    """The posterior mean of the pairs that are left off the list, if it should lower the error.

    The trace of a hidden factor also looks like many faint pairs. But the factors take that up
    once the pairs are set to zero, so it is not the same when they are ``rescored``.
    """
    rest = (triangle.rows != triangle.columns) & ~stays
    if not _gains(mean[rest], noise[rest], chance[rest], constants.WORTHWHILE):
        return None
    moved = np.linalg.norm((rescored() - mean)[rest]) / np.linalg.norm(mean[rest])
    return triangle.unpack(mean * rest) if moved < constants.FAINT_DRIFT else None


def _gains(mean: Array, noise: Array, chance: Array, standard_errors: float) -> bool:
    """Reporting ŝ in place of 0 gains Σ (2ŝs − ŝ²): mean Σ ŝ², variance 4 Σ ŝ² Var s."""
    squares = mean**2
    variance = squares * (1 - chance) / np.maximum(chance, 1e-9) + chance * noise
    return bool(squares.sum() > standard_errors * 2 * np.sqrt(squares @ variance))


def _least_chance(chance: Array) -> float:
    """The chance below which the list's expected share of false edges would be too high."""
    ordered = np.sort(chance)[::-1]
    too_many = np.cumsum(1 - ordered) > constants.FALSE_SHARE * np.arange(1, len(ordered) + 1)
    # The margin treats entries alike whose chances differ by rounding alone.
    return float(ordered[too_many].max(initial=0.0)) * (1 + 1e-6)
