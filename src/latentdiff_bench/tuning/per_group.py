"""Methods that fit each group alone, and so can tune each by its own likelihood."""

from collections.abc import Callable
from dataclasses import dataclass

from latentdiff.core.covariances import Covariances
from latentdiff.core.estimate import Estimate
from latentdiff.core.linalg import Array
from latentdiff_baselines._solvers.groups import GroupFit, combine
from latentdiff_bench.contract import Choice, Context, Parameters, Sample
from latentdiff_bench.tuning.criteria import gaussian_loss
from latentdiff_bench.tuning.protocol import Tunable, fit_under, in_protocol_units, is_fair


@dataclass(frozen=True)
class PerGroup:
    """A method with one set of parameters for both groups, or a set each under ``likelihood``.

    A group's own parameters are named with ``_x`` or ``_y`` at the end.
    """

    joint: Tunable
    solve_group: Callable[[Array, float, Parameters, Context], GroupFit]
    penalty: Callable[[GroupFit, Parameters], float] = lambda fit, parameters: 0.0
    """What the paper adds to the validation likelihood. ``fair`` leaves it out, because it falls
    with the tuning parameters whatever the fit, and would extend the grid without end."""

    def tune(self, train: Sample, validation: Sample, context: Context) -> Choice:
        if context.criterion != "likelihood":
            return self.joint.tune(train, validation, context)
        train, validation = in_protocol_units(train, validation, context)
        x = self._tune_x(train, validation, context)
        y = self._tune_x(train.swapped(), validation.swapped(), context)
        choices = (("_x", x), ("_y", y))
        return Choice(
            {name + end: value for end, c in choices for name, value in c.parameters.items()},
            tuple(name + end for end, c in choices for name in c.at_edge),
        )

    def _tune_x(self, train: Sample, validation: Sample, context: Context) -> Choice:
        def held_out_loss(parameters: Parameters, start: float | None) -> float:
            with context.guard(parameters):
                fit = self.solve_group(train.cov.x, train.cov.n_x, parameters, context)
            loss = gaussian_loss(fit.sparse - fit.latent, validation.cov.x)
            return loss if is_fair(context) else loss + self.penalty(fit, parameters)

        return self.joint.best(train, context, held_out_loss, float)

    def fit(self, sample: Sample, parameters: Parameters, context: Context) -> Estimate:
        if context.criterion != "likelihood":
            return self.joint.fit(sample, parameters, context)
        return fit_under(
            context, sample, lambda ready: self._fit_each(ready.cov, parameters, context)
        )

    def _fit_each(self, cov: Covariances, parameters: Parameters, context: Context) -> Estimate:
        def own(end: str) -> Parameters:
            return {k.removesuffix(end): v for k, v in parameters.items() if k.endswith(end)}

        return combine(
            self.solve_group(cov.x, cov.n_x, own("_x"), context),
            self.solve_group(cov.y, cov.n_y, own("_y"), context),
        )
