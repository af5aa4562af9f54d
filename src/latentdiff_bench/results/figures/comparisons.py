"""Figures over the whole run: ours against published, the leaderboard, and a focus's ratios."""

import textwrap
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from latentdiff.reporting.plotting import INK, MUTED
from latentdiff_bench.results.colours import method_colour
from latentdiff_bench.results.comparison.focus import mean_ratio, published_ratios
from latentdiff_bench.results.comparison.leaderboard import Field
from latentdiff_bench.results.figures import panels
from latentdiff_bench.results.figures.legends import method_legend
from latentdiff_bench.results.frames.keys import SETTING
from latentdiff_bench.results.names import ERRORS, label_of, method_label, metric_label
from latentdiff_bench.results.paper.scorecard import TOLERANCE
from latentdiff_bench.results.stored_run import ordered_methods

_BAND = "#dfe5ea"


def scorecard_plots(card: pd.DataFrame) -> list[panels.Plot]:
    judged = card[card["metric"].isin(ERRORS) & (card["ours"] > 0)]
    caption = (
        f"Our {len(judged)} errors against the published ones (left), and their ratios by method "
        f"(right). The band is within 10%. Ours are smaller below it, or to its left."
    )
    return [panels.Plot("ratios", caption, partial(_draw_scorecard, judged))] * (len(judged) > 0)


def leaderboard_plots(field: Field) -> list[panels.Plot]:
    parts = list(field.split[0].by_experiment.values())
    cost = (
        "Total error relative to the best method of each cell, against the seconds for tuning and "
        "one fit. Both are geometric means over an experiment's cells, and lower left is better."
    )
    return panels.paged("seconds", cost, parts, _draw_cost)


def focus_plots(field: Field, method: str) -> list[panels.Plot]:
    ratios = published_ratios(field, method).dropna(subset="ratio")
    if ratios.empty:
        return []
    caption = (
        f"{method_label(method)}'s mean error over the best published one, with bars of two Monte "
        "Carlo errors. The dashed line is the geometric mean of both panels."
    )
    draw = partial(_draw_published, method, ratios, mean_ratio(field, ratios)[0])
    return [panels.Plot("published", caption, draw)]


def _draw_scorecard(card: pd.DataFrame) -> Figure:
    figure, (scatter, strip) = panels.grid(2, 2, 3.9)
    methods = ordered_methods(card["method"])
    values = card[["ours", "published"]].to_numpy()
    ends = np.array([values.min() / 1.3, values.max() * 1.3])
    scatter.fill_between(ends, (1 - TOLERANCE) * ends, (1 + TOLERANCE) * ends, color=_BAND, lw=0)
    scatter.plot(ends, ends, color=MUTED, linewidth=0.6)
    strip.axvspan(1 - TOLERANCE, 1 + TOLERANCE, color=_BAND, linewidth=0)
    strip.axvline(1, color=MUTED, linewidth=0.6)
    for row, method in enumerate(methods):
        own = card[card["method"] == method]
        look = {**panels.method_look(method), "ls": "none", "alpha": 0.8, "markeredgewidth": 0}
        scatter.plot(own["published"], own["ours"], **look)
        # Golden-ratio steps spread the points evenly, with no random jitter.
        spread = (0.5 + 0.618034 * np.arange(len(own))) % 1 - 0.5
        strip.plot(own["ratio"], row + 0.6 * spread, **look)
    scatter.set(xscale="log", yscale="log", xlim=ends, ylim=ends)
    scatter.set(xlabel="Published error", ylabel="Our error")
    strip.set(xscale="log", xlabel="Ours / published", ylim=(len(methods) - 0.5, -0.5))
    strip.set_yticks(range(len(methods)), [textwrap.fill(method_label(m), 28) for m in methods])
    strip.grid(False, axis="y")
    return figure


def _draw_cost(fields: Sequence[Field]) -> Figure:
    parts = [each.standings.assign(experiment=each.cells["experiment"].iloc[0]) for each in fields]
    figure, axes = panels.grid(len(parts), 4 if len(parts) > 9 else 3, 2.2, widest=6)
    figure.set_figheight(figure.get_figheight() + (1.0 if len(parts) == 1 else 0.1))
    for panel, part in zip(axes, parts, strict=True):
        known = part.dropna(subset=["seconds", "total_error_to_best"])
        panel.axhline(1, color=MUTED, linewidth=0.6)
        for row in known.itertuples():
            look = panels.method_look(row.method)
            look["markersize"] *= 1.35
            panel.plot(row.seconds, row.total_error_to_best, markeredgewidth=0, **look)
        if len(known):
            panel.set(xscale="log", yscale="log")
            panel.margins(0.1)
        panel.set_title(textwrap.fill(label_of(part["experiment"].iloc[0]), 24))
        panel.set_xlabel("Seconds")
    figure.supylabel("Total error / best")
    methods = ordered_methods(pd.concat(parts)["method"])
    method_legend(figure, {method: panels.method_look(method) for method in methods})
    return figure


def _draw_published(method: str, ratios: pd.DataFrame, mean: float) -> Figure:
    settings = list(ratios[SETTING].drop_duplicates().itertuples(index=False, name=None))
    figure, axes = panels.grid(2, 2, 1.3 + 0.3 * len(settings), sharex=True, sharey=True)
    looks = {}
    for panel, metric in zip(axes, ERRORS, strict=True):
        for test, own in ratios[ratios["metric"] == metric].groupby("test"):
            rows = np.array([settings.index(tuple(key)) for key in own[SETTING].to_numpy()])
            look: dict[str, Any] = {
                "color": method_colour(method),
                "marker": panels.marker_of_test(test),
            }
            errors = 2 * own["ratio_mcse"].fillna(0)
            place = rows + 0.22 * (test - 2)
            panel.errorbar(own["ratio"], place, xerr=errors, ls="none", ms=4, lw=1, **look)
            looks[f"Test {test}"] = look
        panel.axvline(1, color=INK, linewidth=0.9)
        panel.axvline(mean, color=MUTED, linewidth=0.9, linestyle="--")
        panel.set_title(metric_label(metric))
        panel.set_xlabel(f"{textwrap.fill(method_label(method), 36)} / best published")
    labels = [f"{panels.short(label_of(s))} ({n}, {d}, {r})" for s, n, d, r, _ in settings]
    axes[0].set_yticks(range(len(settings)), labels)
    axes[0].set_ylim(len(settings) - 0.5, -0.5)
    panels.legend_below(figure, looks)
    return figure
