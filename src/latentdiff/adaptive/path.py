"""A path towards the posterior mean of S_X and S_Y: its state, and the round that it repeats."""

from dataclasses import dataclass

import numpy as np

from latentdiff.adaptive import constants
from latentdiff.adaptive.factors import with_hubs
from latentdiff.adaptive.likelihood import GroupLikelihood, Profile
from latentdiff.adaptive.newton import Expansion, cavity_share, hessian_spectrum, trusted_length
from latentdiff.adaptive.prior import Posterior, Prior
from latentdiff.adaptive.result import Network
from latentdiff.adaptive.threads import each
from latentdiff.adaptive.triangle import Triangle
from latentdiff.core.linalg import Array


@dataclass(frozen=True)
class Stage:
    """What a round may do. Unless it is ``opening`` or ``settling``, it refits the prior."""

    opening: bool = False
    """The prior is still the first one."""
    settling: bool = False
    """The prior has been learnt, and is left as it is."""
    tied: bool = False
    """No pair may differ between the groups."""
    hubs: bool = False
    """A factor that rests on one variable is moved into S."""
    soft: bool = False
    """Factors explain only their excess over the noise."""
    share: float = 1.0
    """The share of the samples that is pretended to have been drawn."""
    damping: float = constants.DAMPING

    @property
    def steady(self) -> bool:
        """Whether the round is of the kind that ends a path, so that lengths can be compared."""
        return not (self.opening or self.tied or self.hubs)


class Path:
    posterior: Posterior
    kept: Array
    """The posterior's shrinkage of each score, smoothed over the rounds."""
    length: float
    """The description length in nats: about minus the log of the evidence for this split."""
    pace: float
    """How far the last round moved that length; infinite unless two steady rounds show it."""
    whole_step: bool
    stuck: bool
    stride: float
    """The last step beside the statistical error of the estimate; infinite unless it was a whole
    step of a steady round."""

    def __init__(
        self, groups: list[GroupLikelihood], triangle: Triangle, start: list[Array]
    ) -> None:
        self.groups, self.triangle, self.sparse = groups, triangle, start
        self.sizes = np.array([group.size for group in groups])
        self.rounds = self.swings = 0
        self._prior = Prior(triangle, self.sizes.sum())
        self._free_share = 2 / triangle.d  # the diagonal
        self._cavity = 1.0
        self._difficulty = 0
        self._steady_length = np.inf
        self._spectra = [(np.inf, np.ones(1))] * 2

    def run(self, stage: Stage, rounds: int = 1) -> None:
        """Each round fits the factors, scores the entries, updates the prior, and steps.

        Among collinear variables the rounds can swing, and then magnify rounding errors until the
        order of the rows decides the answer. A path whose length leaps up is therefore calmed: its
        shrinkage moves more slowly, and it takes half of each step.
        """
        for _ in range(rounds):
            expansion, length = self.expand(stage)
            learn = not (stage.opening or stage.settling)
            self.posterior = self._prior.posterior(expansion.scores(), learn, stage.tied)
            before, self.length = self._steady_length, length + expansion.cost(self.posterior)
            self._steady_length = self.length if stage.steady else np.inf
            self.pace = abs(before - self.length)
            self.swings += bool(self.length > before + constants.SWING * self.triangle.d)
            self._follow_posterior(stage.damping * constants.CALMING**self.swings)

            noise = self.posterior.freedom + self.triangle.d
            forcing = constants.LEARNING_FORCING if learn else constants.FORCING
            step, size = self.step(expansion, self.kept, forcing)
            self.whole_step = self.move(step / 2 if self.swings else step)
            self.stride = np.sqrt(abs(size) / noise) if stage.steady and self.whole_step else np.inf
            self.rounds += 1
            del expansion, step  # two rounds' matrices at once would be the peak of memory

    def expand(self, stage: Stage) -> tuple[Expansion, float]:
        """The likelihood near the current S, and the nats of the samples and the factors there."""

        def profile(group: GroupLikelihood, sparse: Array) -> Profile:
            spikes = group.spikes(sparse, stage.share, stage.soft)
            if stage.hubs and (moved := with_hubs(spikes.network)) is not None:
                spikes = group.spikes(moved, stage.share, stage.soft)
            return group.profile(spikes)

        profiles = each(profile, self.groups, self.sparse)
        self.sparse = [p.sparse for p in profiles]
        if not stage.settling:
            self._spectra = each(_current_spectrum, self._spectra, profiles)
            spectrum = np.concatenate([values for _, values in self._spectra])
            if stage.opening:
                share = max(self._free_share, constants.OPENING_FREE_SHARE)
                self._cavity = cavity_share(spectrum, share)
            else:
                self._cavity = cavity_share(spectrum, self._free_share) ** constants.CAVITY_POWER
        expansion = Expansion(self.triangle, profiles, self.sizes * stage.share, self._cavity)
        return expansion, sum(p.length for p in profiles)

    def step(self, expansion: Expansion, kept: Array, forcing: float) -> tuple[Array, float]:
        """A Newton step s and sᵀHs. After a slow one, more unknowns are solved for exactly."""
        share, slow = constants.EXACT_SHARES[self._difficulty]
        exact = min(round(share * self.triangle.d), constants.MOST_EXACT)
        step, size, count = expansion.step(kept, forcing, exact)
        self._difficulty += count > slow
        return step, size

    def move(self, step: Array) -> bool:
        """Take as much of a step as the expansion is trusted for. True if that is all of it."""
        changes = each(self.triangle.unpack, step)
        length = min(each(trusted_length, self.sparse, changes))
        self.sparse = each(lambda sparse, change: sparse + length * change, self.sparse, changes)
        self.stuck = length < constants.STUCK
        return length == 1

    @property
    def settled(self) -> bool:
        return self.stride <= constants.TOLERANCE

    @property
    def chance(self) -> Array:
        """Shape (d, d): the probability that the groups differ in each entry."""
        return self.triangle.unpack(self.posterior.chance)

    @property
    def probable_edges(self) -> Array:
        """S_X − S_Y where the groups more likely differ than not."""
        return (self.sparse[0] - self.sparse[1]) * (self.chance > 0.5)

    def rescored(self) -> Array:
        """The posterior mean of each entry of S_X − S_Y, from its score at the current fit."""
        expansion, _ = self.expand(Stage(settling=True))
        x, y = expansion.mean(self._prior.posterior(expansion.scores(), learn=False))
        return np.asarray(x - y)

    def networks(self) -> tuple[Network, Network]:
        x, y = each(lambda group, sparse: group.spikes(sparse).network, self.groups, self.sparse)
        return x, y

    def _follow_posterior(self, damping: float) -> None:
        kept = self.posterior.kept
        self.kept = self.kept + damping * (kept - self.kept) if self.rounds else kept
        free_share = self.posterior.freedom / len(self.triangle.rows)
        self._free_share += constants.DAMPING * (free_share - self._free_share)


def _current_spectrum(known: tuple[float, Array], profile: Profile) -> tuple[float, Array]:
    """The collinearity at which the Hessian's spectrum was last found, and that spectrum."""
    if abs(profile.collinearity - known[0]) < constants.SPECTRUM_DRIFT:
        return known
    return profile.collinearity, hessian_spectrum(profile.metric)
