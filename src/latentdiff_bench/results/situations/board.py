"""Methods by situation: the summary and the contrasts, pooled over the cells of each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from latentdiff_bench.results.comparison.leaderboard import groups_are_equal
from latentdiff_bench.results.edge_tests.verdicts import FDP, GOALS, MISSED, POWER, verdict
from latentdiff_bench.results.frames.frames import Frames
from latentdiff_bench.results.frames.grouping import merged, slices
from latentdiff_bench.results.frames.keys import ZERO
from latentdiff_bench.results.frames.pooling import pooled, pooled_contrasts
from latentdiff_bench.results.frames.rivals import (
    AHEAD,
    LEVEL,
    among_rivals,
    competes,
    ran_widely,
    standings,
)
from latentdiff_bench.results.situations.naming import situations_of
from latentdiff_bench.results.stored_run import StoredExperiment, StoredRun, ordered_methods

ERROR, RANKING = "total_error", "average_precision"
TESTS_STEM, RANKINGS_STEM = "edge_tests", "edge-rankings"
"""No experiment's stem holds a hyphen, so none can take the second."""
_OF_GOALS = {
    "estimate": ("leaderboard-{}", ERROR),
    "ranking": (RANKINGS_STEM, RANKING),
    "tests": (TESTS_STEM, POWER),
}
"""The stem of a board, in which ``{}`` stands for the protocol, and the metric that it compares."""
_PAIR = ["situation", "method"]


@dataclass(frozen=True, eq=False)
class Board:
    """The fits that one ``metric`` compares. ``stem`` is that of the chapter that shows them."""

    stem: str
    metric: str
    experiments: tuple[str, ...]
    focus: tuple[str, ...]
    """Those of the run's focus that have a fit here."""
    drawn: pd.DataFrame
    """Each fit once."""
    left_out: bool
    """Whether cells where the groups do not differ are missing, as their errors have no ratio."""

    @property
    def methods(self) -> list[str]:
        """The focus, the other competitors, and then those that are nobody's rival."""
        others = [m for m in ordered_methods(self.drawn["method"]) if m not in self.focus]
        return [*self.focus, *sorted(others, key=lambda method: not competes(method))]

    @cached_property
    def relative(self) -> bool:
        """Whether methods are compared by ratios, which need a competitor and no error of zero."""
        fits = self.drawn
        if self.metric != ERROR or groups_are_equal(fits).any():
            return False
        errors = fits[ERROR]
        return bool(errors[among_rivals(fits["method"])].count() and not (errors <= ZERO).any())

    @property
    def cuts(self) -> bool:
        """Whether random models are cut to those that the methods share.

        Ratios are paired, and so need no cut. A test's level must be judged on all its samples.
        """
        return self.metric != POWER and not self.relative

    @cached_property
    def frames(self) -> Frames:
        """Those of each cell, and of each slice of the random models."""
        fits = pd.concat([self.drawn, slices(self.drawn)], ignore_index=True)
        return Frames(_on_shared_models(fits) if self.cuts else fits)

    @cached_property
    def situations(self) -> pd.DataFrame:
        """For each cell of ``frames``, its situation."""
        return situations_of(self.frames.places, by_test=self.metric == POWER)

    @property
    def fits(self) -> pd.DataFrame:
        return self._situated(self.frames.fits)

    def means(self, metric: str) -> pd.DataFrame:
        """By situation and method: the ``mean`` over its cells, and the ``count`` behind it."""
        rows = self._situated(self.frames.means(metric))
        counts = rows.groupby(_PAIR, sort=False)[["failed", "not_applicable", "count"]].sum()
        return counts.join(pooled(rows, _PAIR))

    def contrasts(self, metric: str) -> pd.DataFrame:
        """A row a situation, method and rival. On a ``relative`` board they are of logarithms."""
        rows = self._situated(self.frames.contrasts(metric))
        return pooled_contrasts(rows, ["situation"], self.relative)

    @cached_property
    def standings(self) -> pd.DataFrame:
        """A row a situation and method, with its ``means`` and ``rivals.standings``.

        A test that misses its level neither has rivals nor is one. ``unbeaten`` marks a competitor
        that is ahead or within error, and never failed there, unless its gap is ``unresolved``.
        ``shown`` is the mean, or on a ``relative`` board its ratio to the best.
        """
        table = self.means(self.metric).assign(verdict="")
        if self.metric == POWER:
            rate = self.means(FDP)
            judged = verdict(rate["mean"], rate["mcse"], rate["freedom"], *GOALS[FDP])
            table = table.assign(rate=rate["mean"], rate_mcse=rate["mcse"], verdict=judged)
        valid = table[table["verdict"] != MISSED]
        pairs = self.contrasts(self.metric)
        for side in ("method", "rival"):
            pairs = pairs[pairs.set_index(["situation", side]).index.isin(valid.index)]
        found = standings(valid.reset_index(), pairs, self.metric, "situation").set_index(_PAIR)
        table = table.join(found.drop(columns=table.columns)).reset_index()
        table["standing"] = table["standing"].fillna("")
        table["unresolved"] = table["unresolved"].eq(True)
        eligible = among_rivals(table["method"]) & (table["failed"] == 0)
        table["unbeaten"] = eligible & table["standing"].isin([AHEAD, LEVEL]) & ~table["unresolved"]
        table["shown"] = np.exp(table["gap"]) if self.relative else table["mean"]
        names = self.situations.drop_duplicates("situation")
        table = table.sort_values("method", key=lambda methods: methods.map(self.methods.index))
        return names.merge(table, on="situation")

    @cached_property
    def overall(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The standings and the contrasts when every cell counts once, as in one situation.

        Methods that ran in few cells are left out of the standings, unless no rivals then remain.
        """
        rows, pairs = (
            frame[frame["slice"] == ""].assign(situation="")
            for frame in (self.frames.means(self.metric), self.frames.contrasts(self.metric))
        )
        means = pooled(rows, _PAIR).join(rows.groupby(_PAIR)["failed"].sum()).reset_index()
        pairs = pooled_contrasts(pairs, ["situation"], self.relative)
        if (wide := ran_widely(means)).sum() > 1:
            means = means[wide]
        among = pairs["method"].isin(means["method"]) & pairs["rival"].isin(means["method"])
        return standings(means, pairs[among], self.metric, "situation"), pairs

    def _situated(self, rows: pd.DataFrame) -> pd.DataFrame:
        names = self.situations[["situation", "words", "size", "sliced"]]
        return rows.drop(columns="size", errors="ignore").join(names, on="cell")


@lru_cache(maxsize=1)  # so that one process's tables and figures share their standings
def boards(run: StoredRun) -> dict[str, Board]:
    """By stem: one of errors for each protocol, one of tests and one of rankings."""
    groups: dict[str, list[StoredExperiment]] = {}
    for each in run.experiments:
        if each.kind.in_situations or each is run.experiments[0]:
            groups.setdefault(_stem(each), []).append(each)
    found = (board_of(run, experiments) for experiments in groups.values())
    return {board.stem: board for board in found if board}


def board_of(run: StoredRun, experiments: Sequence[StoredExperiment]) -> Board | None:
    """That of some experiments with one goal; None if no fit of theirs may be compared."""
    fits, (_, metric) = merged(run.compared(experiments)), _OF_GOALS[experiments[0].kind.goal]
    if fits.empty:
        return None
    equal = groups_are_equal(fits)
    left_out = metric == ERROR and equal.nunique() > 1
    if left_out:
        fits = fits[~equal]
    focus = tuple(method for method in run.focus if method in set(fits["method"]))
    names = tuple(each.name for each in experiments)
    return Board(_stem(experiments[0]), metric, names, focus, fits, left_out)


def _stem(experiment: StoredExperiment) -> str:
    return _OF_GOALS[experiment.kind.goal][0].format(experiment.protocol)


def _on_shared_models(fits: pd.DataFrame) -> pd.DataFrame:
    """Cut each slice of random models to the models that its methods share.

    A mean over the easy models alone would flatter a method. One that applies to no more than
    half of a slice is left out of it instead. Nothing is cut for one that is nobody's rival.
    """
    pool = [fits[key] for key in ("experiment", "case", "effect", "slice")]
    lacking = fits["pooled"] & (fits["status"] == "not_applicable")
    left_out = lacking.groupby([*pool, fits["method"]]).transform("mean") >= 0.5
    cutting = lacking & ~left_out & among_rivals(fits["method"])
    unshared = cutting.groupby([*pool, fits["seed"]]).transform("any")
    status = fits["status"].mask(left_out & (fits["status"] != "failed"), "not_applicable")
    kept = fits.assign(status=status)
    kept.loc[left_out, fits.select_dtypes(float).columns] = np.nan
    return kept[~unshared]
