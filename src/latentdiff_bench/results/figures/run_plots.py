"""The figures that span experiments: methods by situation, their costs, and the paper's figures."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from latentdiff.reporting.plotting import INK, MUTED
from latentdiff_bench.metrics import LEVELS, at_level
from latentdiff_bench.results.comparison.focus import mean_ratio, published_ratios
from latentdiff_bench.results.comparison.leaderboard import Field
from latentdiff_bench.results.edge_tests import verdicts
from latentdiff_bench.results.edge_tests.verdicts import FDP, MISSED, NOMINAL, POWER
from latentdiff_bench.results.figures import guides
from latentdiff_bench.results.figures.charts import BLANK, dots, heatmap, lines
from latentdiff_bench.results.figures.keys import varied
from latentdiff_bench.results.figures.panels import Layout
from latentdiff_bench.results.figures.plot import INTERVALS, Plot, ordered, paged
from latentdiff_bench.results.figures.scales import SHARE, Axis
from latentdiff_bench.results.figures.text import em, width_of, wrapped
from latentdiff_bench.results.frames.rivals import BEHIND, among_rivals, competes
from latentdiff_bench.results.names import ERRORS, method_label, metric_label
from latentdiff_bench.results.paper.scorecard import TOLERANCE, scorecard
from latentdiff_bench.results.situations.board import ERROR, Board
from latentdiff_bench.results.situations.sentences import measure
from latentdiff_bench.results.stored_run import StoredRun
from latentdiff_bench.results.trends import mean_curves

_MOST_ROWS = 30
"""Situations in one figure. With more, the text would be too small to read on one screen."""
_BLUES = LinearSegmentedColormap.from_list("blues", ["#5ba3cf", "#cfe3f1", "#ffffff"])
_RATES = {MISSED: "#f3a97e", verdicts.WITHIN_ERROR: "#fce8d9"}
# A figure that is further than these from the best of its row has no colour left.
_RATIO = Axis("Ratio to the best of the row", "log", (1, 2.5), (1, 2.5))
_GAP = Axis("Gap to the best of the row", "linear", (0, 0.35), (0, 0.35))
_share = partial(Axis, bounds=SHARE, includes=SHARE)
_OF_TESTS = {
    FDP: _share("False discovery rate", "root"),
    POWER: _share("Power"),
    "coverage": _share("Coverage of all pairs", includes=(0.9, 1)),
    "edge_coverage": _share("Coverage of changed pairs", includes=(0.85, 1)),
}
_CURVES = {
    "precision_recall": (_share("Recall"), _share("Precision")),
    "roc": (_share("False positive rate", "root"), _share("Recall")),
    "power": (_share("Share of the list that is false", includes=(0,)), _share("Power")),
}


def methods_of(run: StoredRun) -> list[str]:
    """In the config's order."""
    return list(dict.fromkeys(method for each in run.experiments for method in each.methods))


def overview(run: StoredRun, board: Board) -> Plot:
    """Methods by situation. Of too many, those are kept where the focus loses or most compete."""
    table = board.standings
    bad = (table["standing"] == BEHIND) | (table["verdict"] == MISSED) | (table["failed"] > 0)
    marked = table.assign(bad=bad & table["method"].isin(board.focus))
    each = marked.groupby("situation", sort=False)
    merits = pd.concat(
        [each["bad"].any(), each.size(), ~each["words"].first().duplicated()], axis=1
    )
    kept = merits.sort_values(list(merits), ascending=False).head(_MOST_ROWS).index
    notes = ["A frame marks a method that no rival beats beyond Monte Carlo error."]
    if not table["pooled"].all():
        notes.append("Brackets give n and d.")
    if board.metric == POWER:
        notes.append(
            f"Orange marks a rate above {NOMINAL:g}: pale within Monte Carlo error, and strong "
            "beyond it. The power of such a clear miss is grey, and is not compared."
        )
    if board.left_out:
        notes.append("Situations where the groups do not differ are left out.")
    if not all(map(competes, board.methods)):
        notes.append("A method named in grey is nobody's rival.")
    if len(kept) < len(merits):
        reason = ", chosen first for the focus's losses" if board.focus else ""
        notes.append(f"These are {len(kept)} of {len(merits)} situations{reason}.")
    methods = [method for method in methods_of(run) if method in board.methods]
    draw = partial(_overview, board, table[table["situation"].isin(kept)], methods)
    return Plot("ratios" if board.metric == ERROR else "overview", " ".join(notes), draw)


def _overview(board: Board, table: pd.DataFrame, methods: list[str]) -> Figure:
    name = measure(board)[:1].upper() + measure(board)[1:]
    shade = table["shown"].mask(table["verdict"] == MISSED)
    if board.relative:
        axis = replace(_RATIO, label=f"{name} / best of the row")
    else:
        loss = shade if board.metric == ERROR else -shade
        best = (
            loss.where(among_rivals(table["method"])).groupby(table["situation"]).transform("min")
        )
        axis, shade = _GAP, loss - best.fillna(loss)
    rows = [r.words if r.pooled else f"{r.words} ({r.n}, {r.d})" for r in table.itertuples()]
    points = table.assign(
        situation=rows, mean=shade, value=table["shown"], framed=table["unbeaten"]
    )
    points = points.assign(axis=axis, metric=name, fill="")
    if board.metric == POWER:
        fill = table["verdict"].map(_RATES).fillna(BLANK)
        rates = points.assign(mean=np.nan, value=table["rate"], framed=False, fill=fill)
        points = pd.concat([rates.assign(metric="False discovery rate"), points])
    methods = sorted(methods, key=lambda method: (method not in board.focus, not competes(method)))
    block = 2.9 * em() * len(methods)

    def dress(axes: Axes, part: pd.DataFrame) -> None:
        if not board.relative:
            axes.set_title(wrapped(part["metric"].iloc[0], max(block, 1.5)), parse_math=True)
        for label, method in zip(axes.get_xticklabels(), methods, strict=False):
            weight = "bold" if method in board.focus else "normal"
            label.set(weight=weight, color=INK if competes(method) else MUTED)

    # Many methods need more than the width of a page, and then make a sideways figure.
    longest = max(width_of(wrapped(row, 38 * em())) for row in set(rows))
    width = max(Layout().inches, round(block * points["metric"].nunique() + longest + 0.65, 1))
    layout = Layout(column=["metric"], width=width, guide=dress)
    return heatmap(ordered(points, "method", methods), "method", "situation", layout, _BLUES)


def against_paper(run: StoredRun) -> list[Plot]:
    card = scorecard(run)
    if (card := card[card["metric"].isin(ERRORS) & (card["ours"] > 0)]).empty:
        return []
    near = (1 - TOLERANCE, 1 + TOLERANCE)
    axes = {m: Axis(metric_label(m) + " / published", "log", includes=near) for m in ERRORS}
    points = ordered(card[["method", "metric"]], "method", methods_of(run))
    # Seven places within a row keep its points from hiding each other.
    place = card.groupby(["method", "metric"]).cumcount() * 3 % 7
    points = points.assign(mean=card["ratio"], place=place, axis=card["metric"].map(axes))
    band = guides.band(dict.fromkeys(ERRORS, near), f"Within {TOLERANCE:.0%}")
    caption = f"Our {len(card)} errors over the published ones. Left of the band, ours are smaller."
    draw = partial(dots, points, ["method"], Layout(column=["metric"], guide=band), marks=0.7)
    return [Plot("ratios", caption, partial(draw, within=["place"]))]


def against_best_published(field: Field, method: str) -> list[Plot]:
    if not field.methods:
        return []
    ratios = published_ratios(field, method)
    if not (ratios["ratio"] > 0).any():
        return []
    mean, _ = mean_ratio(field, ratios)
    points = ratios[["cell", "method", "metric", "published"]].merge(field.frames.summary)
    ends = ["mean", "lower", "upper"]
    points[ends] = points[ends].div(points["published"], axis=0)
    axes = {m: Axis(metric_label(m) + " / best published", includes=(1, mean)) for m in ERRORS}
    points["axis"] = points["metric"].map(axes)

    def guide(axes: Axes, _: pd.DataFrame) -> None:
        axes.axvline(1, color=MUTED, linewidth=0.8)
        axes.axvline(mean, label="Geometric mean of both panels", **guides.LINE)

    caption = (
        f"{method_label(method)}'s error over the best published one: {INTERVALS}. A row has its "
        "tests in order, from the top."
    )
    rows, layout = ["design", "n", "d", "r"], Layout(column=["metric"], guide=guide)
    return [Plot("published", caption, partial(dots, points, rows, layout, within=["test"]))]


def costs(run: StoredRun, field: Field) -> list[Plot]:
    """An experiment whose times come from several machines has no panel."""
    clocks = run.frames.fits.groupby("experiment")["reused"].nunique()
    boards = field.split[0].by_experiment if field.methods else {}
    experiments = {name: board for name, board in boards.items() if clocks[name] == 1}
    if not experiments:
        return []
    table = pd.concat(each.standings.assign(experiment=name) for name, each in experiments.items())
    table = table[["experiment", "method", "seconds"]].assign(mean=table["total_error_to_best"])
    points = ordered(table.dropna(ignore_index=True), "method", methods_of(run))
    axis = Axis("Total error / best", "log", includes=(1,))
    points = points.assign(metric=ERROR, x_axis=Axis("Seconds", "log"), axis=axis)
    caption = (
        "Total error relative to the best method of each cell, against the seconds for tuning and "
        "one fit. Both are geometric means over an experiment's cells, and lower left is better. "
        "A method with no estimate is not drawn."
    )
    panels = varied(points, ["experiment"])
    layout = Layout((), panels, panels, guide=guides.level(ERROR, 1))
    return paged(
        "seconds", caption, partial(lines, points, "seconds", layout, joined=False), panels, 12
    )


def edge_tests(run: StoredRun) -> list[Plot]:
    if (tested := verdicts.situations(run)).empty or tested[FDP].isna().all():
        return []
    points = tested[["situation", "cell", "method"]].merge(run.frames.summary)
    points = ordered(points, "method", methods_of(run))
    points = points[points["mean"].notna() | (points["failed"] > 0)]
    levels = points["metric"].map({at_level("fdp", level): level for level in LEVELS})
    rates = points.assign(level=levels, lower=np.nan, upper=np.nan).dropna(subset=["level", "mean"])
    rates["x_axis"], rates["axis"] = (
        _share("Nominal rate", includes=(0,)),
        _share("Realised rate", "root"),
    )
    caption = (
        "Realised against nominal false discovery rate, with a line for each situation. A test "
        "holds its level on or below the dashed line."
    )
    layout = Layout(column=["method"], guide=guides.power_law(1, "Nominal rate", through=(1, 1)))
    draw = partial(lines, rates, "level", layout, unit=["situation"], marks=0.45)
    plots = paged("nominal", caption, draw, ["method"], 12)
    points = ordered(points.assign(axis=points["metric"].map(_OF_TESTS)), "metric", list(_OF_TESTS))
    caption = f"Each situation at a nominal level of {NOMINAL:g}: {INTERVALS}."
    layout = Layout(column=["metric"], guide=guides.band(verdicts.GOALS, "Goal"))
    draw = partial(dots, points, ["situation"], layout, marks=0.7)
    return plots + paged("situations", caption, draw, ["situation"], 27)


def rankings(run: StoredRun, board: Board) -> list[Plot]:
    points = mean_curves(board, run.curves).rename(columns={"y": "mean", "curve": "metric"})
    points = points.join(pd.DataFrame(_CURVES, ["x_axis", "axis"]).T, on="metric")
    points = ordered(ordered(points, "method", methods_of(run)), "metric", list(_CURVES))
    caption = (
        "Mean curves of precision against recall, of recall against the false positive rate, and "
        "of the best power among lists with at most a given false share. Higher is better."
    )
    layout = Layout(["situation"], ["metric"], ["metric"])
    draw = partial(lines, points, "x", layout, marks=0.55, bold=board.focus)
    return paged("curves", caption, draw, ["situation"], 4)
