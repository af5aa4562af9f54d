"""The design ``random``, whose every trait is drawn from a wide range, and the sizes to try it at.

Its purpose is to find where a method breaks, so no range is set with a method in mind. A model is
built in four steps: a network for both groups, a change, a shift of the diagonal that keeps both
networks positive definite, and the hidden factors.
"""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
from numpy.random import Generator

from latentdiff.core.linalg import Array, symmetrize
from latentdiff.errors import check_integer
from latentdiff.truths.models import Group, pair
from latentdiff.truths.networks import scale_free_tree, signed_uniform
from latentdiff.truths.truth import Traits, Truth

GRAPHS = ("band", "random", "scale_free", "blocks")
CHANGES = ("new_edges", "sign_flips", "hubs", "mixed")
LOADINGS = ("both_signs", "one_sign", "module")
SHARINGS = ("apart", "shared", "one_group")
ACTIONS = ("added", "linked")

# Each pair is a range, which is drawn from uniformly on the logarithmic scale.
VARIABLES = (15, 100)  # larger models would take most of a stress run's time
SAMPLES_PER_VARIABLE = (0.5, 50)
IMBALANCE = (1, 5)  # n_Y/n_X, in the half of the models that have unequal groups
DEGREE = (1, 6)  # the mean number of neighbours in a band, or in a random graph
CHANGE_SIZE = (0.1, 0.7)  # in partial correlation: from below the noise to near the limit of 1
FACTOR_ODDS = (0.01, 4)  # the factors' variance over the rest: a share of 1% to 80%
UNITS = (0.5, 2)  # of a variable's standard deviation

MIN_SAMPLES = 20  # so that each of five folds holds four rows
MAX_FACTORS = 6
LEAST_EIGENVALUE = 0.05  # of a network with a unit diagonal: ill-conditioned, but not singular
FEWEST_LOADINGS = 8  # of an identified factor: its 28 pairs are then over three times as many
_ROUNDING = 1e-9


class StressSize(NamedTuple):
    """The samples in the smaller group, the variables, and the factors of a stress model."""

    n: int
    d: int
    r: int


def stress_size(seed: int) -> StressSize:
    """Draw the size of the stress model ``make_truth("random", d, r, test=1, seed=seed)``.

    Parameters
    ----------
    seed : int
        The number of the model.

    Returns
    -------
    StressSize
        (n, d, r), with d from 15 to 100, n/d from 0.5 to 50 but n at least 20, and r from 0 to 6
        but at most d/4.
    """
    check_integer("seed", seed)
    rng = np.random.default_rng(seed)
    d = round(_log_uniform(VARIABLES, rng))
    n = max(MIN_SAMPLES, round(d * _log_uniform(SAMPLES_PER_VARIABLE, rng)))
    return StressSize(n, d, int(rng.integers(min(MAX_FACTORS, d // 4) + 1)))


def random_model(d: int, r: int, rng: Generator) -> Truth:
    """Draw the traits of a model with d variables and r factors, and then the model."""
    graph, change = _pick(GRAPHS, rng), _pick(CHANGES, rng)
    own_network_sparse, diagonal_changes = bool(rng.random() < 0.7), bool(rng.random() < 0.25)
    size_ratio = _log_uniform(IMBALANCE, rng) if rng.random() < 0.5 else 1.0
    loadings, sharing, action = (
        _pick(choices, rng) if r else "none" for choices in (LOADINGS, SHARINGS, ACTIONS)
    )

    edges = _graph(graph, d, rng)
    shared = _shared_network(edges, own_network_sparse, rng)
    networks = _positive_definite(_changed(shared, edges, change, rng))
    upper = np.triu(networks[0] - networks[1], 1)
    changes = np.abs(upper[upper != 0])
    if diagonal_changes:
        networks = [_raised_diagonal(network, rng) for network in networks]
    effects = _factor_effects(networks, r, loadings, sharing, action, rng)

    root = np.exp(rng.uniform(np.log(UNITS[0]), np.log(UNITS[1]), d))
    groups = [_marginal(*both).in_units(root) for both in zip(networks, effects, strict=True)]
    traits = Traits(
        graph=graph,
        own_network_sparse=own_network_sparse,
        change=change,
        n_changed=len(changes),
        change_size=float(np.median(changes)),
        diagonal_changes=diagonal_changes,
        size_ratio=size_ratio,
        loadings=loadings,
        sharing=sharing,
        action=action,
        factor_share=max(map(_factor_share, networks, effects)),
        identified=all(
            _is_identified(*both, action) for both in zip(networks, effects, strict=True)
        ),
    )
    # Either group may be the one with the factors, or the stronger ones.
    x, y = groups if rng.random() < 0.5 else groups[::-1]
    return replace(pair(x, y), size_ratio=size_ratio, traits=traits)


def _graph(kind: str, d: int, rng: Generator) -> Array:
    """An adjacency matrix's upper triangle, with at least one edge and one pair without."""
    degree = _log_uniform(DEGREE, rng)
    edges = np.zeros((d, d))
    if kind == "band":
        edges = np.tri(d, k=int(np.ceil(degree / 2)))
    elif kind == "random":
        edges[rng.random((d, d)) < degree / (d - 1)] = 1
    elif kind == "scale_free":
        edges[scale_free_tree(d, rng)] = 1
    else:
        block = np.arange(d) // rng.integers(3, 11)
        edges[(block[:, None] == block) & (rng.random((d, d)) < rng.uniform(0.4, 1))] = 1
    edges[0, 1], edges[0, -1] = 1, 0
    return np.triu(edges, 1)


def _shared_network(edges: Array, sparse: bool, rng: Generator) -> Array:
    """A precision matrix with a unit diagonal, whose least eigenvalue is from 0.1 to 0.8."""
    d = len(edges)
    weights = signed_uniform(0.4, 1, d * d, rng).reshape(d, d)
    if rng.random() < 1 / 3:  # every partial correlation is positive, as in much real data
        weights = -np.abs(weights)
    upper = edges * weights
    if not sparse:  # a dense part of full rank, with 0.5 to 1.5 times the edges' Frobenius norm
        dense = np.triu(rng.standard_normal((d, d)), 1)
        upper += dense * rng.uniform(0.5, 1.5) * np.linalg.norm(upper) / np.linalg.norm(dense)
    links = upper + upper.T
    return np.eye(d) + links * rng.uniform(0.2, 0.9) / -np.linalg.eigvalsh(links)[0]


def _changed(shared: Array, edges: Array, kind: str, rng: Generator) -> list[Array]:
    """Two copies of the shared network, which differ in at least one pair."""
    d = len(shared)
    size = _log_uniform(CHANGE_SIZE, rng)
    uppers = np.stack([np.triu(shared, 1)] * 2)
    if kind in ("sign_flips", "mixed"):
        rows, columns = _some_pairs(edges, rng)
        halves = size / 2 * signed_uniform(0.7, 1.3, len(rows), rng)
        uppers[:, rows, columns] = halves, -halves
    if kind in ("new_edges", "mixed"):
        rows, columns = _some_pairs(np.triu(1 - edges, 1), rng)
        gainers = rng.binomial(1, rng.choice([0, 0.5, 1]), len(rows))  # one group, or either
        uppers[gainers, rows, columns] += size * signed_uniform(0.7, 1.3, len(rows), rng)
    if kind in ("hubs", "mixed"):
        for hub in rng.choice(d, rng.integers(1, min(3, 1 + d // 20) + 1), replace=False):
            count = round(_log_uniform((3, max(3, 2 * d / 3)), rng))
            spokes = rng.choice(np.delete(np.arange(d), hub), count, replace=False)
            # A star of k edges of weight w has the eigenvalue −w√k, which must stay above −1.
            weights = min(size, 0.9 / np.sqrt(count)) * signed_uniform(0.7, 1.3, count, rng)
            uppers[rng.integers(2), np.minimum(hub, spokes), np.maximum(hub, spokes)] += weights
    return [np.eye(d) + upper + upper.T for upper in uppers]


def _some_pairs(allowed: Array, rng: Generator) -> Array:
    """The rows and the columns of 1 to d of the allowed pairs."""
    pairs = np.argwhere(allowed)
    count = min(len(pairs), round(_log_uniform((1, len(allowed)), rng)))
    return rng.choice(pairs, count, replace=False).T


def _positive_definite(networks: list[Array]) -> list[Array]:
    """(A + δI)/(1 + δ), with one δ for both groups, so that no further pair comes to differ."""
    least = min(np.linalg.eigvalsh(network)[0] for network in networks)
    shift = max(0.0, (LEAST_EIGENVALUE - least) / (1 - LEAST_EIGENVALUE))
    return [(network + shift * np.eye(len(network))) / (1 + shift) for network in networks]


def _raised_diagonal(network: Array, rng: Generator) -> Array:
    """Raise from one to all of the diagonal's entries, each by 10% to 100%."""
    d = len(network)
    raised = rng.permutation(d) < round(_log_uniform((1, d), rng))
    return network + np.diag(raised * rng.uniform(0.1, 1, d))


def _factor_effects(
    networks: list[Array], r: int, loadings: str, sharing: str, action: str, rng: Generator
) -> list[Array]:
    """Each group's B, of shape (d, r), for which its covariance is S_g⁻¹ + B Bᵀ."""
    d = len(networks[0])
    if r == 0:
        return [np.zeros((d, 0))] * 2
    first = _loadings(loadings, d, r, rng)
    second = first if sharing == "shared" else _loadings(loadings, d, r, rng)
    odds = _log_uniform(FACTOR_ODDS, rng)
    weaker = 0.0 if sharing == "one_group" else rng.uniform(0.2, 0.8 if sharing == "shared" else 1)
    effects = []
    for network, pattern, wanted in zip(
        networks, (first, second), (odds, odds * weaker), strict=True
    ):
        effect = pattern if action == "added" else cast(Array, np.linalg.solve(network, pattern))
        effects.append(effect * np.sqrt(wanted / _odds(network, effect).mean()))
    return effects


def _loadings(kind: str, d: int, r: int, rng: Generator) -> Array:
    """r columns whose sizes differ by up to a factor of 2.5."""
    loadings = rng.standard_normal((d, r))
    if kind == "one_sign":
        loadings = rng.uniform(0.2, 1, (d, r))
    elif kind == "module":  # a tenth to a half of the variables, and at least four
        sizes = np.maximum(4, d * rng.uniform(0.1, 0.5, r))
        members = rng.random((d, r)).argsort(axis=0) < sizes
        loadings = members * rng.uniform(0.5, 1, (d, r))
    return loadings * rng.uniform(0.4, 1, r)


def _marginal(network: Array, effect: Array) -> Group:
    """By Woodbury's identity, (S⁻¹ + B Bᵀ)⁻¹ = S − L with L = S B (I + Bᵀ S B)⁻¹ Bᵀ S."""
    links = network @ effect
    hidden = np.eye(effect.shape[1]) + effect.T @ links
    return Group(network, symmetrize(links @ np.linalg.solve(hidden, links.T)))


def _odds(network: Array, effect: Array) -> Array:
    """For each variable, the variance that the factors add, over the variance without them."""
    return np.square(effect).sum(axis=1) / np.diag(np.linalg.inv(network))


def _factor_share(network: Array, effect: Array) -> float:
    odds = _odds(network, effect)
    return float(np.mean(odds / (1 + odds)))


def _is_identified(network: Array, effect: Array, action: str) -> bool:
    """See ``Traits``. The columns of S B span L, and are the loadings of linked factors."""
    if not effect.any():
        return True
    (d, r), links = effect.shape, network @ effect
    loadings = np.abs(effect if action == "added" else links)
    reach = (loadings > _ROUNDING * loadings.max()).sum(axis=0).min()
    basis = np.linalg.qr(links / np.sqrt(np.diag(network))[:, None])[0]
    return bool(
        r <= d / 5 and reach >= FEWEST_LOADINGS and np.square(basis).sum(axis=1).max() <= 0.5
    )


def _pick(choices: tuple[str, ...], rng: Generator) -> str:
    return choices[rng.integers(len(choices))]


def _log_uniform(span: tuple[float, float], rng: Generator) -> float:
    return float(np.exp(rng.uniform(*np.log(span))))
