"""What a user calls: ``DifferentialNetwork().fit``, with its tuning and its tests of edges."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from threadpoolctl import threadpool_limits

import latentdiff as ld
from latentdiff.adaptive.timing import expected_seconds
from latentdiff.data.preparation import prepare_samples
from latentdiff.errors import InputError
from latentdiff.truths.tables import TABLES
from latentdiff_bench.studies.speed import problems
from latentdiff_bench.studies.speed.commands import share_of_earlier
from latentdiff_bench.studies.speed.meters import fresh_process, peak_mb, timed
from latentdiff_bench.studies.speed.peer import gglasso_selection_seconds
from latentdiff_bench.studies.speed.records import Reading
from latentdiff_bench.studies.speed.trees import Tree

PEER_LIMIT = 10
"""GGLasso is stopped at this many times our time, twice the target. It could run for long after."""


@dataclass(frozen=True)
class Case:
    """A problem, its targets, and what else it is timed beside."""

    d: int
    n: int = 300
    kind: str = "mild"
    floors: float | None = None
    megabytes: float | None = None
    share: float | None = None
    """Of the time that the earlier commit takes."""
    two_cores: bool = False
    beside_gglasso: bool = False

    def __str__(self) -> str:
        return f"{self.kind}, d = {self.d}, n = {self.n}"

    def rows(self) -> problems.Labelled:
        return _KINDS[self.kind](self.d, self.n)


_KINDS: dict[str, Callable[[int, int], problems.Labelled]] = {
    "mild": problems.confounded_rows,
    "heavy tails": problems.heavy_tailed_rows,
    "collinear": partial(problems.designed_rows, "correlated"),
    "faint": partial(problems.designed_rows, "strong", strength=0.4),
    "stock returns": problems.stock_returns,
    "molecules": partial(problems.halves, TABLES["musk"]),
}
FULL = (
    Case(100, 1000, floors=15_000, share=1, beside_gglasso=True),
    Case(200, share=1, beside_gglasso=True),
    Case(500, floors=2500, share=1),
    Case(1000, floors=450, megabytes=600, share=1, two_cores=True),
    Case(2000, floors=2000, megabytes=4000),
    Case(300, 600, "heavy tails", floors=4000, share=1),
    Case(300, 600, "collinear", floors=4000, share=1),
    Case(300, 600, "faint", floors=4000, share=1),
    Case(300, 628, "stock returns", floors=2500, share=1),
    Case(150, 628, "stock returns", share=1),
    Case(166, 64, "molecules", share=1),
    Case(166, 238, "molecules", floors=30_000, share=1),
)
QUICK = (Case(12, 100, floors=15_000, megabytes=1200, share=1), Case(12, 100, "faint"))


def default_fit_results(
    cases: Sequence[Case], patience: float, both: tuple[Tree, Tree] | None = None
) -> list[Reading]:
    """Each case gets a process of its own, so that the peak of memory is its own."""
    results = []
    for case in cases:
        try:
            data = case.rows()
        except InputError as error:  # a real table that is not installed
            note = str(error)
            results.append(Reading(f"default fit, {case}", None, "floors", None, comparison=note))
            continue
        with fresh_process() as process:
            own = process.submit(_measure, case, data, patience).result()
        if both and case.share:
            now, then = _in_turn(both, data, patience)
            own.insert(1, share_of_earlier(f"default fit, {case}", now, then, case.share))
        results += own
    return results


def _in_turn(both: tuple[Tree, Tree], data: problems.Labelled, patience: float) -> list[float]:
    """Each version's quickest fit. They take turns, so that a slow spell falls on both."""
    times: list[list[float]] = []
    started = time.perf_counter()
    while not times or time.perf_counter() - started < 3 * patience:
        times.append([tree.fit_seconds(data, patience / 10) for tree in both])
    return [min(each) for each in zip(*times, strict=True)]


def largest_fit(d: int) -> list[Reading]:
    """One fit on two cores, as a user would run it, for its time by the clock and its memory."""
    with fresh_process() as process:
        return [process.submit(_largest, Case(d)).result()]


def _largest(case: Case) -> Reading:
    data = case.rows()
    with threadpool_limits(2):
        started = time.perf_counter()
        model = ld.DifferentialNetwork().fit(*data)
    what, seconds = f"default fit, peak memory on two cores, {case}", time.perf_counter() - started
    return Reading(what, peak_mb(), "MB", 16_000, seconds, converged=model.converged_)


def _measure(case: Case, data: problems.Labelled, patience: float) -> list[Reading]:
    ld.DifferentialNetwork().fit(*problems.confounded_rows(10, 100))  # imports
    (rows, labels), what = data, "default fit"
    peaks: list[float] = []  # the first counts, since a later fit runs beside the last one's model

    def fit() -> ld.DifferentialNetwork:
        model = ld.DifferentialNetwork().fit(rows, labels)
        peaks.append(peak_mb())
        return model

    with threadpool_limits(1):
        timing = timed(fit, case.d, patience)
        megabytes, promised = peaks[0], expected_seconds(prepare_samples(rows, labels).rows)
    measured = timing.floors, "floors", case.floors, timing.seconds, timing.floor
    off = max(promised / timing.seconds, timing.seconds / promised)
    results = [
        Reading(f"{what}, {case}", *measured),
        Reading(f"{what}, error of the expected time, {case}", off, "fold", 3, promised),
    ]
    if case.megabytes:
        results.append(Reading(f"{what}, peak memory, {case}", megabytes, "MB", case.megabytes))
    if case.two_cores:
        # One thread's CPU time is its wall time on an idle machine, and never more.
        with threadpool_limits(2):
            started = time.perf_counter()
            fit()
            seconds = time.perf_counter() - started
        ratio = timing.seconds / seconds
        results.append(Reading(f"{what}, two cores over one, {case}", ratio, "times", 1.5, seconds))
    if case.beside_gglasso:
        limit = PEER_LIMIT * timing.seconds
        peer = gglasso_selection_seconds(rows[labels == 0], rows[labels == 1], limit)
        ahead = Reading(f"{what}, speed over GGLasso, {case}", None, "times", 5, timing.seconds)
        if peer is None:
            results.append(replace(ahead, comparison="GGLasso is not installed"))
        else:
            note = f"GGLasso {'stopped unfinished after ' * (peer >= limit)}{peer:.3g} s"
            results.append(replace(ahead, value=peer / timing.seconds, comparison=note))
    return [replace(result, converged=timing.value.converged_) for result in results]
