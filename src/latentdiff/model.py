"""A model's settings, and what can be read from its fit.

``DifferentialNetwork`` adds scikit-learn's interface to this. The command does without it, since
importing scikit-learn takes longer than a small fit.
"""

import inspect
import os
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from latentdiff.adaptive.threads import fit_threads
from latentdiff.core.linalg import Array
from latentdiff.core.procedure import Progress
from latentdiff.data.folds import as_seed
from latentdiff.data.samples import Samples
from latentdiff.data.steps import Preparation, Step, check_choice
from latentdiff.edge_tests.edges import EFFECTS, EdgeTests, joint_q_values
from latentdiff.errors import InputError, check_integer, check_number
from latentdiff.fitting import METHODS, fit_model
from latentdiff.io.model_file import FittedModel, write_model

MAX_FOLDS = 20


class _NoTestsError(InputError, AttributeError):
    """An AttributeError too, so that ``hasattr`` and the tools that list attributes work."""


class Model:
    """``DifferentialNetwork`` describes the arguments and the attributes."""

    def __init__(
        self,
        method: str = "adaptive",
        *,
        cv: int = 5,
        random_state: Any = 0,
        effect: str = "precision",
        transformation: str = "none",
        missing: str = "refuse",
        missing_values: Any = (),
        center_subjects: bool = False,
        top: int | None = None,
        drop_constant: bool = False,
        drop_duplicates: bool = False,
        downweight: bool = True,
    ) -> None:
        self.method = method
        self.cv = cv
        self.random_state = random_state
        self.effect = effect
        self.transformation = transformation
        self.missing = missing
        self.missing_values = missing_values
        self.center_subjects = center_subjects
        self.top = top
        self.drop_constant = drop_constant
        self.drop_duplicates = drop_duplicates
        self.downweight = downweight

    def fit_samples(self, samples: Samples, progress: Progress | None = None) -> Self:
        """The rest of ``fit``, for the command line, which has prepared the rows. Not public."""
        check_choice("method", self.method, METHODS)
        check_choice("effect", self.effect, EFFECTS)
        check_integer("cv", self.cv, low=2, high=MAX_FOLDS)
        seed = as_seed(self.random_state)
        with fit_threads(len(samples.names)):
            fitted = fit_model(samples, self.method, self.effect, int(self.cv), seed, progress)
        return self._adopt(fitted)

    def discoveries(self, fdr: float = 0.1) -> pd.DataFrame:
        """The pairs that differ between the groups, at a false discovery rate.

        Parameters
        ----------
        fdr : float, from 0 to 1
            The expected share of the list that may be false. With 1, every pair is listed.

        Returns
        -------
        data frame
            A row for each pair with ``q_value <= fdr``, the most significant first: ``source``,
            ``target``, ``difference`` (from ``debiased_``), ``std_error``, ``lower`` and ``upper``
            (a 95% interval), ``p_value``, ``q_value``, and ``partial_x`` and ``partial_y``, the
            partial correlations in ``classes_[0]`` and ``classes_[1]``.
        """
        check_number("fdr", fdr, low=0, high=1)
        tests, names = self._tests, pd.Series(self.variables_).array
        i, j = tests.discovered(fdr)
        difference, error = tests.debiased[i, j], tests.std_errors[i, j]
        return pd.DataFrame(
            {
                "source": names[i],
                "target": names[j],
                "difference": difference,
                "std_error": error,
                "lower": difference - tests.margin * error,
                "upper": difference + tests.margin * error,
                "p_value": tests.p_values[i, j],
                "q_value": tests.q_values[i, j],
                "partial_x": tests.partial_x[i, j],
                "partial_y": tests.partial_y[i, j],
            }
        )

    def variable_tests(self, fdr: float = 0.1) -> pd.DataFrame:
        """Test for each variable whether anything in its row of S differs.

        Parameters
        ----------
        fdr : float, from 0 to 1
            The level at which its discoveries are counted.

        Returns
        -------
        data frame
            In the order of ``variables_``: ``variable``, ``p_value``, ``q_value`` (adjusted over
            the variables) and ``discoveries``.
        """
        check_number("fdr", fdr, low=0, high=1)
        tests = self._tests
        return pd.DataFrame(
            {
                "variable": pd.Series(self.variables_),
                "p_value": tests.variable_p_values,
                "q_value": tests.variable_q_values,
                "discoveries": tests.counts(fdr),
            }
        )

    def detectable_change(self, fdr: float = 0.1) -> float:
        """How large a change of one partial correlation these data could have shown.

        Parameters
        ----------
        fdr : float, from 0 to 1
            The level of the discoveries.

        Returns
        -------
        float
            Were this the only change, in a pair of typical noise, it would be a discovery in four
            studies of five. It is NaN where the fit warns that edges and factors are hard to tell
            apart, and for a model that a release before 0.3.0 saved.
        """
        check_number("fdr", fdr, low=0, high=1)
        return self._tests.detectable(fdr)

    @property
    def debiased_(self) -> Array:
        return self._tests.debiased

    @property
    def std_errors_(self) -> Array:
        return self._tests.std_errors

    @property
    def p_values_(self) -> Array:
        return self._tests.p_values

    @property
    def q_values_(self) -> Array:
        return self._tests.q_values

    @property
    def partial_correlations_(self) -> Array:
        return np.array([self._tests.partial_x, self._tests.partial_y])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to one file, whole or not at all. It holds no pickle.

        Parameters
        ----------
        path : text or path
            The file, which is replaced if it exists. The usual ending is ``.npz``.
        """
        self._check_fitted()
        parameters = self._settings()
        if isinstance(self.random_state, np.random.RandomState | np.random.Generator):
            parameters["random_state"] = None
        write_model(path, parameters, self._fitted)

    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def _check_fitted(self) -> None:
        """The command reads only fitted models, so only ``DifferentialNetwork`` has to check."""

    @property
    def _tests(self) -> EdgeTests:
        self._check_fitted()
        if self._fitted.tests is None:
            raise _NoTestsError(
                "This model was saved before latentdiff tested edges, so it has no tests. "
                "Fit it again to its data."
            )
        return self._fitted.tests

    def _adopt(self, fitted: FittedModel) -> Self:
        """Set every fitted attribute. ``fit`` and ``load`` both end here."""
        self._fitted = fitted
        self.classes_ = fitted.classes
        self.sparse_ = fitted.estimate.sparse
        mean = fitted.estimate.posterior_mean
        self.posterior_mean_ = self.sparse_ if mean is None else mean
        self.low_rank_ = fitted.estimate.low_rank
        self.delta_ = fitted.estimate.delta
        self.converged_ = bool(fitted.estimate.converged)
        self.inertia_ = fitted.inertia
        self.rank_ = sum(fitted.inertia)
        self.scale_ = fitted.scale
        self.variables_ = fitted.variables
        self.edges_ = _edge_table(fitted)
        self.n_samples_ = fitted.n_samples
        self.n_subjects_ = fitted.n_subjects
        self.n_effective_ = fitted.n_effective
        self.n_folds_ = fitted.n_folds
        self.best_params_ = fitted.settings
        self.tuning_ = fitted.tuning
        self.effect_ = "precision" if fitted.tests is None else fitted.tests.effect
        self.edge_probabilities_ = fitted.chance
        self.steps_ = list(fitted.steps)
        self.warnings_ = list(fitted.warnings)
        self.n_features_in_ = len(fitted.recipe.columns)
        self.__dict__.pop("feature_names_in_", None)
        if all(isinstance(name, str) for name in fitted.recipe.columns):
            self.feature_names_in_ = np.array(fitted.recipe.columns, dtype=object)
        return self


# The package's own way into a model. As methods, these would look public.


def preparation_of(model: Model) -> Preparation:
    """The settings that concern the rows, whether or not the model is fitted."""
    return Preparation(**{f.name: getattr(model, f.name) for f in fields(Preparation)})


def fit_of(model: Model) -> FittedModel | None:
    """All that the model's fit found, or None before it is fitted."""
    return getattr(model, "_fitted", None)


def share_fdr(models: Sequence[Model]) -> None:
    """Replace each fitted model's q-values by those over all of the models' tests."""
    if len(models) < 2:
        return
    step = Step("shared_fdr", f"Held one false discovery rate over {len(models)} comparisons.")
    for model, tests in zip(models, joint_q_values([m._tests for m in models]), strict=True):
        model._adopt(replace(model._fitted, tests=tests, steps=(*model._fitted.steps, step)))


def _edge_table(fitted: FittedModel) -> pd.DataFrame:
    i, j = np.nonzero(np.triu(fitted.estimate.sparse, k=1))
    weight = fitted.estimate.sparse[i, j]
    strength = weight / (fitted.scale[i] * fitted.scale[j])
    names = pd.Series(fitted.variables).array
    table = pd.DataFrame(
        {"source": names[i], "target": names[j], "weight": weight, "strength": strength}
    )
    return table.iloc[np.argsort(-np.abs(strength), kind="stable")].reset_index(drop=True)
