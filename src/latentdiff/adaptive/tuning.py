"""Choose the adaptive estimator's settings: the level of noise, and whether the groups differ.

Held-out samples see only S + R, not the split, so a training sample is fitted by one path. The
splits are taken in turn, and the rest are left out once the choice is clear.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from latentdiff.adaptive import constants
from latentdiff.adaptive.noise import Split, excess_noise, linear_variance
from latentdiff.adaptive.result import AdaptiveEstimate
from latentdiff.adaptive.settings import AdaptiveSettings
from latentdiff.adaptive.solver import solve_adaptive, solve_fold
from latentdiff.adaptive.threads import each
from latentdiff.core.covariances import Covariances
from latentdiff.core.linalg import Array
from latentdiff.core.loss import quadratic_loss
from latentdiff.errors import InputError


@dataclass(frozen=True, eq=False)
class AdaptiveTuning:
    chosen: AdaptiveSettings
    candidates: tuple[AdaptiveSettings, ...]
    losses: Array
    """Validation losses, of shape (candidates, splits); NaN where a split was not needed."""


def fit_adaptive(train: Covariances, validation: Covariances) -> AdaptiveEstimate:
    """Estimate Δ = S + R by empirical Bayes, with nothing to tune by hand.

    Parameters
    ----------
    train : Covariances
        The estimate is fitted on these alone. Groups may differ in size, and n may be below d.
    validation : Covariances
        From independent samples of the same variables. They set the noise level, and decide
        whether the groups differ at all.

    Returns
    -------
    Estimate
        With an exactly sparse S and an exactly low-rank R. Rescaling or permuting the
        variables, or swapping the groups, changes it accordingly. Its ``warnings`` are the
        reasons, if any, to doubt the split into the two parts.
    """
    for name, value in (("train", train), ("validation", validation)):
        if not isinstance(value, Covariances):
            raise InputError(
                f"{name} must be a Covariances; got {type(value).__name__}. "
                "Make one with Covariances.from_samples(X, Y)."
            )
    if train.d != validation.d:
        raise InputError(
            f"train has {train.d} variables and validation has {validation.d}. "
            "Give both the same variables, in the same order."
        )
    return solve_adaptive(train, tune_adaptive([(train, validation)]).chosen)


def tune_adaptive(
    splits: Sequence[Split],
    progress: Callable[[int, int], None] | None = None,
    noise: float | None = None,
) -> AdaptiveTuning:
    """Choose settings on pairs of training and validation samples, such as the folds of one.

    ``progress`` is told the fits done and the most that may be needed. The ``noise`` is measured
    from the splits unless it is given.
    """
    trial = _Trial(AdaptiveSettings(noise=excess_noise(splits) if noise is None else noise))
    for split in splits:
        trial.add(split)
        if progress:
            progress(len(trial.losses), len(splits))
        if trial.decisive or trial.empty:
            break
    if progress:
        progress(len(splits), len(splits))

    zero = AdaptiveSettings(zero=True)
    losses = np.full((2, len(splits)), np.nan)
    losses[0], losses[1, : len(trial.losses)] = 0, trial.losses
    return AdaptiveTuning(
        trial.settings if trial.confirmed else zero, (zero, trial.settings), losses
    )


@dataclass
class _Trial:
    """The fit's record on the splits so far. An estimate of zero has a loss of 0.

    An *agreement* is ⟨Δ̂, Σ_Y − Σ_X⟩ in the held-out samples, whose mean is 0 if the groups are
    alike. Variances are those that the held-out samples' noise causes.
    """

    settings: AdaptiveSettings
    losses: list[float] = field(default_factory=list)
    agreements: list[float] = field(default_factory=list)
    loss_variance: float = 0.0
    agreement_variance: float = 0.0

    def add(self, split: Split) -> None:
        def suffices(draft: Array) -> bool:
            alone = _Trial(self.settings)
            alone.record(draft, split)
            return alone.decisive

        self.record(solve_fold(split[0], self.settings, None if self.losses else suffices), split)

    def record(self, delta: Array, split: Split) -> None:
        train, held = split

        def variances(own: Array, other: Array, n: float, sign: int) -> list[float]:
            """What one group's held-out samples add to the loss's and to the agreement's."""
            slopes = delta @ other @ delta / 2 + sign * delta, delta
            return [linear_variance(slope, own, n, self.settings.noise) for slope in slopes]

        groups = train.x, train.y
        x, y = each(variances, groups, groups[::-1], (held.n_x, held.n_y), (1, -1))
        self.losses.append(quadratic_loss(delta, held))
        self.agreements.append(float(np.vdot(delta, held.difference)))
        self.loss_variance += x[0] + y[0]
        self.agreement_variance += x[1] + y[1]

    @property
    def decisive(self) -> bool:
        """Whether the fit beats zero so clearly that no further split is needed.

        Outliers add to the loss's variance, and show in the spread between the folds.
        """
        error = np.sqrt(max(self.loss_variance, _variance_of_sum(self.losses)))
        return sum(self.losses) + constants.DECISIVE * error < 0 and self.confirmed

    @property
    def empty(self) -> bool:
        return len(self.losses) >= constants.EMPTY_FOLDS and not any(self.losses)

    @property
    def confirmed(self) -> bool:
        """Whether the loss is below zero's, and the held-out samples clearly agree."""
        variance = self.agreement_variance
        if len(self.agreements) > 1:
            # Folds train on each other's validation samples, which can double the variance.
            variance = max(2 * variance, _variance_of_sum(self.agreements))
        clear = sum(self.agreements) > constants.CLEAR * np.sqrt(variance)
        return bool(clear) and sum(self.losses) < 0


def _variance_of_sum(values: list[float]) -> float:
    """From the values' own spread; 0 for a single one."""
    return len(values) * float(np.var(values, ddof=1)) if len(values) > 1 else 0.0
