"""The adaptive solver and its tuning, as ``DifferentialNetwork`` calls them."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from typing import Any

from latentdiff.adaptive.settings import AdaptiveSettings
from latentdiff.adaptive.solver import solve_adaptive
from latentdiff.adaptive.tuning import tune_adaptive
from latentdiff.core.covariances import Covariances
from latentdiff.core.estimate import Estimate
from latentdiff.core.procedure import Procedure, Progress, Split, Tuning
from latentdiff.errors import InputError


def _tune(splits: Sequence[Split], progress: Progress) -> Tuning:
    """The sizes are effective ones, so they hold the noise already, whatever the folds are."""
    tuning = tune_adaptive(splits, progress, noise=1.0)
    return Tuning(
        [candidate.label for candidate in tuning.candidates],
        [asdict(candidate) for candidate in tuning.candidates],
        tuning.losses,
        tuning.candidates.index(tuning.chosen),
    )


def _solve(cov: Covariances, parameters: Mapping[str, Any]) -> Estimate:
    known = {field.name for field in fields(AdaptiveSettings)}
    if parameters.keys() - known:
        raise InputError(
            "This model's settings come from another release of latentdiff. Fit it again."
        )
    return solve_adaptive(cov, AdaptiveSettings(**parameters))


PROCEDURE = Procedure(_tune, _solve, reads_noise=True)
