"""Tell when the split into edges and factors is ambiguous, and say so."""

import numpy as np

from latentdiff.adaptive import constants
from latentdiff.adaptive.factors import factor_like_cluster
from latentdiff.adaptive.result import Network
from latentdiff.core.linalg import Array

_ADVICE = (
    "The tests rest on the same split, so there may be false discoveries and missed changes. "
    "Edges plus factors are surer than either."
)


def is_hazy(chance: Array) -> bool:
    """Whether there are several probable edges, and yet more are expected among the other pairs."""
    pairs = np.triu(chance, 1)
    probable = int((pairs > 0.5).sum())
    return probable >= constants.MANY_EDGES and bool(pairs[pairs <= 0.5].sum() > probable)


def doubts(
    sparse: Array,
    networks: tuple[Network, Network],
    chance: Array,
    rival_chances: list[Array],
    swings: int = 0,
) -> tuple[str, ...]:
    """``rival_chances`` holds each pair's chance under every path that fitted about as well."""
    d, edges = len(sparse), np.triu(sparse != 0, 1)
    several = edges.sum() >= constants.MANY_EDGES
    most = max(network.factors.shape[1] for network in networks)
    found = []
    if cluster := len(factor_like_cluster(sparse)):
        found.append(
            f"The edges among {cluster} of the variables form a dense cluster, which one hidden "
            "factor on those variables could also produce."
        )
    elif several and is_hazy(chance) and 1 - chance[edges].mean() > constants.UNSURE_SHARE:
        found.append(
            "The listed edges stand out only a little from many fainter differences, which may be "
            "weak edges or the trace of a hidden factor too weak to fit."
        )
    for rival in rival_chances:
        others = np.triu(rival > 0.5, 1)
        apart = int((edges ^ others).sum())
        if apart >= max(constants.MANY_EDGES, (edges | others).sum() / 2):
            found.append(
                f"Another split into edges and hidden factors fits about as well, and disagrees "
                f"on {apart} edges."
            )
            break
    if swings > 1:  # paths that recover from one swing find the true edges as well as others do
        found.append(
            "The search swung between several splits, so a small change in the data may give "
            "other edges."
        )
    if most > constants.FACTOR_SHARE * d:
        found.append(
            f"A group has {most} hidden factors for {d} variables, which is too many to tell "
            "edges from factors reliably."
        )
    elif (few := min(map(_fewest_variables, networks))) <= min(constants.FEW_VARIABLES, d / 4):
        found.append(
            f"A hidden factor rests on only {few} variable{'s' * (few > 1)}, so it could as well "
            "be edges there."
        )
    elif max(map(_largest_leverage, networks)) > constants.MOST_LEVERAGE:
        found.append(
            "One variable carries most of a hidden factor, which could as well be its edges."
        )
    return (" ".join([*found, _ADVICE]),) if found else ()


def _largest_leverage(network: Network) -> float:
    """The largest squared cosine between a variable's axis and the span of the factors."""
    basis = np.linalg.qr(network.factors / np.sqrt(np.diag(network.sparse))[:, None])[0]
    return float(np.square(basis).sum(axis=1).max())


def _fewest_variables(network: Network) -> int:
    """Of all factors, the least number of variables that hold nine tenths of one's weight."""
    weights = np.sort(network.factors**2 / np.diag(network.sparse)[:, None], axis=0)
    counts = (np.cumsum(weights, axis=0) > weights.sum(axis=0) / 10).sum(axis=0)
    return int(counts.min(initial=len(weights)))
