"""Mean errors as dots: a panel a setting and metric, and a row a method or criterion."""

from collections.abc import Sequence
from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from latentdiff.reporting.plotting import INK, MUTED
from latentdiff_bench.results.colours import method_colour
from latentdiff_bench.results.figures import panels
from latentdiff_bench.results.frames.keys import SETTING
from latentdiff_bench.results.names import ERRORS, label_of


def error_plots(cells: pd.DataFrame) -> list[panels.Plot]:
    caption = "Mean errors at each (n, d, r), with bars of one standard deviation."
    draw = partial(_draw, labels=list(cells["label"].unique()))
    return panels.paged("errors", caption, panels.groups(cells, SETTING), draw, most=6)


def _draw(settings: Sequence[pd.DataFrame], labels: list[str]) -> Figure:
    across = 3 if len(settings) > 2 else len(settings)
    height = 1.0 + 0.21 * max(len(labels), 3)
    if across == 1:
        order = [(settings[0], metric) for metric in ERRORS]
    else:
        order = [
            (settings[index], metric) if index < len(settings) else (None, metric)
            for start in range(0, len(settings), across)
            for metric in ERRORS
            for index in range(start, start + across)
        ]
    columns = max(across, 2)
    figure, axes = panels.grid(len(order), columns, height)
    tests = sorted(set(pd.concat(settings)["test"]))
    for index, (panel, (cells, metric)) in enumerate(zip(axes, order, strict=True)):
        if cells is None:
            panel.remove()
            continue
        _dots(panel, cells, metric, labels, tests)
        shown = [panels.short(label) for label in labels] if index % columns == 0 else []
        panel.set_yticks(range(len(shown)), shown)
    looks = {f"Test {t}": {"color": INK, "marker": panels.marker_of_test(t)} for t in tests}
    panels.legend_below(figure, looks)
    return figure


def _dots(
    panel: Axes, cells: pd.DataFrame, metric: str, labels: list[str], tests: list[int]
) -> None:
    first = cells.iloc[0]
    offset = 0.25 * (cells["test"].map(tests.index) - (len(tests) - 1) / 2)
    cells = cells.assign(place=cells["label"].map(labels.index) + offset)
    known = cells[cells[metric].notna()]
    for row in range(0, len(labels), 2):
        panel.axhspan(row - 0.5, row + 0.5, color="#f3f4f6", linewidth=0, zorder=0)
    if len(known):
        mean, sd = known[metric], known[f"{metric}_sd"].fillna(0)
        colours = {method: method_colour(method) for method in known["method"]}
        panel.hlines(
            known["place"],
            (mean - sd).clip(lower=0),
            mean + sd,
            colors=list(known["method"].map(colours)),
            linewidth=1,
        )
        for test, dots in known.groupby("test"):
            panel.scatter(
                dots[metric],
                dots["place"],
                c=list(dots["method"].map(colours)),
                marker=panels.marker_of_test(int(str(test))),
                s=22,
                edgecolors="white",
                linewidth=0.3,
                zorder=3,
            )
        if panels.spans_decades(mean):
            panel.set(xlim=(mean.min() / 1.4, 1.2 * (mean + sd).max()), xscale="log")
        else:
            right = 1.06 * (mean + sd).max() or 1
            panel.set_xlim(-0.03 * right if mean.min() < 0.03 * right else 0, right)
            panel.locator_params(axis="x", nbins=5)
    for label, own in cells.groupby("label"):
        if own[metric].isna().all():
            reason = "not applicable" if own["not_applicable"].all() else "no value"
            reason = "failed" if own["failed"].any() else reason
            row, along = labels.index(label), panel.get_yaxis_transform()
            panel.text(0.03, row, reason, color=MUTED, size=7.5, va="center", transform=along)
    panel.set_ylim(len(labels) - 0.5, -0.5)
    panel.grid(False, axis="y")
    panel.set_ylabel("")
    scale = ", log scale" if panel.get_xscale() == "log" else ""
    label, formula = panels.error_label(metric, scale)
    panel.set_xlabel(label, parse_math=formula)
    size = f"({first['n']}, {first['d']}, {first['r']})"
    design = panels.short(label_of(first["design"]), 16)
    panel.set_title(panels.titled(f"{design} {size}", first["swept"]))
