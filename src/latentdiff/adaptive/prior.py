"""The prior on the entries of S_X and S_Y, learnt from the entries themselves (empirical Bayes).

Each entry is seen through four z-scores, one for each *axis* along which it may depart from zero:
X alone, Y alone, their common value and their difference. A component of the prior gives each
axis a normal spread k, as a multiple of the noise variance. Given the component, the posterior
mean keeps k/(1 + k) of the score z, and the score is exp(z² k/(1 + k)/2)/√(1 + k) times as
probable as if the entry were zero. The weights of the components are fitted by EM.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from latentdiff.adaptive import constants
from latentdiff.adaptive.threads import each
from latentdiff.adaptive.triangle import Triangle
from latentdiff.core.linalg import Array

DIFFERING = np.array([True, True, False, True])
"""The axes along which the groups differ: all but their common value."""

_BLOCK = 32768
"""Entries handled at once, so that their table of components stays in the processor's cache. With
fewer, two threads mostly wait for each other."""


@dataclass(frozen=True, eq=False)
class Posterior:
    kept: Array
    """Shape (axes, entries): the share of each z-score that the posterior mean keeps."""
    chance: Array
    """For each entry, the probability that the groups differ there."""
    freedom: float
    """Degrees of freedom in one group: the summed slopes of the posterior means."""
    log_ratio: float
    """The log-probability of all scores under the prior, over that if every entry were zero."""

    @classmethod
    def joined(cls, parts: list["Posterior"]) -> "Posterior":
        return cls(
            np.hstack([part.kept for part in parts]),
            np.hstack([part.chance for part in parts]),
            sum(part.freedom for part in parts),
            sum(part.log_ratio for part in parts),
        )


class Prior:
    """One mixture for the pairs and one for the diagonal, for n samples in all.

    A pair is absent, in X only, in Y only, equal in both, or different. A diagonal entry has any
    common value, and is equal or different.
    """

    def __init__(self, triangle: Triangle, n: float) -> None:
        self._triangle, d, spreads = triangle, triangle.d, _spreads(n)
        pairs = [(0, 0, 0, 0), *((0, 0, spreads[-1], k) for k in spreads[:-1])]
        for k in spreads:
            pairs += [(k, 0, 0, 0), (0, k, 0, 0), (0, 0, k, 0), (0, 0, k, k)]
        self._pairs = _Mixture(
            np.array(pairs, dtype=triangle.working_type),
            share=min(0.5, constants.FIRST_DEGREE / d),
            sparse=True,
        )
        self._diagonal = _Mixture(
            np.array([(0, 0, constants.FLAT, k) for k in (0, *spreads)]),
            share=constants.FIRST_DIAGONAL_SHARE,
            sparse=False,
        )
        self._odds = np.ones(triangle.pairs.stop)

    def posterior(self, scores: Array, learn: bool, tied: bool = False) -> Posterior:
        """Condition on z-scores of shape (axes, entries), after refitting the prior if asked.

        While ``tied``, no pair may differ between the groups.
        """
        triangle, steps = self._triangle, constants.EM_STEPS if learn else 0
        pairs = self._pairs.posteriors(scores[:, triangle.pairs], steps, self._odds, tied)
        diagonal = self._diagonal.posteriors(
            scores[:, triangle.diagonal], steps, np.ones(triangle.d), tied=False
        )
        posterior = Posterior.joined(pairs + diagonal)
        if learn:
            self._odds = _degree_odds(posterior.chance[triangle.pairs], triangle)
        return posterior


class _Mixture:
    """``components`` has a row of spreads for each component, the null first. EM starts with
    ``share`` of the weight outside the null. If ``sparse``, it leans against differences.
    """

    def __init__(self, components: Array, share: float, sparse: bool) -> None:
        self._kept = components / (1 + components)
        self._log_volume = np.log1p(components).sum(axis=1, keepdims=True) / 2
        self._differs = np.asarray(components[:, DIFFERING].any(axis=1))
        self._sparse = sparse
        self._weights = np.full(len(components), share / (len(components) - 1))
        self._weights[0] = 1 - share

    def posteriors(self, scores: Array, em_steps: int, odds: Array, tied: bool) -> list[Posterior]:
        """One for each block of entries. ``odds`` multiplies an entry's odds of differing."""
        dtype, allowed = self._kept.dtype, ~(self._differs & tied)
        kept, differs = self._kept[allowed], self._differs[allowed]

        def tabulate(start: int) -> tuple[Array, Array, Array, Array]:
            squares = scores[:, start : start + _BLOCK].astype(dtype) ** 2
            own_odds = odds[start : start + _BLOCK].astype(dtype)
            ratios = (kept / 2) @ squares
            ratios -= self._log_volume[allowed]
            top = ratios.max(axis=0)
            ratios -= top
            ratios.clip(-50, 0, out=ratios)  # no denormal numbers
            np.exp(ratios, out=ratios)
            for component in np.flatnonzero(differs):
                ratios[component] *= own_odds
            return ratios, top, squares, own_odds

        blocks = each(tabulate, range(0, scores.shape[1], _BLOCK))
        for _ in range(em_steps):
            self._learn([ratios for ratios, *_ in blocks], allowed)
        weights = self._weights[allowed].astype(dtype)
        moments = np.vstack([kept.T, kept.T[2:] ** 2, differs, np.ones_like(weights)]) * weights

        def condition(block: tuple[Array, Array, Array, Array]) -> Posterior:
            ratios, top, squares, own_odds = block
            sums = moments @ ratios
            mean, mean_square, (chance,) = np.split(sums[:-1] / sums[-1], [4, 6])
            # The last two axes are uncorrelated, and span the two groups.
            slopes = mean[2:] + (mean_square - mean[2:] ** 2) * squares[2:]
            mass = 1 + (own_odds - 1) * (weights @ differs)
            log_ratio = (top + np.log(sums[-1] / mass)).sum(dtype=float)
            return Posterior(mean, chance, float(slopes.sum()) / 2, float(log_ratio))

        return each(condition, blocks)

    def _learn(self, tables: list[Array], allowed: NDArray[np.bool_]) -> None:
        """One EM step: each weight becomes its component's expected share of the entries."""
        weights = self._weights[allowed].astype(self._kept.dtype)
        counts = np.full(len(allowed), constants.PSEUDO_COUNT)
        sums = each(lambda ratios: ratios @ (1 / (weights @ ratios)), tables)
        counts[allowed] += weights * np.sum(sums, axis=0, dtype=float)
        if self._sparse:
            odds = counts[self._differs].sum() / counts[~self._differs].sum()
            counts[self._differs] *= min(constants.SPARSITY, constants.MOST_ODDS / odds)
        self._weights = counts / counts.sum()


def _spreads(n: float) -> Array:
    """Signal-to-noise variances, up to that of a partial correlation of 1 in n samples."""
    steps = int(np.log(n / constants.NARROWEST) / np.log(constants.SPREAD_RATIO))
    return constants.NARROWEST * constants.SPREAD_RATIO ** np.arange(max(2, steps + 2))


def _degree_odds(chance: Array, triangle: Triangle) -> Array:
    """Prior odds in proportion to both variables' other edges, as far as degrees are uneven.

    Degrees are taken as Poisson with gamma-distributed means, fitted by moments.
    """
    rows, columns, d = triangle.rows[triangle.pairs], triangle.columns[triangle.pairs], triangle.d
    degree = np.bincount(rows, chance, d) + np.bincount(columns, chance, d)
    excess = degree.var() - 2 * (chance @ chance) / d if d > 2 else 0.0
    if excess <= 0:
        return np.ones_like(chance)
    shape = max(constants.LEAST_SHAPE, degree.mean() ** 2 / excess)
    odds = (degree[rows] - chance + shape) * (degree[columns] - chance + shape)
    return odds / odds.mean()
