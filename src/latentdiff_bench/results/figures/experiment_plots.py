"""The figures of one experiment. ``FIGURES`` has a function for each name in ``Kind.figures``."""

from collections.abc import Callable, Sequence
from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from latentdiff.reporting.markup import Markup, Piece
from latentdiff_bench.results import trends
from latentdiff_bench.results.colours import method_colour
from latentdiff_bench.results.columns import lists_note, with_scored_note
from latentdiff_bench.results.convergence import theorem
from latentdiff_bench.results.edge_tests.verdicts import FDP, NOMINAL
from latentdiff_bench.results.figures import guides, keys
from latentdiff_bench.results.figures.charts import dots, lines
from latentdiff_bench.results.figures.keys import Keys, varied
from latentdiff_bench.results.figures.panels import Guide, Layout
from latentdiff_bench.results.figures.plot import (
    INTERVALS,
    Plot,
    ordered,
    paged,
    points_of,
    throughout,
)
from latentdiff_bench.results.figures.scales import POSITIVE, SHARE, Axis, spans_decades
from latentdiff_bench.results.frames.keys import EMPTY
from latentdiff_bench.results.frames.rivals import competes
from latentdiff_bench.results.names import ERRORS, file_name, listing, metric_label, metrics_label
from latentdiff_bench.results.paper.lines import RATES, RECOVERY_RATE, fit_line, rate
from latentdiff_bench.results.run_files import STRENGTH
from latentdiff_bench.results.stored_run import StoredExperiment, StoredRun
from latentdiff_bench.results.stress.models import judged_fits

_RATE_AXES = {
    "sparse_error": Axis(Markup(Piece(RATES["sparse_error"], r"$(d\,\log d\,/\,n)^{1/2}$"))),
    "low_rank_error": Axis(Markup(Piece(RATES["low_rank_error"], r"$(rd\,/\,n)^{1/2}$"))),
}
_CEILING = 20
"""Larger ratios are drawn here, so that one of them does not flatten all the rest."""
_TRAITS = {
    "strength": (STRENGTH, Axis("Factors' share of the variance", bounds=SHARE)),
    "samples": ("n_over_d", Axis("Samples per variable", "log")),
}
_TAILS = {
    "sparse_error_ratio": Axis("Sparse error / best, 90th percentile", "log", includes=(1,)),
    "total_error_ratio": Axis("Total error / best, 90th percentile", "log", includes=(1,)),
}
_LISTS = {
    "mostly_false": Axis("Mostly false lists", bounds=SHARE),
    EMPTY: Axis("Empty lists", bounds=SHARE),
    "recall": Axis("Recall", bounds=SHARE),
}


def errors(run: StoredRun, experiment: StoredExperiment) -> list[Plot]:
    """Lines against n where that varies, and else a panel of dots for each setting."""
    points = points_of(run, experiment, ERRORS)
    if (count := _counts(points, "n").max()) > 1:
        copy = "by_n" if count > 2 else ""
        return _against(run, _chief(run, experiment, ERRORS), "n", "errors", most=6, copy=copy)
    panels, rows = _others(points, "test", "criterion"), ["method", *varied(points, ["criterion"])]
    caption = f"{metrics_label(ERRORS)}: {INTERVALS}.{throughout(points)}"
    if varied(points, ["test"]):
        caption += f" A row has tests {listing(map(str, sorted({*points['test']})))}, from the top."
    draw = partial(dots, points, rows, _by_metric(panels, panels), within=["test"], marks=0.85)
    # Four lines of panels fit a page only if each has few rows.
    return paged("errors", caption, draw, panels, 6 if keys.places(points, rows).max() < 8 else 3)


def sweeps(run: StoredRun, experiment: StoredExperiment) -> list[Plot]:
    """The chief metrics against each parameter that varies."""
    points, plots = _chief(run, experiment, experiment.kind.metrics), []
    for key in varied(points, [key for key in points if key.startswith(keys.PREFIX)]):
        known, suffix = points.dropna(subset=key), f"by_{file_name(key.removeprefix(keys.PREFIX))}"
        if (counts := _counts(known, key)).max() > 1:
            plots += _against(run, known[counts > 1], key, suffix)
        else:
            # The config lists its values together with those of other keys.
            each = known.groupby(key, sort=False)
            tied = [other for other in _others(known, key) if each[other].nunique().max() <= 1]
            plots += _against(run, known, key, suffix, tied=tied)
    return plots


def sizes(run: StoredRun, experiment: StoredExperiment) -> list[Plot]:
    """The chief metrics against n, where it has three values or more."""
    points = _chief(run, experiment, experiment.kind.metrics)
    return _against(run, points[_counts(points, "n") > 2], "n", "by_n")


def convergence(run: StoredRun, experiment: StoredExperiment) -> list[Plot]:
    """Each error against n on logarithmic axes, where 1/√n is a straight line."""
    guide = guides.power_law(-0.5, "Slope −½")
    return _on_log_axes(points_of(run, experiment, ERRORS, "log"), "n", "convergence", guide, 2)


def growth(run: StoredRun, experiment: StoredExperiment) -> list[Plot]:
    """Each error against d and against r, at the largest n that has three values of them."""
    points, plots = points_of(run, experiment, ERRORS, "log"), []
    for key in ("d", "r"):
        known = points[points[key] > 0]
        if len(known := known[_counts(known, key) > 2] if len(known) else known):
            plots += _on_log_axes(known[known["n"] == known["n"].max()], key, f"by_{key}", None, 3)
    return plots


def collapse(run: StoredRun, experiment: StoredExperiment) -> list[Plot]:
    """The errors of all cells against the paper's bound, with a panel for each method."""
    points = points_of(run, experiment, ERRORS, "log")
    points["bound"] = theorem.bound(points, run.frames.summary)
    if (points := points.dropna(subset="bound"))["bound"].nunique() < 3:
        return []
    points, plots = points.assign(x_axis=Axis("Bound", "log")), []
    arms = varied(points, ["method", "criterion"])
    layout = Layout(column=arms, guide=guides.power_law(1, "The bound", (1, 1)))
    for metric in ERRORS:
        own = points[points["metric"] == metric]
        caption = (
            f"{metric_label(metric)} of every cell against the bound of the paper's Theorem 1, "
            f"{theorem.BOUND}: {INTERVALS}. If the curves collapse, the points lie along one line "
            "of slope 1."
        )
        draw = partial(lines, own, "bound", layout, joined=False, marks=0.7)
        plots += paged(f"collapse-{metric.removesuffix('_error')}", caption, draw, arms, 12)
    return plots


def rates(run: StoredRun, experiment: StoredExperiment) -> list[Plot]:
    plots = []
    for metric, x_axis in _RATE_AXES.items():
        points = points_of(run, experiment, [metric])
        axis = Axis(metric_label(metric), bounds=POSITIVE, includes=(0,))
        points = points.assign(rate=rate(points, metric), x_axis=x_axis, axis=axis)
        if (points := points[(points["rate"] > 0) & (_counts(points, "n") > 1)]).empty:
            continue
        caption = f"{axis.label} against {RATES[metric]}: {INTERVALS}, and least-squares lines."
        models, tests = _others(points, "n", "test"), varied(points, ["test"])
        layout = Layout(models if tests else (), tests or models, models, guide=_fitted_lines)
        draw = partial(lines, points, "rate", layout, joined=False)
        suffix = metric.removesuffix("_error")
        plots += paged(suffix, caption + throughout(points), draw, [*models, *tests], 12)
    return plots


def recovery(run: StoredRun, experiment: StoredExperiment) -> list[Plot]:
    points = points_of(run, experiment, ["rank_correct", "inertia_correct"])
    points = points.assign(rate=rate(points), x_axis=_RATE_AXES["sparse_error"])
    caption = (
        f"The shares of estimates with the true rank and with the true inertia: {INTERVALS}. The "
        f"paper finds both recovered to the left of the upright line.{throughout(points)}"
    )
    # The tests of a single method share a panel, as in the paper.
    style = [] if varied(points, ["method"]) else varied(points, ["test"])
    panels = _others(points, "n", *style)
    layout = _by_metric(panels, guide=lambda axes, _: axes.axvline(RECOVERY_RATE, **guides.LINE))
    return paged(
        "recovery", caption, partial(lines, points, "rate", layout, style=style), panels, 6
    )


def traces(run: StoredRun, experiment: StoredExperiment) -> list[Plot]:
    if (recorded := run.traces[run.traces["experiment"] == experiment.name]).empty:
        return []
    points = keys.spread(trends.trace_quartiles(recorded)).rename(columns={"median": "mean"})
    points["axis"], points["x_axis"] = (
        Axis("2 log(total error)"),
        Axis("Iteration", bounds=POSITIVE),
    )
    points, cells = ordered(points, "method", experiment.methods), _others(points, "test")
    caption = (
        f"Error over at most {trends.ITERATIONS} iterations: the median and the quartiles of the "
        f"recorded replicates. One that has stopped keeps its last error.{throughout(points)}"
    )
    layout = Layout(cells, varied(points, ["method"]), [*cells, "method"])
    draw = partial(lines, points, "iteration", layout, style=varied(points, ["test"]), marks=0)
    return paged("iterations", caption, draw, cells, 4)


def stress(run: StoredRun, experiment: StoredExperiment) -> list[Plot]:
    """Only rivals are drawn, each where it applies."""
    rivals = [method for method in experiment.methods if competes(method)]
    fits = judged_fits(run, experiment).dropna(subset="total_error_ratio")
    if (fits := fits[fits["method"].isin(rivals)]).empty:
        return []
    note = (
        f"A ratio above {_CEILING} is drawn at {_CEILING}. {lists_note(run.cells_of(experiment))}"
    )
    failed = fits["status"] == "failed"
    models = ordered(fits[["method"]], "method", rivals).assign(
        mean=fits["sparse_error_ratio"].clip(upper=_CEILING).mask(failed),
        failed=failed,
        hollow=fits["mostly_false"].map({1: "A mostly false list of edges"}),
        axis=Axis("Sparse error / best", "log", includes=(1,)),
    )
    caption = f"Sparse error over the best, with a point for each model. {note}"
    parts, plots, layout = [], [], Layout(column=["method"])
    for name, (trait, axis) in _TRAITS.items():
        if trait in fits:
            parts.append(trends.binned(fits, trait, _TAILS, _LISTS).assign(trait=name, x_axis=axis))
            points = models.assign(x=fits[trait], x_axis=axis)
            draw = partial(lines, points, "x", layout, joined=False, marks=0.7)
            plots += paged(name, caption, draw, ["method"], 12)
    # A line for each method leaves no room for intervals.
    points = ordered(pd.concat(parts), "method", rivals).drop(columns=["lower", "upper"])
    points["axis"], points["mean"] = (
        points["metric"].map(_TAILS | _LISTS),
        points["mean"].clip(0, _CEILING),
    )
    caption = (
        f"The models in up to {trends.BINS} groups of about equal size along each axis. Lines give "
        f"the 90th percentile of each error over the best, and what the lists are like. {note}"
    )
    draw = partial(lines, points, "x", Layout(["trait"], ["metric"]), marks=0.8)
    return [Plot("trends", caption, draw), *plots]


FIGURES: dict[str, Callable[[StoredRun, StoredExperiment], list[Plot]]] = {
    each.__name__: each
    for each in (
        errors,
        sweeps,
        sizes,
        convergence,
        growth,
        collapse,
        rates,
        recovery,
        traces,
        stress,
    )
}


def _chief(run: StoredRun, experiment: StoredExperiment, metrics: Sequence[str]) -> pd.DataFrame:
    """Those metrics and the user's own, less any that no fit has, unless that leaves none."""
    points = points_of(run, experiment, [*metrics, *run.own_metrics])
    known = points["metric"].isin(set(points.dropna(subset="mean")["metric"]) or metrics)
    return points[known]


def _others(points: pd.DataFrame, *placed: str) -> list[str]:
    return varied(points, [key for key in keys.cell_keys(points) if key not in placed])


def _counts(points: pd.DataFrame, key: str) -> pd.Series:
    """For each point, how many values the key takes while all other keys stay as they are."""
    return points[key].groupby(keys.places(points, _others(points, key))).transform("nunique")


def _by_metric(panels: Keys, apart: Keys = (), guide: Guide | None = None) -> Layout:
    """A row of panels for each metric, or the metrics side by side if no key varies."""
    return Layout(["metric"] if panels else (), panels or ["metric"], apart, guide=guide)


def _against(
    run: StoredRun,
    points: pd.DataFrame,
    key: str,
    suffix: str,
    most: int = 4,
    tied: Keys = (),
    copy: str = "",
) -> list[Plot]:
    if points.empty:
        return []
    label, values, panels = (
        keys.key_label(key),
        points[key].drop_duplicates(),
        _others(points, key, *tied),
    )
    caption = f"{metrics_label(points['metric'].unique())} against {label}: {INTERVALS}."
    if tied:
        caption += f" Changing with it: {listing(map(keys.key_label, tied))}."
    wide = keys.is_numeric(values) and spans_decades(values)
    # A linear axis would crowd half of such values into its first third.
    crowded = wide and values.median() < values.min() + (values.max() - values.min()) / 3
    points = points.assign(x_axis=Axis(label, "log" if crowded else "linear"))
    layout = _by_metric(
        panels, varied(points, ["design"]), guides.level(FDP, NOMINAL, "Nominal level")
    )
    draw = partial(lines, points, key, layout)
    caption = with_scored_note(caption + throughout(points), run, points)
    return paged(suffix, caption, draw, panels, most, copy)


def _on_log_axes(
    points: pd.DataFrame, key: str, suffix: str, guide: Guide | None, least: int
) -> list[Plot]:
    """The series with at least that many values of the key. Criteria are told apart by dashes.

    With one other key, or none, the errors share a figure. With more, each has its own, which has
    a column for the first key, a row for the second, and a page for the rest. Keys that only move
    together count as one.
    """
    points = points[_counts(points, key) >= least].assign(x_axis=Axis(keys.key_label(key), "log"))
    if points.empty:
        return []
    style, others = varied(points, ["criterion"]), _others(points, key, "criterion")
    groups = _moving_together(points, others)
    if len(groups) < 2:
        parts = [(suffix, points, _by_metric(others, guide=guide), others, 4)]
    else:
        layout, pages = (
            Layout(groups[1], groups[0], guide=guide),
            [k for g in groups[2:] for k in g],
        )
        parts = [
            (f"{suffix}-{metric.removesuffix('_error')}", own, layout, pages, 1)
            for metric in ERRORS
            if len(own := points[points["metric"] == metric])
        ]

    def caption(page: pd.DataFrame) -> str:
        metrics = metrics_label(page["metric"].unique())
        return f"{metrics} against {keys.key_label(key)}: {INTERVALS}.{throughout(page)}"

    plots = []
    for name, own, layout, pages, most in parts:
        draw = partial(lines, own, key, layout, style=style, marks=0.8)
        plots += paged(name, caption, draw, pages, most)
    return plots


def _moving_together(points: pd.DataFrame, names: Keys) -> list[list[str]]:
    """The keys in groups, where each joins the one before it if that determines its value."""
    groups: list[list[str]] = []
    for name in names:
        if groups and points[name].groupby(keys.places(points, groups[-1])).nunique().max() <= 1:
            groups[-1].append(name)
        else:
            groups.append([name])
    return groups


def _fitted_lines(axes: Axes, points: pd.DataFrame) -> None:
    for method, own in points.dropna(subset="mean").groupby("method", observed=True):
        slope, intercept, _ = fit_line(own["rate"].to_numpy(), own["mean"].to_numpy())
        axes.plot(own["rate"], intercept + slope * own["rate"], color=method_colour(str(method)))
