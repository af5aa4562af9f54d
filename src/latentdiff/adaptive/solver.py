"""Fit the adaptive estimator at given settings. docs/methods/adaptive.md follows these stages.

The problem is not convex: whichever of S and the factors first explains a pattern tends to keep
it. So several paths are followed, each safe where another fails, and the evidence chooses.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from latentdiff.adaptive import constants
from latentdiff.adaptive.doubts import FACTORS_DID_NOT_HOLD, doubts, is_hazy
from latentdiff.adaptive.factors import factor_like_cluster, leading_pattern, low_rank_difference
from latentdiff.adaptive.likelihood import GroupLikelihood
from latentdiff.adaptive.listing import listed
from latentdiff.adaptive.path import Path, Stage
from latentdiff.adaptive.prior import DIFFERING
from latentdiff.adaptive.result import AdaptiveEstimate
from latentdiff.adaptive.settings import AdaptiveSettings
from latentdiff.adaptive.threads import each, two_threads
from latentdiff.adaptive.triangle import Triangle
from latentdiff.core.covariances import Covariances
from latentdiff.core.linalg import Array

Start = Callable[[list[GroupLikelihood], Triangle], Path]


def factors_first(groups: list[GroupLikelihood], triangle: Triangle) -> Path:
    """Start from factor analysis, add the network that the groups share, then let them differ.

    No difference between the groups' factors can enter S before the factors have been fitted.
    """
    path = Path(groups, triangle, each(GroupLikelihood.uniquenesses, groups))
    path.run(Stage(opening=True, tied=True), constants.OPENING_ROUNDS)
    path.run(Stage(tied=True), constants.SHARED_ROUNDS)
    path.run(Stage(hubs=True), constants.TRADING_ROUNDS)
    return path


def edges_first(groups: list[GroupLikelihood], triangle: Triangle) -> Path:
    """Start as if there were d/2 samples, and double that, with soft factors throughout.

    Edges then enter in order of strength, before the factors can take a cluster of them.
    """
    path = Path(groups, triangle, [np.diag(1 / np.diag(group.covariance)) for group in groups])
    share = triangle.d / 2 * float((1 / path.sizes).mean())
    while share < 1:
        path.run(Stage(opening=True, hubs=True, soft=True, share=share))
        if path.whole_step or path.rounds > constants.ANNEALING_ROUNDS:
            share *= 2
    path.run(Stage(opening=True, hubs=True, soft=True), constants.TRADING_ROUNDS)
    return path


def groups_apart(groups: list[GroupLikelihood], triangle: Triangle) -> Path:
    """Start from factor analysis, and keep the first, sparse prior until the hubs have been found.

    A factor that both groups have cannot pass for a dense shared network here.
    """
    path = Path(groups, triangle, each(GroupLikelihood.uniquenesses, groups))
    path.run(Stage(opening=True), constants.OPENING_ROUNDS)
    path.run(Stage(opening=True, hubs=True), constants.TRADING_ROUNDS)
    return path


def solve_adaptive(cov: Covariances, settings: AdaptiveSettings) -> AdaptiveEstimate:
    """Search for the split with the shortest description, and finish it."""
    if settings.zero:
        return AdaptiveEstimate(np.zeros((cov.d, cov.d)), np.zeros((cov.d, cov.d)))
    with two_threads(cov.d):
        groups, scale = _standard_groups(cov, settings.noise)
        best, rivals = _shortest(_paths(groups, Triangle(cov.d), settings.wary_of_factors))
        _settle(best)
        estimate = _finish(best, rivals).rescaled(scale)
    if settings.wary_of_factors:
        return replace(estimate, warnings=(FACTORS_DID_NOT_HOLD, *estimate.warnings))
    return estimate


def solve_fold(
    cov: Covariances, settings: AdaptiveSettings, suffices: Callable[[Array], bool] | None = None
) -> Array:
    """S + R from one path, which is enough where the split does not matter.

    The path's start gives a draft, which is returned unfinished if it ``suffices``.
    """
    start = edges_first if settings.wary_of_factors else factors_first
    with two_threads(cov.d):
        groups, scale = _standard_groups(cov, settings.noise)
        path = start(groups, Triangle(cov.d))
        if suffices and suffices(draft := _draft(path).rescaled(scale).delta):
            return draft
        _learn(path, np.inf)
        _settle(path)
        return _finish(path, []).rescaled(scale).delta


def _standard_groups(cov: Covariances, noise: float) -> tuple[list[GroupLikelihood], Array]:
    standard, scale = cov.standardized()
    return each(GroupLikelihood, (standard.x, standard.y), (cov.n_x, cov.n_y), [noise] * 2), scale


def _draft(path: Path) -> AdaptiveEstimate:
    return AdaptiveEstimate(path.probable_edges, low_rank_difference(*path.networks(), path.sizes))


def _paths(groups: list[GroupLikelihood], triangle: Triangle, wary: bool) -> list[Path]:
    """Two paths, and more where the better one's edges still look like the work of a factor."""

    paths: list[Path] = []

    def follow(start: Start) -> None:
        path = start(groups, triangle)
        _learn(path, min(map(_length, paths), default=np.inf))
        paths.append(path)

    if wary:
        follow(edges_first)
        return paths
    follow(factors_first)
    follow(edges_first)
    best = min(paths, key=_length)
    if is_hazy(best.chance) or len(factor_like_cluster(best.probable_edges)):
        follow(groups_apart)
    for _ in range(constants.MOST_CLUSTERS):
        best = min(paths, key=_length)
        if not len(members := factor_like_cluster(best.probable_edges)):
            break
        paths.append(_cluster_as_factor(best, members))
        if paths[-1].length > best.length - constants.CLOSE_LENGTHS:
            break
    return paths


def _learn(path: Path, best: float) -> None:
    """Refit the prior for a set number of rounds. A round with a shortened step counts half.

    The rest are left out once the path is still, or at its pace cannot come close to ``best``.
    """
    done = 0.0
    while done < constants.LEARNING_ROUNDS:
        path.run(Stage())
        done += 1 if path.whole_step else 0.5
        if done >= constants.FEWEST_LEARNING_ROUNDS:
            hope = path.length - path.pace * max(constants.LEARNING_ROUNDS - done, 1)
            if path.stride < constants.QUIET or hope > best + constants.CLOSE_LENGTHS:
                return


def _cluster_as_factor(path: Path, members: NDArray[np.intp]) -> Path:
    """Go on from a path, with a dense cluster of its differing edges handed to the factors.

    A factor that a group's own network hides shows only in S_X − S_Y. If θ v vᵀ leads that matrix
    within the cluster, adding |θ| v vᵀ to the lower S leaves it for the factors to explain.
    """
    value, vector = leading_pattern(path.sparse[0] - path.sparse[1], members)
    path = path.fork()
    path.sparse[int(value > 0)] += abs(value) * np.outer(vector, vector)
    path.run(Stage(hubs=True), constants.TRADING_ROUNDS)
    path.run(Stage(), constants.CLUSTER_ROUNDS)
    return path


def _length(path: Path) -> float:
    return path.length


def _shortest(paths: list[Path]) -> tuple[Path, list[Array]]:
    """The best path, and the chances of the edges under those that are about as good."""
    best, *others = sorted(paths, key=_length)
    close = best.length + constants.CLOSE_LENGTHS
    return best, [path.chance for path in others if path.length < close]


def _settle(path: Path) -> None:
    for count in range(1, constants.MAX_SETTLING_ROUNDS + 1):
        if path.settled or path.stuck:
            return
        path.run(Stage(settling=True, damping=constants.DAMPING * constants.COOLING**count))


def _finish(path: Path, rivals: list[Array]) -> AdaptiveEstimate:
    """Set the unlisted entries of S to zero, and let the rest of the fit make up for them."""
    triangle, chance, networks = path.triangle, path.posterior.chance, path.networks()
    expansion, _ = path.expand(Stage(settling=True))
    difference = expansion.entries[0] - expansion.entries[1]
    stays = listed(triangle, difference, (1 / expansion.precision).sum(axis=0), chance)
    kept = np.where(DIFFERING[:, None] & ~stays, 0.0, path.kept)
    # Only a whole step makes those entries zero. Among collinear variables, what a shortened one
    # leaves of them cancels against others, and could not simply be cut off.
    for _ in range(constants.MAX_SETTLING_ROUNDS):
        whole = path.move(path.step(expansion, kept, constants.FORCING)[0])
        if whole or path.stuck:
            break
        expansion, _ = path.expand(Stage(settling=True))
    x, y = path.networks()
    sparse = np.where(triangle.unpack(stays), x.sparse - y.sparse, 0.0)
    return AdaptiveEstimate(
        sparse,
        low_rank_difference(x, y, path.sizes),
        path.settled and whole,
        path.rounds,
        networks=networks,
        chance=path.chance,
        warnings=doubts(sparse, networks, path.chance, rivals),
    )
