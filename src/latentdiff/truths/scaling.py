"""The design ``scaling``, in which d, r, the edges and a factor's spread can each vary alone.

Theorem 1 of Na, Kolar and Koyejo (2021) bounds the squared error by (s log d + rd)/min(n_X, n_Y),
times constants of the model. Here those constants do not depend on the sizes. Each precision has
its eigenvalues between 0.3 and 1.3. Each changed entry is ±0.3, and a row has at most two. The
nonzero eigenvalues of R are ±0.4, and at a spread of 1 its incoherence β is 1, the least possible.
"""

import numpy as np

from latentdiff.core.linalg import Array, symmetrize
from latentdiff.errors import InputError, check_integer, check_number
from latentdiff.truths.models import Group, pair
from latentdiff.truths.networks import signed_uniform
from latentdiff.truths.truth import Truth

EDGE_SIZE = 0.3
"""The partial correlation of each edge, which is the least of those in the design ``strong``."""
FACTOR_SIZE = 0.4
"""The precision that a factor takes from its direction: about 60% of a network's least, 0.7."""
DEFAULT_EDGES = 10
"""It does not grow with d, so that to vary d varies nothing else."""
_BALANCING_STEPS = 200
"""Enough to make the rows' lengths equal to several digits."""


def check_scaling(d: int, r: int, edges: int | None = None, spread: float = 1.0) -> None:
    """Refuse parameters that ``scaling`` cannot draw at this size."""
    if edges is not None:
        check_integer(f"At d = {d}, edges", edges, 0, d - 1)
    check_number("spread", spread, 0, 1)
    touched = round(spread * d)
    if r > 0 and touched < 2:
        raise InputError(
            f"At d = {d}, a spread of {spread:g} puts a factor on fewer than two variables. "
            f"Raise spread to at least 2/{d}."
        )
    if r > 0 and 2 * r > (room := d // touched * touched):
        raise InputError(
            f"At d = {d}, a spread of {spread:g} leaves room for {room // 2} factors a group, and "
            f"r is {r}. Lower r, or choose a spread that divides the variables evenly."
        )


def scaling(
    d: int, r: int, rng: np.random.Generator, edges: int | None = None, spread: float = 1.0
) -> Truth:
    """Networks that differ in ``edges`` pairs, and factors on a share ``spread`` of the variables.

    The networks do not depend on ``spread``, nor the factors on ``edges``.
    """
    networks = _networks(d, min(DEFAULT_EDGES, d - 1) if edges is None else edges, rng)
    factors = _factors(d, 2 * r, round(spread * d), rng)
    x, y = (
        Group(network, FACTOR_SIZE * symmetrize(own @ own.T))
        for network, own in zip(networks, (factors[:, :r], factors[:, r:]), strict=True)
    )
    return pair(x, y)


def _networks(d: int, edges: int, rng: np.random.Generator) -> list[Array]:
    """Two networks that link the variables in pairs, and so have the eigenvalues 1 ± 0.3.

    The variables stand in a line. Its first ``edges`` links belong to X and to Y in turn. The
    variables beyond those are paired alike in both groups.
    """
    line = rng.permutation(d)
    weights = rng.choice([-EDGE_SIZE, EDGE_SIZE], d - 1)
    shared = np.arange(edges + 1, d - 1, 2)
    networks = []
    for first in (0, 1):
        links = np.concatenate([np.arange(first, edges, 2), shared])
        half = np.zeros((d, d))
        half[line[links], line[links + 1]] = weights[links]
        networks.append(np.eye(d) + half + half.T)
    return networks


def _factors(d: int, count: int, touched: int, rng: np.random.Generator) -> Array:
    """``count`` orthonormal columns, each of which is nonzero on ``touched`` variables.

    The variables are cut into blocks of that size, and the columns are dealt to the blocks in turn.
    """
    factors = np.zeros((d, count))
    if count == 0:
        return factors
    order, blocks = rng.permutation(d), d // touched
    for block in range(min(blocks, count)):
        rows = order[block * touched : (block + 1) * touched]
        columns = np.arange(block, count, blocks)
        factors[np.ix_(rows, columns)] = _balanced(touched, len(columns), rng)
    return factors


def _balanced(rows: int, columns: int, rng: np.random.Generator) -> Array:
    """Orthonormal columns whose rows are equally long, by imposing each condition in turn."""
    matrix = signed_uniform(0.5, 1, rows * columns, rng).reshape(rows, columns)
    for _ in range(_BALANCING_STEPS):
        matrix /= np.linalg.norm(matrix, axis=1, keepdims=True)
        left, _, right = np.linalg.svd(matrix, full_matrices=False)
        matrix = left @ right
        if np.ptp(np.linalg.norm(matrix, axis=1)) < 1e-12:
            break
    return matrix
