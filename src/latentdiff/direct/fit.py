"""Fit the difference directly where that is the better account, and where it holds.

Two sparse networks with factors describe most data best. They describe collinear variables with a
dense network badly, and a model of normal rows cannot tell which of its entries wild rows made.
"""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from latentdiff.core.estimate import Estimate
from latentdiff.core.linalg import Array
from latentdiff.data.samples import UnitRows
from latentdiff.data.wild import kurtosis
from latentdiff.direct import constants
from latentdiff.direct.profile import Linearised, Profile
from latentdiff.direct.stepwise import Regression, select


@dataclass(frozen=True, eq=False, kw_only=True)
class DirectEstimate(Estimate):
    """An ``Estimate`` with R = 0, and what the tests of edges need. It is never rescaled."""

    networks: tuple[Array, Array] = field(repr=False)
    """Ω_X and Ω_Y, which differ in the chosen entries alone."""
    given_rest: Array = field(repr=False)
    """Each pair's entry, were S zero outside it and the chosen entries; above the diagonal."""
    share_of_noise: Array = field(repr=False)
    """The variance of that, over the variance of the entry when all others are free."""
    spike: float
    """By how many standard errors the groups still differ in some direction, beyond the √(2d)
    that chance reaches. A hidden factor that differs shows here."""


def direct_if_better(samples: UnitRows) -> DirectEstimate | None:
    """The direct fit, or None where the two networks are to be fitted."""
    if (profile := _profile(samples)) is None:
        return None
    d, size = len(profile.pooled), profile.sizes.sum()
    precision = profile.networks(np.zeros((d, d)))[0]
    root = np.sqrt(np.diag(precision))
    partial = (precision / np.outer(root, root))[np.triu_indices(d, 1)]
    density = np.mean(np.abs(partial) * np.sqrt(size - d) > 2)
    inflation = np.median(np.diag(precision) * np.diag(profile.pooled)) * (1 - d / size)
    wild = kurtosis(np.concatenate(profile.sizes_of_rows()), d) > constants.WILD

    needed = wild or _beyond(inflation, density, constants.COLLINEAR)
    if not (needed or _beyond(inflation, density, constants.DENSE)):
        return None
    estimate = fit_direct(samples)
    if estimate is None or estimate.spike > constants.TOLERATED_SPIKE * needed:
        return None
    edges = np.count_nonzero(np.triu(estimate.sparse, 1))
    return estimate if needed or edges <= constants.FEW_EDGES * d else None


def fit_direct(samples: UnitRows) -> DirectEstimate | None:
    """The direct fit whatever the rows are like, or None if no sparse difference fits them."""
    with suppress(np.linalg.LinAlgError):  # entries too collinear to be told apart
        return None if (profile := _profile(samples)) is None else _fit(profile)
    return None


def _beyond(inflation: float, density: float, limits: tuple[float, float]) -> bool:
    return inflation > limits[0] and density > limits[1]


def _profile(samples: UnitRows) -> Profile | None:
    """None unless the rows determine a free network, and their own noise."""
    d, units = samples.rows[0].shape[1], len(np.union1d(*samples.units))
    in_range = constants.ROWS_A_VARIABLE * d <= sum(samples.sizes) <= constants.MOST_VALUES / d
    if not (
        in_range
        and units >= constants.FEWEST_UNITS
        and constants.VARIABLES[0] <= d <= constants.VARIABLES[1]
    ):
        return None
    try:
        return Profile(samples)
    except np.linalg.LinAlgError:  # some variable is a combination of others
        return None


def _first_entry(profile: Profile) -> Regression:
    i, j = np.triu_indices(len(profile.pooled))
    equal = profile.networks(np.zeros_like(profile.pooled))
    return select(Linearised(profile, equal), (i, j), i[:0], most=1)


def _fit(profile: Profile) -> DirectEstimate | None:
    """Choose entries, move the networks to them, and repeat until a choice recurs.

    It begins at S = 0, where the noise is measured without bias, and ends there if nothing enters.
    The rows' directions get that chance too, since their sizes can hide a change. Otherwise it sets
    out from the two inverses with a free diagonal, since a change among collinear variables is too
    large to be reached from zero.
    """
    d = len(profile.pooled)
    entries = i, j = np.triu_indices(d)
    most, equal = constants.MOST_ENTRIES * d, profile.networks(np.zeros((d, d)))
    fit = _first_entry(profile)
    seen: list[set[int]] = []
    if len(fit.chosen) or len(_first_entry(profile.of_directions()).chosen):
        start = Linearised(profile, profile.first_networks())
        fit = select(start, entries, np.flatnonzero(i == j), most, free_diagonal=True)
        while set(fit.chosen) not in seen[1:] and len(seen) < constants.MOST_ROUNDS:
            seen.append(set(fit.chosen))
            networks = profile.networks(fit.sparse())
            astray = len(seen) > 1 and profile.misfit(networks) > profile.misfit(equal) + 1e-9
            if astray or len(fit.chosen) >= most:
                return None
            fit = select(Linearised(profile, networks), entries, fit.chosen, most)
        networks = profile.networks(fit.sparse())
        fit = select(Linearised(profile, networks), entries, fit.chosen, most=0)

    linear = fit.linear
    given_rest, variance = np.zeros((2, d, d))
    given_rest[entries], variance[entries] = fit.of_every_entry()
    mean = linear.mean_network
    return DirectEstimate(
        fit.shrunk(),
        np.zeros((d, d)),
        len(seen) < constants.MOST_ROUNDS,
        len(seen),
        networks=(linear.networks[0], linear.networks[1]),
        given_rest=given_rest,
        share_of_noise=variance / linear.unit / (np.outer(np.diag(mean), np.diag(mean)) + mean**2),
        spike=linear.spike(fit.sparse()) - np.sqrt(2 * d),
    )
