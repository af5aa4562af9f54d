"""The table of metrics: how far an estimate is from the truth, and how its tests did.

A metric is one function below, marked with ``@metric``. Its name is its column in the replicates
and the summary, and its docstring, up to the colon, is its label in tables. Fingerprints ignore
docstrings, so a change of wording reruns no fit. A value that is undefined, as recall is with no
true edge, is None and never zero.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from latentdiff.core.estimate import Estimate
from latentdiff.core.linalg import Array, inertia
from latentdiff.core.simes import simes, without_diagonal
from latentdiff.truths.truth import Truth
from latentdiff_bench.curves import Curves

LEVELS = (0.01, 0.05, 0.1, 0.2)
"""The nominal false discovery rates at which tests are scored."""
_ROUNDING = 1e-10
"""A true entry below this, once units are removed, is a rounding error and no edge."""

Mask = NDArray[np.bool_]
Value = float | None


class Scorer:
    """Scores estimates against one truth. An edge is a nonzero pair off the diagonal of S.

    Parameters
    ----------
    truth : Truth
        The model that the samples came from.
    target : symmetric array of shape (d, d), optional
        What the tests and intervals are about, if that is not S. The metrics that compare the
        estimate with S or R then mean nothing, and are None.
    """

    def __init__(self, truth: Truth, target: Array | None = None) -> None:
        self.truth, self._about_s = truth, target is None
        self.pairs = np.triu_indices(len(truth.sparse), 1)
        self.inertia = inertia(truth.low_rank)
        self._delta = truth.delta
        self._divisor = 1.0
        if truth.low_rank.any():
            self._divisor = float(np.abs(np.linalg.eigvalsh(truth.low_rank)).max() ** 0.5)
        deviation = (np.diag(truth.cov_x) * np.diag(truth.cov_y)) ** 0.25
        unit_free = truth.sparse * np.outer(deviation, deviation)
        self.edges: Mask = np.abs(unit_free[self.pairs]) > _ROUNDING
        self.target = (truth.sparse if target is None else target)[self.pairs]
        self.changed: Mask = self.edges if target is None else np.abs(self.target) > _ROUNDING
        rows = np.abs(unit_free if target is None else target) > _ROUNDING
        self.changed_variables: Mask = np.asarray(rows.any(axis=1))

    def total_error(self, delta: Array) -> float:
        """‖Δ̂ − Δ‖_F / √‖R‖₂, with divisor 1 where R = 0."""
        return float(np.linalg.norm(delta - self._delta)) / self._divisor

    def score(
        self, estimate: Estimate, ranked: bool = False, again: Estimate | None = None
    ) -> dict[str, Any]:
        """Every metric of one fit, except time and memory, which the job measures.

        A fit that is ``ranked`` also gets the kind of its ``ranking``, and its ``curves``.
        """
        fit = ScoredFit(self, estimate, ranked, ScoredFit(self, again) if again else None)
        tested = estimate.p_values is not None
        row: dict[str, Any] = {
            name: entry.compute(fit)
            if (tested or not entry.of_tests) and (self._about_s or not entry.about_s)
            else None
            for name, entry in METRICS.items()
            if not entry.timed
        }
        if ranked:
            row |= {"ranking": fit.ranking[0], "curves": fit.curves.points() if fit.curves else []}
        return row


@dataclass(frozen=True)
class ScoredFit:
    """What a metric is computed from. Its vectors have an entry for each pair of variables."""

    scorer: Scorer
    estimate: Estimate
    ranked: bool = False
    again: "ScoredFit | None" = None
    """A second fit, of the same study after ``reordering``."""

    @cached_property
    def ranking(self) -> tuple[str, Array]:
        """What the pairs are ranked by, and their scores. The first that a method gives counts."""
        estimate, pairs = self.estimate, self.scorer.pairs
        if estimate.scores is not None:
            return estimate.ranked_by, estimate.scores[pairs]
        if estimate.p_values is not None:
            return "p-values", -estimate.p_values[pairs]
        return "size of entry", np.abs(estimate.sparse[pairs])

    @cached_property
    def curves(self) -> Curves | None:
        return Curves.of(self.ranking[1], self.scorer.changed) if self.ranked else None

    @property
    def sparse(self) -> Array:
        """The estimate of S whose error is measured."""
        mean = self.estimate.posterior_mean
        return self.estimate.sparse if mean is None else mean

    @cached_property
    def chosen(self) -> Mask:
        return self.estimate.sparse[self.scorer.pairs] != 0

    @cached_property
    def p_values(self) -> Array:
        """A pair that the method did not test counts as 1."""
        return np.nan_to_num(np.asarray(self.estimate.p_values)[self.scorer.pairs], nan=1.0)

    @cached_property
    def q_values(self) -> Array:
        """The method's own, if it has any, or else those of Benjamini and Hochberg."""
        if (own := self.estimate.q_values) is not None:
            return np.nan_to_num(own[self.scorer.pairs], nan=1.0)
        # q_(k) = min over j ≥ k of m p_(j) / j. Importing scipy.stats would add a second a job.
        order = np.argsort(self.p_values)
        ratios = self.p_values[order] * len(order) / np.arange(1, len(order) + 1)
        return np.minimum.accumulate(ratios[::-1])[::-1][np.argsort(order)]

    @cached_property
    def variable_p_values(self) -> Array:
        """The method's own, if it has any, or else Simes's combination of each one's pairs."""
        if (own := self.estimate.variable_p_values) is not None:
            return own
        return simes(without_diagonal(np.nan_to_num(np.asarray(self.estimate.p_values), nan=1.0)))

    def overall_rejects(self, level: float, differ: bool) -> Value:
        """Whether the overall test reaches the level; None unless ``differ`` is the truth."""
        if self.scorer.changed_variables.any() != differ:
            return None
        return int(simes(self.variable_p_values) <= level)

    @cached_property
    def posterior_rates(self) -> Array | None:
        """For each pair, the mean posterior chance of no change among those at least as likely."""
        chance = self.estimate.chance
        if chance is None:
            return None
        null = 1 - chance[self.scorer.pairs]
        ordered = np.sort(null)
        means = np.cumsum(ordered) / np.arange(1, len(null) + 1)
        return means[np.searchsorted(ordered, null, side="right") - 1]

    def covered(self, among: Mask | slice) -> Value:
        """The share of 95% intervals that hold the true value. One that is missing does not."""
        centres, errors = self.estimate.debiased, self.estimate.std_errors
        if centres is None or errors is None:
            return None
        pairs = self.scorer.pairs
        reach = self.estimate.margin * errors[pairs]
        return _share((np.abs(centres[pairs] - self.scorer.target) <= reach)[among])


@dataclass(frozen=True)
class Metric:
    """One entry of the table."""

    label: str
    compute: Callable[[ScoredFit], Value]
    better: Literal["lower", "higher"] | None = None
    """Which way is better. Where neither is, no table marks a best."""
    share: bool = False
    """Whether it lies between 0 and 1, and so is shown with two decimals."""
    in_details: bool = True
    """Whether an experiment's table of details has a column for it."""
    of_tests: bool = False
    """Whether only a method that gives p-values has it."""
    about_s: bool = False
    """Whether it compares the estimate with S or R."""
    of_lists: bool = False
    """Whether it judges the list of edges, for which a method may be tuned apart."""
    timed: bool = False
    """Whether the job measures it, in place of the scorer."""


METRICS: dict[str, Metric] = {}
"""The metrics by name, in the order of their columns."""


def at_level(name: str, level: float) -> str:
    """The name of a metric of the discoveries at one of ``LEVELS``, as in ``fdp_10``."""
    return f"{name}_{round(100 * level):02d}"


def metric(
    *, by_level: bool = False, **traits: Any
) -> Callable[[Callable[..., Value]], Callable[..., Value]]:
    """Enter a function in ``METRICS``, with the ``traits`` that ``Metric`` lists.

    With ``by_level`` it is entered for each of ``LEVELS``, and takes that as a second argument.
    """

    def enter(compute: Callable[..., Value]) -> Callable[..., Value]:
        name = compute.__name__
        label = (compute.__doc__ or name).partition(":")[0].strip().rstrip(".")
        if by_level:
            for level in LEVELS:
                entry = Metric(f"{label} at {level:g}", partial(compute, level=level), **traits)
                METRICS[at_level(name, level)] = entry
        else:
            METRICS[name] = Metric(label, compute, **traits)
        return compute

    return enter


def _share(marks: Mask) -> Value:
    return float(marks.mean()) if marks.size else None


@metric(better="lower", in_details=False, about_s=True)
def sparse_error(fit: ScoredFit) -> Value:
    """Sparse error: ‖Ŝ − S‖_F."""
    return float(np.linalg.norm(fit.sparse - fit.scorer.truth.sparse))


@metric(better="lower", about_s=True)
def low_rank_error(fit: ScoredFit) -> Value:
    """Low-rank error: ‖R̂ − R‖_F."""
    return float(np.linalg.norm(fit.estimate.low_rank - fit.scorer.truth.low_rank))


@metric(better="lower", in_details=False, about_s=True)
def total_error(fit: ScoredFit) -> Value:
    """Total error: ‖Δ̂ − Δ‖_F / √‖R‖₂, with divisor 1 where R = 0."""
    return fit.scorer.total_error(fit.sparse + fit.estimate.low_rank)


@metric(better="higher", share=True, about_s=True, of_lists=True)
def precision(fit: ScoredFit) -> Value:
    """Precision: the share of the estimate's edges that are true."""
    return _share(fit.scorer.edges[fit.chosen])


@metric(better="higher", share=True, about_s=True, of_lists=True)
def recall(fit: ScoredFit) -> Value:
    """Recall: the share of the true edges that the estimate has."""
    return _share(fit.chosen[fit.scorer.edges])


@metric(better="higher", share=True, about_s=True, of_lists=True)
def f1(fit: ScoredFit) -> Value:
    """F1: the harmonic mean of precision and recall."""
    true = fit.scorer.edges
    both = 2 * (fit.chosen & true).sum()
    return float(both / (fit.chosen.sum() + true.sum())) if true.any() else None


@metric(better="higher", share=True, in_details=False, about_s=True, of_lists=True)
def exact_recovery(fit: ScoredFit) -> Value:
    """Exact recovery: 1 if the estimate's edges are exactly the true ones."""
    return int(np.array_equal(fit.chosen, fit.scorer.edges))


@metric(in_details=False, of_lists=True)
def edges(fit: ScoredFit) -> Value:
    """Edges: how many the estimate has."""
    return int(fit.chosen.sum())


@metric(better="lower", about_s=True, of_lists=True)
def false_edges(fit: ScoredFit) -> Value:
    """False edges: how many of the estimate's the truth lacks."""
    return int((fit.chosen & ~fit.scorer.edges).sum())


@metric(in_details=False)
def true_edges(fit: ScoredFit) -> Value:
    """True edges: how many the truth has."""
    return int(fit.scorer.edges.sum())


@metric()
def rank(fit: ScoredFit) -> Value:
    """Rank: that of R̂."""
    return int(fit.estimate.rank)


@metric(in_details=False)
def positive_inertia(fit: ScoredFit) -> Value:
    """Positive inertia: the number of positive eigenvalues of R̂."""
    return int(fit.estimate.inertia[0])


@metric(better="higher", share=True, in_details=False, about_s=True)
def rank_correct(fit: ScoredFit) -> Value:
    """Right rank: 1 if R̂ has the rank of R."""
    return int(fit.estimate.rank == sum(fit.scorer.inertia))


@metric(better="higher", share=True, in_details=False, about_s=True)
def inertia_correct(fit: ScoredFit) -> Value:
    """Right inertia: 1 if R̂ has as many positive eigenvalues as R."""
    return int(fit.estimate.inertia[0] == fit.scorer.inertia[0])


@metric(share=True, in_details=False)
def warned(fit: ScoredFit) -> Value:
    """Warned: 1 if the estimate came with a warning."""
    return int(bool(fit.estimate.warnings))


@metric(of_tests=True, share=True, in_details=False)
def level_warned(fit: ScoredFit) -> Value:
    """Warned of the level: 1 if some warning speaks of false discoveries."""
    return int(any("false discover" in warning.lower() for warning in fit.estimate.warnings))


@metric(by_level=True, of_tests=True, in_details=False)
def discoveries(fit: ScoredFit, level: float) -> Value:
    """Discoveries: the number of pairs whose q-value is at most the level."""
    return int((fit.q_values <= level).sum())


@metric(by_level=True, of_tests=True, share=True, in_details=False)
def fdp(fit: ScoredFit, level: float) -> Value:
    """False share: of the discoveries; 0 with none, so its mean is the false discovery rate."""
    return _share(~fit.scorer.changed[fit.q_values <= level]) or 0.0


@metric(better="higher", by_level=True, of_tests=True, share=True, in_details=False)
def power(fit: ScoredFit, level: float) -> Value:
    """Power: the share of the changed pairs that are discoveries."""
    return _share(fit.q_values[fit.scorer.changed] <= level)


@metric(by_level=True, of_tests=True, share=True, in_details=False)
def posterior_fdp(fit: ScoredFit, level: float) -> Value:
    """Posterior false share: of the longest list whose posterior rate is at most the level."""
    rates = fit.posterior_rates
    return None if rates is None else _share(~fit.scorer.changed[rates <= level]) or 0.0


@metric(better="higher", by_level=True, of_tests=True, share=True, in_details=False)
def posterior_power(fit: ScoredFit, level: float) -> Value:
    """Posterior power: the share of the changed pairs that are in that list."""
    rates = fit.posterior_rates
    return None if rates is None else _share(rates[fit.scorer.changed] <= level)


@metric(of_tests=True, share=True)
def size(fit: ScoredFit) -> Value:
    """Size: the share of the unchanged pairs whose p-value is at most 0.05."""
    return _share(fit.p_values[~fit.scorer.changed] <= 0.05)


@metric(of_tests=True, share=True, in_details=False)
def variable_size(fit: ScoredFit) -> Value:
    """Size for variables: the share of the unchanged variables whose p-value is at most 0.05."""
    return _share(fit.variable_p_values[~fit.scorer.changed_variables] <= 0.05)


@metric(of_tests=True, share=True, in_details=False)
def overall_size_05(fit: ScoredFit) -> Value:
    """Overall size at 0.05: where S is zero, 1 if the overall p-value is at most that."""
    return fit.overall_rejects(0.05, differ=False)


@metric(of_tests=True, share=True, in_details=False)
def overall_size_001(fit: ScoredFit) -> Value:
    """Overall size at 0.001: the same, far out in the tail."""
    return fit.overall_rejects(0.001, differ=False)


@metric(better="higher", of_tests=True, share=True, in_details=False)
def overall_power(fit: ScoredFit) -> Value:
    """Overall power: where S is not zero, 1 if the overall p-value is at most 0.05."""
    return fit.overall_rejects(0.05, differ=True)


@metric(better="higher", of_tests=True, share=True, in_details=False)
def discoveries_kept(fit: ScoredFit) -> Value:
    """Discoveries kept: those at 0.1 that both fits have, as a share of the longer list."""
    if fit.again is None:
        return None
    first, second = fit.q_values <= 0.1, fit.again.q_values <= 0.1
    longer = max(first.sum(), second.sum())
    return float((first & second).sum() / longer) if longer else None


@metric(of_tests=True, share=True)
def coverage(fit: ScoredFit) -> Value:
    """Coverage: the share of all pairs whose 95% interval holds the true value."""
    return fit.covered(slice(None))


@metric(of_tests=True, share=True)
def edge_coverage(fit: ScoredFit) -> Value:
    """Edge coverage: the same share among the changed pairs."""
    return fit.covered(fit.scorer.changed)


@metric(better="higher", share=True)
def average_precision(fit: ScoredFit) -> Value:
    """Average precision: the area under the curve of precision against recall."""
    return fit.curves.average_precision if fit.curves else None


@metric(better="higher", share=True)
def auroc(fit: ScoredFit) -> Value:
    """Area under the ROC curve: the chance that a changed pair outranks an unchanged one."""
    return fit.curves.auroc if fit.curves else None


@metric(better="higher", share=True)
def power_at_fdp_10(fit: ScoredFit) -> Value:
    """Power at 10% false: the highest recall among the ranking's lists that are that clean."""
    return fit.curves.power_at(0.1) if fit.curves else None


@metric(better="lower")
def iterations(fit: ScoredFit) -> Value:
    """Iterations: how many the solver took."""
    return int(fit.estimate.n_iter)


@metric(better="lower", timed=True)
def seconds(fit: ScoredFit) -> Value:
    """Seconds: the time of one fit."""
    return None


@metric(better="lower", timed=True)
def tuning_seconds(fit: ScoredFit) -> Value:
    """Tuning (s): the time of the tuning that the fit used."""
    return None


@metric(better="lower", in_details=False, timed=True)
def peak_memory_mb(fit: ScoredFit) -> Value:
    """Peak memory (MB): the most that a fit holds beyond its inputs, for the first replicate."""
    return None
