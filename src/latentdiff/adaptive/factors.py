"""What is done with the two groups' factors: hubs are taken out, and the rest subtracted."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular, subspace_angles

from latentdiff.adaptive import constants
from latentdiff.adaptive.result import Network
from latentdiff.core.linalg import Array, from_spectrum


def with_hubs(network: Network) -> Array | None:
    """S with those factors moved into it that are really hubs, or None if there are none.

    A hub, a variable with many edges, looks like a factor that coincides with that variable.
    """
    scale = np.sqrt(np.diag(network.sparse))[:, None]
    lowering, raising = (_hubs(f / scale) * scale for f in (network.lowering, network.raising))
    hubs = Network(network.sparse, lowering, raising)
    return hubs.precision if hubs.factors.size else None


def _hubs(factors: Array) -> Array:
    """The directions, within the span of k unit-free factors, that rest on single variables.

    A variable's leverage is the squared cosine between its axis and that span. For normal loadings
    it is χ²_k/d, which exceeds (k + 2√(kx) + 2x)/d with probability at most exp(−x).
    """
    d, k = factors.shape
    if k == 0:
        return factors
    dual = np.linalg.pinv(factors).T
    leverage = (factors * dual).sum(axis=1)
    x, least = constants.HUB_TAIL * np.log(d), constants.HUB_LEVERAGE
    limit = min((k + 2 * np.sqrt(k * x) + 2 * x) / d, least + k / d)
    if leverage.max() <= limit:
        return factors[:, :0]
    _, sizes, directions = np.linalg.svd(dual[leverage > limit], full_matrices=False)
    return factors @ directions[sizes > constants.HUB_SPAN * sizes[0]].T


def factor_like_cluster(sparse: Array) -> NDArray[np.intp]:
    """The variables of a cluster whose edges look like the products f_i f_j of one factor.

    Each variable there has several neighbours in the cluster, which rules out stars, trees and
    bands. And the edges' matrix of signs has an eigenvalue near the cluster's size.
    """
    signs = np.sign(sparse - np.diag(np.diag(sparse)))
    linked = np.arange(len(signs))
    while not (core := np.count_nonzero(signs, axis=0) >= constants.CLUSTER_DEGREE).all():
        linked, signs = linked[core], signs[np.ix_(core, core)]
    if not len(linked):
        return linked
    values, vectors = np.linalg.eigh(signs)
    top = np.abs(values).argmax()
    size = np.abs(vectors[:, top])
    members = linked[size > constants.CLUSTER_MEMBER * size.max()]
    needed = constants.CLUSTER_DENSITY * len(members)
    return members if abs(values[top]) >= needed else linked[:0]


def low_rank_difference(x: Network, y: Network, sizes: Array) -> Array:
    """R = L_Y − L_X, less what two noisy copies of the same factors would leave.

    In the metric of the mean precision, such copies differ by about c = √(d/n_X + d/n_Y). Each
    eigenvalue θ becomes θ − c²/θ, or zero if it is below c.
    """
    d, counts = len(x.sparse), [group.factors.shape[1] for group in (x, y)]
    if not any(counts):
        return np.zeros((d, d))
    variance = (1 / sizes).sum()
    root = np.linalg.cholesky((x.precision / sizes[0] + y.precision / sizes[1]) / variance)
    white = solve_triangular(root, np.hstack([x.factors, y.factors]), lower=True)
    parts = (x.lowering, x.raising, y.lowering, y.raising)
    signs = np.repeat([-1, 1, 1, -1], [part.shape[1] for part in parts])
    basis, coordinates = np.linalg.qr(white)
    values, vectors = np.linalg.eigh((coordinates * signs) @ coordinates.T)
    # Factors that point different ways are no copies, and their own shrinkage is enough.
    noise = variance * d * min(1, _overlap(*np.hsplit(white, counts[:1])) / constants.COPY_OVERLAP)
    kept = np.abs(values) > np.sqrt(noise)
    return from_spectrum(values[kept] - noise / values[kept], root @ (basis @ vectors[:, kept]))


def _overlap(first: Array, second: Array) -> float:
    """The squared cosine of the least angle between two spans; 1 if either is empty."""
    return float(np.cos(subspace_angles(first, second)[-1]) ** 2) if first.size * second.size else 1
