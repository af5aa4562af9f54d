"""Two groups' rows as the solvers and tests take them, and the limits on their size."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latentdiff.core.linalg import Array
from latentdiff.data.steps import Recipe, Step

MAX_VARIABLES = 5000
"""In a fit. A table may have more, if they are chosen from."""
MAX_VALUES = 10**8
"""Rows times columns: 800 MB as doubles."""
MIN_ROWS = 5
MIN_SUBJECTS = 3
SPREAD_LIMITS = (1e-100, 1e100)
"""Δ is in inverse squared units, so a spread past these would leave the range of doubles."""

Codes = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class UnitRows:
    """The centred rows of groups X and Y, and which of them are independent.

    Attributes
    ----------
    rows : arrays of shapes (n_x, d) and (n_y, d)
        Complete and free of covariates, each of which has cost a row.
    units : arrays of shapes (n_x,) and (n_y,)
        The independent unit of each row, numbered from 0: its subject, its block of consecutive
        rows in a recording, or else the row itself.
    inflation : two arrays of shape (d,)
        Noise that the rows do not show: Var(Σ̂_ij) is a_i a_j times what the units suggest.
    """

    rows: tuple[Array, Array]
    units: tuple[Codes, Codes]
    inflation: tuple[Array, Array]

    @cached_property
    def variances(self) -> list[Array]:
        """Of each variable, in each group."""
        return [np.einsum("ij,ij->j", rows, rows) / len(rows) for rows in self.rows]

    @staticmethod
    def independent(x: Array, y: Array) -> "UnitRows":
        units, ones = np.arange(len(x) + len(y)), np.ones(x.shape[1])
        return UnitRows(
            (x - x.mean(axis=0), y - y.mean(axis=0)),
            (units[: len(x)], units[len(x) :]),
            (ones, ones),
        )

    @property
    def sizes(self) -> tuple[int, int]:
        return len(self.rows[0]), len(self.rows[1])

    def part(self, kept: tuple[NDArray[np.bool_], NDArray[np.bool_]]) -> "UnitRows":
        x, y = (
            rows[mask] - rows[mask].mean(axis=0) for rows, mask in zip(self.rows, kept, strict=True)
        )
        return UnitRows((x, y), (self.units[0][kept[0]], self.units[1][kept[1]]), self.inflation)


@dataclass(frozen=True, eq=False)
class Samples(UnitRows):
    """The prepared rows, which are times ``scale``, and all that is known of them.

    Attributes
    ----------
    incomplete : arrays like ``rows``, or None
        Where there were gaps, the rows before they were completed, with NaN.
    untamed : arrays like ``rows``, or None
        Where some rows were wild, all of them as they were before any weight or replacement.
    memory : pair
        How many consecutive rows are worth one; 1 where no serial dependence was found.
    scale : array of shape (d,)
        (Σ_X,ii Σ_Y,ii)^(-1/4) of the prepared data.
    n_samples, n_subjects, n_effective : pairs
        The user's rows and subjects that were used, and the effective sample sizes.
    """

    incomplete: tuple[Array, Array] | None
    untamed: tuple[Array, Array] | None
    memory: tuple[float, float]
    scale: Array
    names: list[Any]
    classes: NDArray[Any]
    n_samples: tuple[int, int]
    n_subjects: tuple[int, int] | None
    n_effective: tuple[float, float]
    recipe: Recipe
    steps: tuple[Step, ...]
    warnings: tuple[str, ...]

    @property
    def serial(self) -> bool:
        return max(self.memory) > 1

    @property
    def unit_counts(self) -> tuple[int, int]:
        return len(np.unique(self.units[0])), len(np.unique(self.units[1]))

    def rescaled(self, group_scales: Array) -> "Samples":
        """With each group's data times its own row of ``group_scales``, which removes the units."""
        x, y = group_scales / self.scale
        rows = self.rows[0] * x, self.rows[1] * y
        return replace(
            self, rows=rows, incomplete=None, untamed=None, scale=np.ones_like(self.scale)
        )
