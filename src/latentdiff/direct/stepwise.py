"""Choose the entries of S one at a time, each by its z-score given the others.

Among collinear variables an edge and its neighbours explain much the same. Each step therefore
solves the regression exactly, and the noise of each score is measured between independent units.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from latentdiff.core.linalg import Array
from latentdiff.direct import constants
from latentdiff.direct.profile import Entries, Linearised

Indices = NDArray[np.intp]

_BLOCK = 4096
"""Entries scored at once, which bounds the memory."""
_WIDTHS = np.geomspace(1e-3, 1e3, 121)
"""The values of τ that are tried, 12% apart."""


class Regression:
    """The response on the ``chosen`` entries, which are positions in ``entries``.

    A coefficient multiplies e_i e_jᵀ + e_j e_iᵀ, so it is half of a diagonal entry.
    """

    def __init__(self, linear: Linearised, entries: Entries, chosen: Indices) -> None:
        self.linear, self.entries, self.chosen = linear, entries, chosen
        self._own = self._at(chosen)
        self._inverse = np.linalg.inv(linear.gram(self._own, self._own))
        self.coefficients = self._inverse @ linear.scores[self._own]

    def sparse(self) -> Array:
        return self._matrix(self.coefficients)

    def shrunk(self) -> Array:
        """S as the posterior mean under a normal prior, whose width is fitted to the coefficients.

        With V their measured covariance, that is τ²(τ² + V)⁻¹ times them, in units where the lower
        of the two networks' diagonals is 1. An entry that a few rows have made keeps little.
        """
        (i, j), least = self._own, np.minimum(*map(np.diag, self.linear.networks))
        units = np.sqrt(least[i] * least[j]) / (1 + (i == j))
        influence = self._inverse @ self.linear.influence(self._own) / units[:, None]
        noise, vectors = np.linalg.eigh(influence @ influence.T)
        noise = noise.clip(min=0)
        along, totals = vectors.T @ (self.coefficients / units), _WIDTHS[:, None] ** 2 + noise
        best = (np.log(totals) + along**2 / totals).sum(axis=1).argmin()
        return self._matrix(units * (vectors @ (along * (1 - noise / totals[best]))))

    def _matrix(self, coefficients: Array) -> Array:
        half = np.zeros_like(self.linear.metric)
        half[self._own] = coefficients
        return half + half.T

    def added(self, others: Indices) -> tuple[Array, Array]:
        """The coefficient that each would have if it alone were added, and its normal variance."""
        (i, j), metric = self._at(others), self.linear.metric
        scores, information = self.linear.scores[i, j], metric[i, i] * metric[j, j]
        information += metric[i, j] ** 2
        least = 1e-10 * information
        for start in range(0, len(others), _BLOCK):
            part = slice(start, start + _BLOCK)
            cross = self.linear.gram((i[part], j[part]), self._own)
            scores[part] -= cross @ self.coefficients
            information[part] -= np.einsum("ij,ij->i", cross @ self._inverse, cross)
        information = np.maximum(information, least)
        return scores / information, self.linear.unit / information

    def best(self, others: Indices, count: int) -> Indices:
        """Those that would add most to the likelihood, in order."""
        coefficients, variances = self.added(others)
        return others[np.argsort(-(coefficients**2) / variances, kind="stable")[:count]]

    def of_every_entry(self) -> tuple[Array, Array]:
        """``added`` for all entries, where one that is chosen is taken out first."""
        coefficients, variances = self.added(np.arange(len(self.entries[0])))
        coefficients[self.chosen] = self.coefficients
        variances[self.chosen] = self.linear.unit * np.diag(self._inverse)
        return coefficients, variances

    def z_of_chosen(self, influence: Array) -> Array:
        return self._z(self.coefficients, self._inverse @ influence, self.chosen)

    def z_of_added(self, others: Indices, influence: Array) -> Array:
        coefficients, normal = self.added(others)
        slopes = self.linear.gram(self._at(others), self._own) @ self._inverse
        own = self.linear.influence(self._at(others)) - slopes @ influence
        return self._z(coefficients, own * normal[:, None] / self.linear.unit, others)

    def _z(self, coefficients: Array, influence: Array, which: Indices) -> Array:
        (i, j), inflation = self._at(which), self.linear.profile.inflation
        variances = np.square(influence).sum(axis=1)
        return np.abs(coefficients) / np.sqrt(variances * inflation[i] * inflation[j])

    def _at(self, which: Indices) -> Entries:
        return self.entries[0][which], self.entries[1][which]


def select(
    linear: Linearised, entries: Entries, chosen: Indices, most: int, free_diagonal: bool = False
) -> Regression:
    """From ``chosen``, add the best entry while one passes its bar; then drop any that fail."""
    fit = Regression(linear, entries, chosen)
    candidates = np.flatnonzero(entries[0] == entries[1])
    if len(chosen) < most:
        others = np.setdiff1d(np.arange(len(entries[0])), chosen)
        candidates = np.union1d(candidates, fit.best(others, constants.CANDIDATES))
    influence = linear.influence((entries[0][chosen], entries[1][chosen]))
    while len(fit.chosen) < most and len(others := np.setdiff1d(candidates, fit.chosen)):
        others = fit.best(others, constants.CHECKED)
        passed = others[fit.z_of_added(others, influence) > _bars(fit, 1, free_diagonal)[others]]
        if not len(passed):
            break
        new = passed[:1]
        influence = np.vstack([influence, linear.influence((entries[0][new], entries[1][new]))])
        fit = Regression(linear, entries, np.append(fit.chosen, new))
    while len(fit.chosen):
        spare = fit.z_of_chosen(influence) - _bars(fit, 0, free_diagonal)[fit.chosen]
        if spare.min() >= 0:
            break
        influence = np.delete(influence, spare.argmin(), axis=0)
        fit = Regression(linear, entries, np.delete(fit.chosen, spare.argmin()))
    return fit


def _bars(fit: Regression, more: int, free_diagonal: bool) -> Array:
    """The z-score that each entry needs, in a list with ``more`` edges than the fit has."""
    i, j = fit.entries
    edges = fit.chosen[i[fit.chosen] != j[fit.chosen]]
    share = max(len(edges) + more, 1) / len(i)
    bars = np.full(
        len(i), -stdtrit(fit.linear.profile.by_unit.shape[1] - 1, constants.LEVEL * share / 2)
    )
    bars[(i == j) & np.isin(i, [i[edges], j[edges]])] = constants.NEAR_AN_EDGE
    bars[(i == j) & free_diagonal] = 0.0
    return bars
