"""The scikit-learn estimator: from a table and its labels to a tuned estimate of Δ."""

import os
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import ClassifierTags, Tags
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from latentdiff.adaptive.threads import fit_threads
from latentdiff.agreement import check_covariates, class_positions, fitted_columns
from latentdiff.core.procedure import Progress
from latentdiff.data.preparation import prepare_held_out, prepare_samples
from latentdiff.data.study import check_two_classes, read_study
from latentdiff.io.model_file import read_model
from latentdiff.model import Model, preparation_of


class DifferentialNetwork(Model, BaseEstimator):
    """Estimate Δ = Ω(classes_[0]) − Ω(classes_[1]) = S + R from samples of two groups.

    Ω is a group's precision matrix, S holds the changed edges, and R the hidden factors. Settings
    are chosen by cross-validation of the quadratic loss, the model is fitted to all rows, and every
    pair is tested. Units and offsets of the variables change only the units of the answer.

    Parameters
    ----------
    method : "adaptive" or "two_stage"
        ``two_stage`` runs on standardised variables, with its step taken from the curvature. It
        needs more than d + 2 rows of each group in every training fold. It gives only the
        estimate: the tests rest on a fit of ``adaptive`` with either method.
    cv : int, from 2 to 20
        The number of folds; fewer are used if a group has fewer subjects than that.
    random_state : int, NumPy generator or None
        Decides the folds. Nothing else is random, and the tests do not depend on them.
    effect : "precision" or "partial_correlation"
        With the second, each group is rescaled so that a change in a variable's scale is not a
        change in its edges. The results then have no units, and keep the sign of a precision
        entry: S is the partial correlations of ``classes_[1]`` minus those of ``classes_[0]``.
    transformation : "none", "log", "rank" or "clr"
        Logarithms, normal scores within each group, or centred log-ratios. For a logarithm, a
        zero counts as half of its column's smallest positive value. Ranks have no scale, so with
        them partial correlations are compared, whatever ``effect`` says.
    missing : "refuse", "drop" or "use"
        Whether a missing value (NaN) is an error, costs its row, or only raises the noise.
    missing_values : numbers
        Codes, such as 999, that count as missing in the data and the covariates.
    center_subjects : bool
        Remove each subject's mean within each group.
    top : int, optional
        Keep this many variables, those of the largest variance over all rows.
    drop_constant : bool
        Leave out the columns that are constant within a group, in place of refusing them.
    drop_duplicates : bool
        Keep the first of each set of columns that copy one another, in place of refusing them.
    downweight : bool
        Replace wild values, and give less weight to wild rows. ``steps_`` names them. Rows with
        normal tails are left as they are.

    Attributes
    ----------
    classes_ : array of shape (2,)
        The two labels, sorted. An ordered pandas categorical sets its own order.
    sparse_, low_rank_, delta_ : arrays of shape (d, d)
        S, R and their sum, in the inverse units of the data.
    posterior_mean_ : array of shape (d, d)
        The estimate of S to use where only its error matters. Among many faint differences it
        also holds those that ``sparse_`` leaves out. Otherwise it is ``sparse_``.
    rank_ : int
        The rank of R.
    inertia_ : (int, int)
        The numbers of positive and of negative eigenvalues of R.
    edges_ : data frame
        A row for each nonzero S_ij with i < j, the strongest first: ``source``, ``target``,
        ``weight`` (S_ij) and ``strength`` (S_ij between standardised variables).
    edge_probabilities_ : array of shape (d, d), or None
        ``adaptive``'s posterior probability that each entry of S is not zero. It is not a test.
        It is None where the estimate is zero, or the difference was fitted directly.
    effect_ : str
        What was compared.
    debiased_, std_errors_ : arrays of shape (d, d)
        S without shrinkage and its standard errors, in the units of ``sparse_``.
    p_values_, q_values_ : arrays of shape (d, d), NaN on the diagonal
        The tests of "S_ij is zero". See ``discoveries``.
    partial_correlations_ : array of shape (2, d, d)
        Each group's partial correlations given its factors, without shrinkage.
    steps_ : list
        What was done to the data. Each step has a ``name``, a ``sentence``, ``columns`` and
        ``rows``.
    warnings_ : list of sentences
        Reasons to doubt the result, each with what may help.
    scale_ : array of shape (d,)
        (Σ_X,ii Σ_Y,ii)^(-1/4), so ``delta_ / np.outer(scale_, scale_)`` is free of units.
    variables_ : list
        The names of the d columns that were fitted, or their positions in an array.
    n_features_in_ : int
        The number of columns given, before any were chosen.
    feature_names_in_ : array of shape (n_features_in_,)
        Only if all names are text, as in scikit-learn.
    n_samples_, n_subjects_, n_effective_ : pairs
        Each class's rows, subjects (None without ``groups``) and effective sample size.
    n_folds_ : int
        The number of folds into which the rows were split.
    tuning_ : data frame
        Each candidate's ``label``, parameters, ``mean_loss``, ``loss_se`` and ``chosen``. The
        loss is over the folds that were needed, and with one fold its standard error is NaN.
        If a draft of the first fit already beats no difference by far, the loss is that draft's.
    best_params_ : dict
        The parameters of the chosen candidate.
    converged_ : bool
        Whether the final fit met its stopping rule.
    """

    # scikit-learn takes any argument not called X or y for metadata, unless told otherwise.
    __metadata_request__fit: ClassVar = {"data": UNUSED, "labels": UNUSED, "progress": UNUSED}
    __metadata_request__score: ClassVar = {
        "data": UNUSED,
        "labels": UNUSED,
        "groups": True,  # so that asking for them in fit is enough
        # A pipeline always offers weights, if only as None, and fails unless a step has heard of
        # them. Real weights are still refused.
        "sample_weight": None,
    }

    def fit(
        self,
        data: Any,
        labels: Any,
        groups: Any = None,
        covariates: Any = None,
        *,
        progress: Progress | None = None,
    ) -> Self:
        """Check and prepare the rows, tune, fit and test.

        Parameters
        ----------
        data : array or data frame of shape (n, d)
            One row for each sample. The other arguments are matched to its rows by position.
        labels : shape (n,)
            Each row's class, one of exactly two.
        groups : shape (n,), optional
            Each row's subject. Folds then keep subjects whole, and the noise allows for their
            rows being dependent. A subject found in both classes is taken to be the same one.
            Without it, rows that resemble their neighbours are treated as a recording.
        covariates : array or data frame of shape (n,) or (n, q), optional
            Removed from every variable, within each class. A column of numbers has a linear
            effect; any other, or a pandas categorical, has an effect for each level.
        progress : function, optional
            Called as ``progress(done, total)``.

        Returns
        -------
        self
        """
        with fit_threads(0):  # preparing gains nothing from threads
            samples = prepare_samples(data, labels, groups, covariates, preparation_of(self))
        return self.fit_samples(samples, progress)

    def score(self, data: Any, labels: Any, groups: Any = None, covariates: Any = None) -> float:
        """Minus the quadratic loss of ``delta_`` on rows of both classes, free of units.

        Higher is better, and an estimate of no difference scores 0. The rows go through the
        model's steps, with its variables and its stand-ins for zero. Ranks, subjects' means and
        the effects of covariates are taken from these rows themselves.

        Parameters
        ----------
        data, labels
            As for ``fit``.
        groups : optional
            Needed if the model has ``center_subjects``.
        covariates : optional
            Needed if the model was fitted with them.

        Returns
        -------
        float
        """
        check_is_fitted(self)
        fitted = self._fitted
        study = fitted_columns(fitted, read_study(data, labels, groups, covariates))
        check_two_classes(study.classes)
        order = class_positions(fitted, study.classes)
        check_covariates(fitted, study.covariates.columns.tolist())
        rows = prepare_held_out(study, fitted.recipe)
        scales = [fitted.scale] * 2 if fitted.group_scales is None else fitted.group_scales
        # Not through Covariances: a variable may well be constant in a few held-out rows.
        x, y = (
            np.cov(rows[k] * scale, rowvar=False, bias=True)
            for k, scale in zip(order, scales, strict=True)
        )
        delta = self.delta_ / np.outer(self.scale_, self.scale_)
        return float(np.vdot(delta, y - x - x @ delta @ y / 2))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a model that ``save`` wrote, in this release or an earlier one.

        Parameters
        ----------
        path : text or path
            The model file.

        Returns
        -------
        DifferentialNetwork
            With every setting and attribute. A file of format 1 has no tests.
        """
        parameters, fitted = read_model(path)
        return cls(**parameters)._adopt(fitted)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.allow_nan = self.missing != "refuse"
        # It predicts nothing, but this is the one tag that says "exactly two classes".
        tags.classifier_tags = ClassifierTags(multi_class=False)
        return tags

    def _check_fitted(self) -> None:
        check_is_fitted(self)
