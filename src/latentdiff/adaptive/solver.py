"""Fit the adaptive estimator at given settings. docs/methods/adaptive.md follows these stages.

The problem is not convex: whichever of S and the factors first explains a pattern tends to keep
it. So several paths are followed, each safe where another fails, and the evidence chooses.
"""

from collections.abc import Callable

import numpy as np

from latentdiff.adaptive import constants
from latentdiff.adaptive.doubts import doubts, is_hazy
from latentdiff.adaptive.factors import factor_like_cluster, low_rank_difference
from latentdiff.adaptive.likelihood import GroupLikelihood
from latentdiff.adaptive.listing import faint_pairs, listed
from latentdiff.adaptive.path import Path, Stage
from latentdiff.adaptive.prior import DIFFERING
from latentdiff.adaptive.result import AdaptiveEstimate
from latentdiff.adaptive.settings import AdaptiveSettings
from latentdiff.adaptive.split import resplit
from latentdiff.adaptive.threads import each, fit_threads
from latentdiff.adaptive.triangle import Triangle
from latentdiff.core.covariances import Covariances
from latentdiff.core.linalg import Array


def factors_first(groups: list[GroupLikelihood], triangle: Triangle) -> Path:
    """Start from factor analysis, add the network that the groups share, then let them differ.

    No difference between the groups' factors can enter S before the factors have been fitted.
    """
    path = Path(groups, triangle, each(GroupLikelihood.uniquenesses, groups))
    path.run(Stage(opening=True, tied=True), constants.STAGE_ROUNDS)
    path.run(Stage(tied=True), constants.STAGE_ROUNDS)
    path.run(Stage(hubs=True), constants.STAGE_ROUNDS)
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
    path.run(Stage(opening=True, hubs=True, soft=True), constants.STAGE_ROUNDS)
    return path


def split_afresh(best: Path, price: float) -> Path:
    """Start from another path's two precisions, as a convex problem splits them."""
    start = resplit([network.precision for network in best.networks()], best.sizes, price)
    return Path(best.groups, best.triangle, start)


def solve_adaptive(cov: Covariances, settings: AdaptiveSettings) -> AdaptiveEstimate:
    """Search for the split with the shortest description, and finish it."""
    if settings.zero:
        return AdaptiveEstimate(np.zeros((cov.d, cov.d)), np.zeros((cov.d, cov.d)))
    with fit_threads(cov.d):
        groups, scale = _standard_groups(cov, settings.noise)
        best, rivals = _search(groups, Triangle(cov.d))
        _settle(best)
        return _finish(best, rivals).rescaled(scale)


def solve_fold(
    cov: Covariances, settings: AdaptiveSettings, suffices: Callable[[Array], bool] | None = None
) -> Array:
    """S + R from a few rounds of one path, which are enough to tell whether the groups differ.

    The path's start gives a draft, which is returned unfinished if it ``suffices``.
    """
    with fit_threads(cov.d):
        groups, scale = _standard_groups(cov, settings.noise)
        path = factors_first(groups, Triangle(cov.d))
        if suffices and suffices(draft := _draft(path).rescaled(scale).delta):
            return draft
        path.run(Stage(), constants.STAGE_ROUNDS)
        return _finish(path, []).rescaled(scale).delta


def _standard_groups(cov: Covariances, noise: float) -> tuple[list[GroupLikelihood], Array]:
    standard, scale = cov.standardized()
    return each(GroupLikelihood, (standard.x, standard.y), (cov.n_x, cov.n_y), [noise] * 2), scale


def _draft(path: Path) -> AdaptiveEstimate:
    return AdaptiveEstimate(path.probable_edges, low_rank_difference(*path.networks(), path.sizes))


def _search(groups: list[GroupLikelihood], triangle: Triangle) -> tuple[Path, list[Array]]:
    """The best path, and the chances of the edges under the others that are about as good.

    A third path starts afresh where the better of two may have stuck. It must be clearly shorter.
    If doubts remain, a fourth does so with edges at half the price, as a hub among few variables
    needs.
    """
    first = _learn(factors_first(groups, triangle), np.inf)
    paths = [first, _learn(edges_first(groups, triangle), first.length)]
    best = min(paths, key=lambda path: path.length)
    looks_like_factor = is_hazy(best.chance) or len(factor_like_cluster(best.probable_edges))
    if looks_like_factor or best.sizes.min() >= constants.AMPLE * triangle.d:
        for price in (1, 1 / 2):
            paths.append(_learn(split_afresh(best, price), best.length))
            if paths[-1].length < best.length - constants.CLOSE_LENGTHS:
                best = paths[-1]
            if not doubts(best.probable_edges, best.networks(), best.chance, []):
                break
    close = best.length + constants.CLOSE_LENGTHS
    return best, [path.chance for path in paths if path is not best and path.length < close]


def _learn(path: Path, best: float) -> Path:
    """Refit the prior for a set number of rounds. A round with a shortened step counts half.

    The rest are left out once the path is still, or at its pace cannot come close to ``best``.
    """
    done = 0.0
    while done < constants.LEARNING_ROUNDS:
        path.run(Stage())
        done += 1 if path.whole_step else 0.5
        if done >= constants.STAGE_ROUNDS:
            hope = path.length - path.pace * max(constants.LEARNING_ROUNDS - done, 1)
            if path.settled or hope > best + constants.CLOSE_LENGTHS:
                break
    return path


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
    posterior = triangle, difference, (1 / expansion.precision).sum(axis=0), chance
    stays = listed(*posterior)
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
    faint = faint_pairs(*posterior, stays, path.rescored)
    return AdaptiveEstimate(
        sparse,
        low_rank_difference(x, y, path.sizes),
        path.settled and whole,
        path.rounds,
        networks=networks,
        posterior_mean=None if faint is None else sparse + faint,
        chance=path.chance,
        warnings=doubts(sparse, networks, path.chance, rivals, path.swings),
    )
