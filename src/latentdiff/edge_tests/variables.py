"""The test of each variable: whether anything in its row of S differs between the groups.

Simes's rule combines the p-values in the row. The least of so many lies far out in the tail, where
Student's t fails for small or long-tailed groups: a group that happens to lack the large values
has both an odd entry and a small measured noise. So the rows must confirm it by a second test,
which takes its noise from both groups together and needs no normal tail.
"""

import numpy as np
from scipy.special import ndtr, stdtr

from latentdiff.adaptive.result import Network
from latentdiff.core.linalg import Array
from latentdiff.core.quantiles import column_quantiles
from latentdiff.core.simes import simes, without_diagonal
from latentdiff.edge_tests.contrast import Contrast, GroupRows

_STEPS = 30
"""Newton steps. One is usual, and groups that do not overlap at all need the most."""
_SETTLED = 0.02
"""A further rise in z² that would lower the p-value by about a hundredth of itself."""
_LARGEST_EXPONENT = 700
"""Just short of overflow."""
_BOUND = 1.5
"""Times the size that a tenth of the residuals exceed. It cuts off 1.4% of normal ones."""
_COPIES = 1e-8
"""Two groups' factors that agree to this share are one direction."""


def variable_p_values(
    pair_p_values: Array,
    found: Contrast,
    widening: float,
    networks: tuple[Network, Network],
    groups: tuple[GroupRows, GroupRows] | None,
    direct: bool,
) -> Array:
    """For each variable, the larger of the two tests' p-values; without rows, the first's.

    With Ω the groups' mean precision, entry i of y = Ωx is variable i's residual on the others. If
    row i of the precision is the same in both groups, so are the means of y_i y_j and of y_i x_i.
    The second test asks that of the row's strongest pair, and of its diagonal if that is compared.

    A change of a variable's scale, as from the gain of a sensor, moves its whole row. Among
    collinear variables y_i x_i shows that far better than any one entry does. It cannot allow for
    hidden factors, so it joins the row only after a ``direct`` fit, which has none.
    """
    row = [without_diagonal(pair_p_values)]
    if found.diagonal_scores is not None:
        row.append(2 * stdtr(found.dof, -found.diagonal_scores / widening)[:, None])
    if groups is None:
        return simes(np.hstack(row))

    rows, precisions = _in_common(found, networks, groups)
    partners = np.nan_to_num(pair_p_values, nan=np.inf).argmin(axis=1)
    products = []
    for precision in precisions:
        residuals = _steadied([x @ precision for x in rows])
        products.append([y * y.take(partners, axis=1) for y in residuals])
        if found.diagonal_scores is not None:
            products.append([y * y for y in residuals])
    if direct:
        products.append([y * x for y, x in zip(residuals, rows, strict=True)])
        scores = _between_units(products[-1], groups)
        row.append(2 * stdtr(found.dof, -scores / widening)[:, None])
    first = np.hstack(row)
    # Pairing cancels a share of the noise, which a test that deals the rows at random cannot see.
    score = np.max([label_scores(*each) for each in products], axis=0)
    score /= np.sqrt(1 - max(found.pairing, 0))
    second = first.shape[1] * 2 * ndtr(-score)
    # It saturates once the groups hardly overlap. Far beyond any level that is used, p-values only
    # order the variables, and that is left to the first test.
    second[second < np.finfo(float).eps] = 0.0
    return np.clip(second, simes(first), 1)


def label_scores(x: Array, y: Array) -> Array:
    """For each column, the |z| with which it tells the rows of X from those of Y.

    That is the root of the likelihood ratio in a logistic regression of the group on the column.
    With a the centred column, T its sum over X and π the share of X, z²/2 is the largest value of

        θT − Σ_t log(1 − π + π exp(θ a_t)).

    It is also the saddlepoint exponent of T when the labels are dealt at random, so it follows the
    skew and the tails of the values at hand. Any θ gives a lower bound, which is safe.
    """
    values = np.vstack([x, y])
    values -= values.mean(axis=0)
    share, total = len(x) / len(values), values[: len(x)].sum(axis=0)
    slope, gain = np.zeros((2, len(total)))
    step = _ratio(total, share * (1 - share) * np.einsum("ij,ij->j", values, values))
    unsettled = np.flatnonzero(step)
    for _ in range(_STEPS):
        a, trial = values.take(unsettled, axis=1), (slope + step)[unsettled]
        exponents = trial * a
        odds = share * np.exp(exponents.clip(-np.inf, _LARGEST_EXPONENT))
        mass = 1 - share + odds
        reached = trial * total[unsettled] - np.log(mass).sum(axis=0)
        weighted = a * odds / mass
        gradient = total[unsettled] - weighted.sum(axis=0)
        newton = _ratio(gradient, np.einsum("ij,ij->j", weighted, a - weighted))
        better = (reached >= gain[unsettled]) & (exponents.max(axis=0) < _LARGEST_EXPONENT)
        slope[unsettled[better]], gain[unsettled[better]] = trial[better], reached[better]
        step[unsettled] = np.where(better, newton, step[unsettled] / 4)
        unsettled = unsettled[~better | (newton * gradient > _SETTLED)]
        if not len(unsettled):
            break
    return np.asarray(np.sqrt(2 * gain))


def _ratio(above: Array, below: Array) -> Array:
    return np.asarray(np.divide(above, below, out=np.zeros_like(above), where=below > 0))


def _in_common(
    found: Contrast, networks: tuple[Network, Network], groups: tuple[GroupRows, GroupRows]
) -> tuple[list[Array], list[Array]]:
    """The groups' rows and their mean precision, after scaling each group for partial correlations.

    A hidden factor that differs can mask a change. So where there are factors, a second precision
    has those of both groups projected out, as in ``debiasing``.
    """
    partial = found.diagonal_scores is None
    scales = [np.sqrt(each) if partial else np.ones_like(each) for each in found.diagonals]
    rows = [group.values * scale for group, scale in zip(groups, scales, strict=True)]
    fits = [network.rescaled(1 / scale) for network, scale in zip(networks, scales, strict=True)]
    precision = np.average([fit.precision for fit in fits], axis=0, weights=list(map(len, rows)))
    if not any(fit.factors.size for fit in fits):
        return rows, [precision]
    loadings = np.hstack([np.linalg.solve(fit.sparse, fit.factors) for fit in fits])
    along = precision @ loadings
    of_factors = along @ np.linalg.pinv(loadings.T @ along, _COPIES, hermitian=True) @ along.T
    return rows, [precision, precision - of_factors]


def _steadied(residuals: list[Array]) -> list[Array]:
    """Both groups' residuals about their medians, and cut off at one bound for each variable.

    One wild row moves a small group's mean, and so all of its rows. And the weights on wild rows
    miss more of them in a small group than in a large one, which would pass for a difference.
    Centring shrinks n rows by about √(1 − 1/n), which is undone.
    """
    centred = [(y - column_quantiles(y, 0.5)) / np.sqrt(1 - 1 / len(y)) for y in residuals]
    bound = _BOUND * column_quantiles(np.abs(np.vstack(centred)), 0.9)
    return [np.clip(y, -bound, bound) for y in centred]


def _between_units(values: list[Array], groups: tuple[GroupRows, GroupRows]) -> Array:
    """The |z| of each column's difference of means, with its noise measured between units."""
    parts = np.zeros((1 + max(group.units.max() for group in groups), values[0].shape[1]))
    for sign, each, group in zip((1, -1), values, groups, strict=True):
        np.add.at(parts, group.units, sign * (each - each.mean(axis=0)) / len(each))
    difference = np.abs(values[0].mean(axis=0) - values[1].mean(axis=0))
    return _ratio(difference, np.linalg.norm(parts, axis=0))
