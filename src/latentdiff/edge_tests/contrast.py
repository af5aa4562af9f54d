"""The difference of the two groups' debiased networks, with its standard errors."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latentdiff.adaptive.result import Network
from latentdiff.adaptive.threads import each
from latentdiff.core.covariances import Covariances
from latentdiff.core.linalg import Array, symmetrize
from latentdiff.data.dependence import effective_sizes
from latentdiff.edge_tests.debiasing import debias, departure, leaning, without_factors
from latentdiff.edge_tests.sandwich import Influence, moderated, normal_variance, plausible
from latentdiff.errors import InputError

_MOST_DOF = 1e6
_MOST_PARTIAL = 0.999
"""Debiasing can carry a partial correlation past 1; it is cut to this."""
_LEAST_UNCANCELLED = 1e-4
"""Pairing may cancel all but this share of the variance, so that copies do not divide by zero."""


@dataclass(frozen=True, eq=False)
class GroupRows:
    """One group's rows, centred, and in the units of its covariance."""

    values: Array
    units: NDArray[np.intp]
    inflation: Array
    """Entry ij has ``inflation[i] * inflation[j]`` times the variance that the rows show."""

    @classmethod
    def pair(
        cls,
        cov: Covariances,
        rows: tuple[ArrayLike, ArrayLike],
        units: tuple[ArrayLike | None, ArrayLike | None],
        inflation: tuple[Array, Array] | None,
    ) -> tuple["GroupRows", "GroupRows"]:
        x, y = _centred(rows[0], cov.x), _centred(rows[1], cov.y)
        first = np.arange(len(x)) if units[0] is None else np.asarray(units[0])
        second = np.arange(len(y)) if units[1] is None else np.asarray(units[1])
        if first.shape != x.shape[:1] or second.shape != y.shape[:1]:
            raise InputError(
                f"Give one unit a row. There are {len(x)} and {len(y)} rows, and the units have "
                f"shapes {first.shape} and {second.shape}."
            )
        if units[0] is None or units[1] is None:  # then nothing is paired
            first = np.unique(first, return_inverse=True)[1]
            second = np.unique(second, return_inverse=True)[1] + len(x)
        else:
            codes = np.unique(np.concatenate([first, second]), return_inverse=True)[1]
            first, second = codes[: len(x)], codes[len(x) :]
        if np.ptp(first) == 0 or np.ptp(second) == 0:
            raise InputError("Edges cannot be tested on one subject. Give two a group or more.")
        inflation = inflation or (np.ones(cov.d), np.ones(cov.d))
        return cls(x, first, inflation[0]), cls(y, second, inflation[1])


@dataclass(frozen=True, eq=False)
class Contrast:
    difference: Array
    errors: Array
    dof: float
    pooled: Array
    """The z-score of the two entries' mean, weighted to be uncorrelated with the difference."""
    share_x: float
    """The share of the difference's variance that comes from X."""
    pairing: float
    """The mean correlation between the two groups' entries."""
    partial_x: Array
    partial_y: Array
    diagonals: tuple[Array, Array]
    """Those of S_X and S_Y."""
    diagonal_scores: Array | None
    """For S_X,ii against S_Y,ii, the lesser |z| of their difference and their log ratio: both
    are skewed, to opposite sides."""
    leverages: list[Array]
    """Those of each group's rows, if rows were given."""


@dataclass(frozen=True, eq=False)
class _Side:
    """One group's entries. Each is ``gain`` times a mean over its rows, to first order."""

    entries: Array
    partial: Array
    diagonal: Array
    normal: Array
    """The entries' variances, were the rows independent and normal."""
    gain: Array | float
    influence: Influence | None


def contrast(
    cov: Covariances,
    networks: tuple[Network, Network],
    groups: tuple[GroupRows, GroupRows] | None,
    partial: bool,
    share: float | None = None,
) -> Contrast:
    """Compare the entries of S_X and S_Y, after scaling each to a unit diagonal if ``partial``.

    A fit may explain one pattern by a factor in X and by edges in Y, and the two S then differ
    where the groups do not. So the groups are also compared as if they had the same L, which
    needs no split of either. Of the two accounts, that with the less difference is kept.
    ``share`` is how far the debiasing leans on the covariances, if that is not to be chosen.
    """
    sizes = (cov.n_x, cov.n_y) if groups is None else _residual_sizes(networks, groups)
    covariances, rows = (cov.x, cov.y), groups or (None, None)
    lean = share or leaning(networks, covariances, sizes)

    def given(latent: Array | None) -> Contrast:
        def side(g: int) -> _Side:
            return _side(networks[g], covariances[g], sizes[g], rows[g], lean, partial, latent)

        x, y = each(side, range(2))
        return _compare(x, y, cov, partial)

    if not any(network.factors.size for network in networks):
        return given(None)
    mean = (sizes[0] * networks[0].latent + sizes[1] * networks[1].latent) / sum(sizes)
    return min(given(None), given(mean), key=_departure)


def _departure(found: Contrast) -> float:
    pairs = np.tri(len(found.errors), k=-1, dtype=bool)
    return departure(found.difference[pairs] / found.errors[pairs])


def _residual_sizes(
    networks: tuple[Network, Network], groups: tuple[GroupRows, GroupRows]
) -> tuple[float, float]:
    """The effective sizes of each variable's residuals on the rest, without the gain from pairing.

    Those of the rows themselves follow the few directions of largest variance.
    """
    x, y = groups
    sizes = effective_sizes(
        x.values @ networks[0].precision, y.values @ networks[1].precision, x.units, -1 - y.units
    )
    first, second = (
        max(2.0, n / float(g.inflation.mean()) ** 2) for n, g in zip(sizes, groups, strict=True)
    )
    return first, second


def _compare(x: _Side, y: _Side, cov: Covariances, partial: bool) -> Contrast:
    variance, part_x, shared, dof = _noise(x, y, cov)
    errors = np.sqrt(symmetrize(variance))
    del variance

    # Weights of 1/variance leave the mean uncorrelated with the difference. They are taken from
    # the normal values, at the measured level, since each entry's own would follow its noise.
    from_x, from_y = part_x[0] * x.normal, part_x[1] * y.normal
    common = shared * np.sqrt(from_x * from_y)
    pooled = (from_y - common) * x.entries + (from_x - common) * y.entries
    share_x = float(np.clip(np.mean(from_x / (from_x + from_y)), 0.01, 0.99))
    pooled /= np.sqrt((from_x * from_y - common**2) * (from_x + from_y - 2 * common))
    del from_x, from_y, common

    diagonal_scores = None
    if partial:
        np.fill_diagonal(errors, 0.0)
    else:
        typical = np.sqrt(share_x * x.diagonal**2 + (1 - share_x) * y.diagonal**2)
        changes = np.log(x.diagonal / y.diagonal) * typical, x.diagonal - y.diagonal
        diagonal_scores = np.abs(changes).min(axis=0) / np.diag(errors)
    return Contrast(
        difference=x.entries - y.entries,
        errors=errors,
        dof=dof,
        pooled=pooled,
        share_x=share_x,
        pairing=shared,
        partial_x=x.partial,
        partial_y=y.partial,
        diagonals=(x.diagonal, y.diagonal),
        diagonal_scores=diagonal_scores,
        leverages=[side.influence.leverages for side in (x, y) if side.influence is not None],
    )


def _side(
    network: Network,
    covariance: Array,
    n: float,
    rows: GroupRows | None,
    share: float,
    partial: bool,
    latent: Array | None,
) -> _Side:
    """With ``latent``, the group's L is taken as known, and its whole precision is debiased."""
    if latent is None:
        fit, start = debias(network, covariance, n, share), network.sparse
    else:
        fit = debias(without_factors(network), covariance, n, share)
        sparse = fit.sparse + latent
        np.fill_diagonal(sparse, np.maximum(np.diag(sparse), np.diag(fit.sparse) / 4))
        fit, start = replace(fit, sparse=sparse), network.precision + latent
    diagonal = np.diag(fit.sparse).copy()
    outer = np.sqrt(np.outer(diagonal, diagonal))
    unit = np.clip(fit.sparse / outer, -_MOST_PARTIAL, _MOST_PARTIAL)
    gain = np.sqrt(fit.overfit) / fit.seen
    tilt = None
    if partial:
        # d(T_ij/√(T_ii T_jj)) = [dT_ij − T_ij dT_ii/(2 T_ii) − T_ij dT_jj/(2 T_jj)]/√(T_ii T_jj)
        # The slope is taken where the metric is, since T_ij's noise would only widen the error.
        tilt = ((1 - share) * start + share * unit * outer) / (2 * diagonal[:, None])
        if isinstance(fit.seen, np.ndarray):
            tilt *= fit.seen / np.diag(fit.seen)[:, None]
        np.fill_diagonal(tilt, 0.0)
        gain = gain / outer
    del outer, start
    influence = None
    if rows is None:
        normal = normal_variance(fit.metric @ covariance @ fit.metric, tilt) / (n - 1)
    else:
        size = len(rows.values)
        gain = gain * np.sqrt(np.outer(rows.inflation, rows.inflation))
        influence = Influence.of(rows.values, rows.units, fit, tilt)
        normal = normal_variance(influence.rows.T @ influence.rows / size, tilt) / (size - 1)
    normal *= gain**2
    correlations = -unit
    np.fill_diagonal(correlations, 1.0)
    return _Side(unit if partial else fit.sparse, correlations, diagonal, normal, gain, influence)


def _noise(x: _Side, y: _Side, cov: Covariances) -> tuple[Array, tuple[float, float], float, float]:
    """The variance of each difference; each group's mean multiple of its normal variance; the
    mean correlation between the groups, from pairing; and the degrees of freedom.
    """
    first, second = x.influence, y.influence
    if first is None or second is None:
        return x.normal + y.normal, (1.0, 1.0), 0.0, min(cov.n_x + cov.n_y - 2, _MOST_DOF)
    (ratio_x, level_x), (ratio_y, level_y) = each(_ratios, (x, y), (first, second))
    # A sample that lacks the rare wild rows cannot show their noise, but the other group may.
    measured = np.maximum(ratio_x, ratio_y / plausible(second.unsteadiness)) * level_x * x.normal
    measured += np.maximum(ratio_y, ratio_x / plausible(first.unsteadiness)) * level_y * y.normal
    del ratio_x, ratio_y
    normal = level_x * x.normal + level_y * y.normal
    share = float(np.mean(level_x * x.normal / normal))

    paired = np.isin(first.units, second.units).sum() / np.sqrt(
        first.units.size * second.units.size
    )
    shared = 0.0
    if paired:
        common = x.gain * y.gain * first.covariance(second)
        shared = float(np.mean(common / np.sqrt(level_x * level_y * x.normal * y.normal)))
        measured -= 2 * common
    np.maximum(measured, _LEAST_UNCANCELLED * normal, out=measured)

    # Welch's rule, in which a paired unit counts once.
    dof = 1 / (
        share**2 / first.dof
        + (1 - share) ** 2 / second.dof
        + 2 * paired * share * (1 - share) / np.sqrt(first.dof * second.dof)
    )
    unsteadiness = 2 / dof + 6 * (share**2 / len(first.rows) + (1 - share) ** 2 / len(second.rows))
    variance, own = moderated(measured, normal, unsteadiness)
    correlation = float(np.clip(shared, -0.99, 0.99))
    return variance, (level_x, level_y), correlation, min(float(dof / own), _MOST_DOF)


def _ratios(side: _Side, influence: Influence) -> tuple[Array, float]:
    """The measured variances over the normal ones, divided by their mean; and that mean."""
    ratios = influence.covariance(influence)
    ratios *= side.gain**2 / side.normal
    level = max(float(ratios.mean()), _LEAST_UNCANCELLED)
    return np.divide(ratios, level, out=ratios), level


def _centred(rows: ArrayLike, covariance: Array) -> Array:
    values = np.array(rows, dtype=np.float64)
    if values.ndim != 2 or values.shape[1] != len(covariance):
        raise InputError(
            f"The rows have shape {values.shape}, but there are {len(covariance)} variables. "
            "Give the rows from which the covariances were computed."
        )
    if not np.isfinite(values).all() or not np.ptp(values, axis=0).all():
        raise InputError("A column is constant or has missing values in one group. Remove it.")
    values -= values.mean(axis=0)
    values *= np.sqrt(np.diag(covariance) * len(values) / np.einsum("ij,ij->j", values, values))
    return values
