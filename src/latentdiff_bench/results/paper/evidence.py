"""The checks that a claim is judged by. Each looks at one cell, line or trace, and can fail."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from latentdiff_bench.results.convergence.exponents import exponents
from latentdiff_bench.results.convergence.slopes import ROOT_N, UNDECIDED
from latentdiff_bench.results.frames.frames import Frames
from latentdiff_bench.results.frames.grouping import merged
from latentdiff_bench.results.frames.keys import CELL, SAMPLES
from latentdiff_bench.results.frames.rivals import BY_TRUTH
from latentdiff_bench.results.names import (
    DEFAULT_CRITERION,
    ERRORS,
    cell_label,
    criterion_label,
    label_of,
    method_label,
    metric_label,
    values_label,
)
from latentdiff_bench.results.paper.lines import RECOVERY_RATE, SERIES, rate, rate_lines
from latentdiff_bench.results.paper.scorecard import published_figures
from latentdiff_bench.results.stored_run import StoredRun
from latentdiff_bench.results.sweeps import unpacked

COMPARABLE = 1.25
"""The paper calls errors comparable that differ by a factor of up to 1.20."""
LINEAR = 0.9
"""The R² of points that a reader would take for a line."""
CONSISTENT = 0.9
"""The share of right answers that counts as recovery."""
STEADY, _SETTLED = 0.5, 30
"""Steps that shrink geometrically do so as fast late as early. Those of 1/(k + c) or any slower
curve cannot both keep half their early pace and shrink thirtyfold, whatever c is."""
OVERSHOOT = 1.1
"""A smaller rise of the error would not show on the paper's plots."""
OURS = "two_stage"


@dataclass(frozen=True)
class Check:
    subject: str
    value: float
    passed: bool | None
    """None where the run is too short or too noisy to say."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a run holds of one of the paper's experiments, under one protocol.

    A method gives no checks if its cells were not run. ``where`` is a pandas query that keeps some
    of the cells.
    """

    run: StoredRun
    protocol: str
    part: str
    """The paper's name for the experiment. Those of the run's own experiments play no part."""

    @cached_property
    def fits(self) -> pd.DataFrame:
        """Those of the right kind on the paper's design, and for errors at its table's sizes."""
        fits = self.run.frames.fits
        published = published_figures().query("experiment == @self.part")
        entered = pd.Series(False, fits.index)
        for each in self.run.experiments:
            if each.protocol == self.protocol and self.part in each.kind.paper_parts:
                if each.kind.in_leaderboard:
                    right = fits.set_index(CELL).index.isin(published.set_index(CELL).index)
                else:
                    right = fits["design"] == "latent"
                entered |= (fits["experiment"] == each.name) & right
        return fits[entered & (fits["status"] != "not_applicable")]

    @cached_property
    def frames(self) -> Frames:
        return Frames(merged(self.fits))

    def cells(self, *methods: str, where: str = "") -> pd.DataFrame:
        cells = self.frames.cells[self.frames.cells["method"].isin(methods)]
        return cells.query(where) if where else cells

    def beats(
        self,
        rivals: Sequence[str],
        where: str = "",
        method: str = OURS,
        metrics: Sequence[str] = ERRORS,
    ) -> list[Check]:
        """The method never fails, and is below every rival beyond Monte Carlo error."""
        return [
            Check(subject, ratio, outcomes == {"lower"})
            for subject, ratio, outcomes in self._contests(method, rivals, where, metrics)
            if "undecided" not in outcomes
        ]

    def comparable(self, rival: str, where: str) -> list[Check]:
        """The two-stage method never fails, and is within a factor ``COMPARABLE`` of the rival."""
        return [
            Check(
                subject, ratio, 1 / COMPARABLE <= ratio <= COMPARABLE and "failed" not in outcomes
            )
            for subject, ratio, outcomes in self._contests(OURS, [rival], where, ERRORS)
        ]

    def _contests(
        self, method: str, rivals: Sequence[str], where: str, metrics: Sequence[str]
    ) -> list[tuple[str, float, set[str]]]:
        """By metric and cell with every rival: the ratio to the strongest, and all outcomes."""
        cells = self.cells(method, *rivals, where=where)
        cells = cells[_default(cells) & (cells.groupby("cell").transform("size") > len(rivals))]
        own = cells[cells["method"] == method].sort_values(SAMPLES)
        rows, contests = list(own.itertuples()), []
        for metric in metrics if rows else ():
            pairs = self.frames.contrasts(metric)
            pairs = pairs[pairs["method"] == method].set_index(["cell", "rival"])
            found = pairs[["ratio", "outcome"]].reindex(
                pd.MultiIndex.from_product([own["cell"], rivals])
            )
            for row in rows:
                each = found.loc[row.cell].sort_values("ratio", ascending=False, kind="stable")
                subject = f"{_subject(row, metric)}, against {method_label(each.index[0])}"
                outcomes = {"failed"} if row.failed else set(each["outcome"])
                contests.append((subject, float(each["ratio"].iloc[0]), outcomes))
        return contests

    def spurious_rank(self, method: str) -> list[Check]:
        """With no hidden variable, most of the method's estimates have a low-rank part."""
        cells = self.cells(method)
        return [
            Check(cell_label(row), 1 - row.rank_correct, bool(row.rank_correct < 0.5))
            for row in cells[(cells["r"] == 0) & _default(cells)].itertuples()
        ]

    def linear(self, metric: str) -> list[Check]:
        """The two-stage method's error lies along a line, and falls as 1/√n at the largest n.

        A line alone would not do, since an error that is stuck at a floor lies along one too.
        """
        summary, cells = self.frames.summary, self.cells(OURS)
        rows = summary[(summary["method"] == OURS) & (summary["metric"] == metric)]
        series = exponents(rows[_default(rows)].assign(bound=math.nan)).query("variable == 'n'")
        lines = rate_lines(cells[_default(cells)])
        lines = lines[(lines["metric"] == metric) & (lines["points"] > 2)]
        checks = []
        for line in lines.merge(series[[*SERIES, "verdict", "last_exponent"]], "left").itertuples():
            keys = {"design": line.design, "d": line.d, "r": line.r, **unpacked(line.swept)}
            straight = bool(line.r_squared >= LINEAR)
            passed = straight and line.verdict == ROOT_N
            checks.append(
                Check(
                    values_label(keys | {"test": line.test}),
                    line.last_exponent,
                    None if straight and line.verdict == UNDECIDED else passed,
                )
            )
        return checks

    def recovered(self, metric: str) -> list[Check]:
        """The share of right answers at a small enough rate, with a failed fit as a wrong one."""
        cells = self.cells(OURS)
        share = cells[metric].fillna(0) * cells["replicates"]
        cells = cells.assign(share=share / (cells["replicates"] + cells["failed"]))
        return [
            Check(cell_label(row), row.share, bool(row.share >= CONSISTENT))
            for row in cells[_default(cells) & (rate(cells) <= RECOVERY_RATE)].itertuples()
        ]

    def default_is_good(
        self, methods: Sequence[str], factor: float, where: str = ""
    ) -> list[Check]:
        """The error under the quadratic loss is at most ``factor`` times any other criterion's."""
        checks = []
        for row, metric, errors in self._criteria(methods, where):
            others = errors.drop(DEFAULT_CRITERION)
            ratio = errors[DEFAULT_CRITERION] / others.min()
            best = criterion_label(others.sort_values().index[0])
            subject = f"{method_label(row.method)}, {_subject(row, metric)}, against {best}"
            checks.append(Check(subject, ratio, bool(ratio <= factor + 1e-9)))
        return checks

    def criteria_agree(self, method: str) -> list[Check]:
        """The errors under all criteria lie within a factor ``COMPARABLE``."""
        return [
            Check(_subject(row, metric), spread, bool(spread <= COMPARABLE))
            for row, metric, errors in self._criteria([method], "")
            for spread in [errors.max(skipna=False) / errors.min()]
        ]

    def lead_survives(self, methods: Sequence[str]) -> list[Check]:
        """Where the two-stage method leads a rival, no other criterion lets the rival overtake."""
        main = replace(self, part="main")
        if main.fits.empty:
            return []
        ours = main.cells(OURS)
        ours = ours[_default(ours)].set_index(SAMPLES)
        checks = []
        for row, metric, errors in self._criteria(methods, ""):
            error = ours[metric].get(tuple(getattr(row, key) for key in SAMPLES), math.nan)
            if error < errors[DEFAULT_CRITERION]:
                ratio = error / errors.min()
                checks.append(
                    Check(
                        f"{_subject(row, metric)}, against {method_label(row.method)}",
                        ratio,
                        bool(ratio < 1),
                    )
                )
        return checks

    def _criteria(self, methods: Sequence[str], where: str) -> list[tuple[Any, str, pd.Series]]:
        """For each cell, method and metric: its default row, and its errors by criterion."""
        cells = self.cells(*methods, where=where)
        cells = cells[cells["criterion"] != BY_TRUTH]
        keys, found = [*SAMPLES, "method"], []
        defaults = cells[_default(cells)].drop_duplicates(keys).itertuples()
        rows = {tuple(getattr(row, key) for key in keys): row for row in defaults}
        for key, group in cells.set_index("criterion")[[*keys, *ERRORS]].groupby(keys, sort=False):
            if len(group) > 1 and key in rows:
                found += [(rows[key], metric, group[metric]) for metric in ERRORS]
        return found

    def traces(
        self, method: str, measure: Callable[[pd.DataFrame], float], least: float
    ) -> list[Check]:
        """The median over a cell's replicates of a measure of each trace exceeds ``least``."""
        sources = self.fits.loc[self.fits["method"] == method, ["experiment", "design", "method"]]
        checks = []
        for _, cell in self.run.traces.merge(sources.drop_duplicates()).groupby(
            ["experiment", *CELL]
        ):
            values = [measure(trace) for _, trace in cell.groupby(["seed", "replicate"])]
            median = float(pd.Series(values).dropna().median())
            if not math.isnan(median):
                checks.append(Check(cell_label(cell.iloc[0]), median, median > least))
        return checks


def overshoot(trace: pd.DataFrame) -> float:
    """The largest error over the first, or 1 if the error does not fall again."""
    errors = trace["total_error"].to_numpy()
    return float(errors.max() / errors[0]) if errors[-1] < errors.max() / OVERSHOOT else 1.0


def steadiness(trace: pd.DataFrame) -> float:
    """How fast the error's steps shrink in the second half of the descent, over the first half.

    It is 1 at a linear rate, and 0 unless the steps shrink ``_SETTLED``-fold in all. Steps need no
    guess at the limit. The distance to the last iterate would, and looks geometric on slow curves.
    """
    iterations, errors = trace["iteration"].to_numpy(float), trace["total_error"].to_numpy()
    changes = np.abs(np.diff(errors))
    seen = changes > 1e-6 * errors[1:]  # errors are stored to eight digits
    if seen.sum() < 3:
        return math.nan
    middles = ((iterations[1:] + iterations[:-1]) / 2)[seen]
    logs = np.log((changes / np.diff(iterations))[seen])
    first, half, last = np.interp(np.linspace(middles[0], middles[-1], 3), middles, logs)
    if first - last < math.log(_SETTLED) or half >= first:
        return 0.0
    return float((half - last) / (first - half))


def _default(cells: pd.DataFrame) -> pd.Series:
    return cells["criterion"] == DEFAULT_CRITERION


def _subject(row: object, metric: str) -> str:
    return f"{label_of(metric, metric_label(metric).lower())} in {cell_label(row)}"
