"""The picture of methods by situation."""

import math
import textwrap
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from latentdiff.reporting.plotting import INK, MUTED, new_figure
from latentdiff.reporting.tables import MISSING, Row
from latentdiff_bench.results.edge_tests.verdicts import MISSED, NOMINAL, POWER, WITHIN_ERROR
from latentdiff_bench.results.figures.panels import Plot
from latentdiff_bench.results.frames.rivals import BEHIND, competes
from latentdiff_bench.results.names import method_label
from latentdiff_bench.results.situations.board import ERROR, Board
from latentdiff_bench.results.situations.sentences import measure

_MOST_ROWS = 30
"""With more, the text would be too small to read on one screen."""
_BLUES = LinearSegmentedColormap.from_list("blues", ["#ffffff", "#cfe3f1", "#5ba3cf"])
_RATES = {MISSED: "#f3a97e", WITHIN_ERROR: "#fce8d9"}
_BLANK = "#f4f5f7"
_FONT = 8.5
_LETTER = 0.063
"""The mean width of a letter of that size, in inches."""
_WORST_RATIO, _WORST_GAP = 2.5, 0.35
"""A figure this far from the best of its row has no colour left."""


def board_plot(board: Board, suffix: str) -> Plot:
    table = board.standings
    names = _chosen(board)
    caption = "Darker blue is better within a row."
    if board.metric == POWER:
        caption += (
            f" Orange marks a rate above {NOMINAL:g}: pale within Monte Carlo error, and strong "
            "beyond it. The power of such a clear miss is grey, and is not compared."
        )
    caption += " Situations where the groups do not differ are left out." * board.left_out
    caption += " A method named in grey is nobody's rival." * (
        not all(map(competes, board.methods))
    )
    caption += " † Some fits failed." * bool(table["failed"].any())
    partly = table["mean"].notna() & (table["not_applicable"] > 0)
    caption += " * It applies to only some samples." * bool(partly.any())
    if len(names) < (count := table["situation"].nunique()):
        caption += f" These are {len(names)} of {count} situations"
        caption += ", chosen first for the focus's losses." if board.focus else "."
    return Plot(suffix, caption, partial(_draw, board, names))


def _chosen(board: Board) -> list[str]:
    """All situations, or else those where the focus loses and then those with most methods."""
    table = board.standings
    bad = (table["standing"] == BEHIND) | (table["verdict"] == MISSED) | (table["failed"] > 0)
    marks = pd.DataFrame({"bad": bad & table["method"].isin(board.focus), "methods": 1})
    counts = marks.groupby(table["situation"], sort=False).agg({"bad": "any", "methods": "sum"})
    counts["new"] = ~table.groupby("situation", sort=False)["words"].first().duplicated()
    kept = counts.sort_values(["bad", "methods", "new"], ascending=False).head(_MOST_ROWS)
    return [name for name in counts.index if name in kept.index]


def _draw(board: Board, names: list[str]) -> Figure:
    table, methods = board.standings[board.standings["situation"].isin(names)], board.methods
    firsts = table.drop_duplicates("situation")
    rows = [_wrapped(words, 58) for words in firsts["words"]]
    sizes = ["" if row.pooled else f"{row.n:,}, {row.d:,}" for row in firsts.itertuples()]
    heads = [_wrapped(method_label(method), 24) for method in methods]
    blocks = {"False discovery rate": "rate"} if board.metric == POWER else {}
    blocks[_title(board)] = "shown"

    lines = np.array([row.count("\n") + 1 for row in rows])
    edges = np.append(0, np.cumsum(0.3 + 0.7 * lines))
    columns = len(blocks) * len(methods)
    crowded, tall = columns > 12, any("\n" in head for head in heads)
    angle = 90 if crowded and tall else 55 if crowded or tall else 35
    across = max(0.34, min(0.62, 5.0 / columns)) * columns
    beside = _LETTER * (_longest(rows) + _longest(sizes)) + 0.6
    above = _LETTER * _longest(heads) * math.sin(math.radians(angle)) + 1.1
    figure = new_figure(
        max(6.0, across + beside), above + edges[-1] * np.clip(4.5 / edges[-1], 0.165, 0.34)
    )
    rivals = table[table["method"].map(competes) & (table["verdict"] != MISSED)].dropna(
        subset="shown"
    )
    best = rivals.groupby("situation")["shown"].agg("min" if board.metric == ERROR else "max")
    axes = figure.subplots(1, len(blocks), squeeze=False)[0]
    for panel, (title, field) in zip(axes, blocks.items(), strict=True):
        for row in table.itertuples():
            y = names.index(row.situation)
            box = (methods.index(row.method), edges[y], edges[y + 1] - edges[y])
            _cell(
                panel,
                row,
                field,
                box,
                _colour(board, row, field, best.get(row.situation, row.shown)),
            )
        panel.set(xlim=(0, len(methods)), ylim=(edges[-1], 0), yticks=[])
        panel.set_xlabel(title, fontsize=_FONT + 0.5)
        panel.set_frame_on(False)
        panel.xaxis.tick_top()
        panel.set_xticks(
            np.arange(len(methods)) + 0.5,
            heads,
            fontsize=_FONT,
            rotation=angle,
            ha="left",
            va="center",
            rotation_mode="anchor",
        )
        for label, method in zip(panel.get_xticklabels(), methods, strict=True):
            label.set(
                fontweight="bold" if method in board.focus else "normal",
                color=INK if competes(method) else MUTED,
            )
        panel.tick_params(length=0, pad=5)
        panel.grid(False)
    if table["unbeaten"].any():
        key = "Framed: no rival beats it beyond Monte Carlo error"
        figure.supxlabel(key, x=0.99, ha="right", fontsize=_FONT - 0.5, color=MUTED)
    middles = (edges[:-1] + edges[1:]) / 2
    axes[0].set_yticks(middles, rows, fontsize=_FONT)
    if any(sizes):
        side = axes[-1].secondary_yaxis("right")
        side.set_yticks(middles, sizes)
        side.tick_params(length=0, labelsize=_FONT - 1, labelcolor=MUTED)
        side.set_frame_on(False)
        look = {"textcoords": "offset points", "size": _FONT - 1, "color": MUTED}
        axes[-1].annotate("n, d", (1, 0), (4, -10), "axes fraction", **look)
    return figure


def _title(board: Board) -> str:
    name = measure(board)[:1].upper() + measure(board)[1:]
    return _wrapped(f"{name} over the best of the row" if board.relative else name, 40)


def _colour(board: Board, row: Row, field: str, best: float) -> object:
    if field == "rate":
        return _RATES.get(row.verdict, _BLANK)
    if row.verdict == MISSED or math.isnan(row.shown):
        return _BLANK
    if board.relative:
        return _BLUES(1 - math.log(row.shown) / math.log(_WORST_RATIO))
    gap = row.shown - best if board.metric == ERROR else best - row.shown
    return _BLUES(1 - gap / _WORST_GAP)


def _cell(panel: Axes, row: Row, field: str, box: tuple[int, float, float], colour: object) -> None:
    x, y, height = box
    value, framed = getattr(row, field), field == "shown" and row.unbeaten
    panel.add_artist(Rectangle((x, y), 1, height, fc=colour, ec="white", lw=1, in_layout=False))
    if framed:
        inner = (x + 0.04, y + 0.07), 0.92, height - 0.14
        panel.add_artist(Rectangle(*inner, fill=False, ec=INK, lw=0.9, zorder=2))
    if math.isnan(value):
        text = "fail" if row.failed else "n/a" if row.not_applicable else MISSING
    else:
        text = f"{value:.2f}" if value < 10 else f"{value:.0f}" if value < 999 else ">999"
        text += "†" if row.failed else "*" * bool(row.not_applicable)
    faint = math.isnan(value) or (field == "shown" and row.verdict == MISSED)
    panel.text(
        x + 0.5,
        y + height / 2,
        text,
        ha="center",
        va="center_baseline",
        size=_FONT - 0.7,
        color=MUTED if faint else INK,
        in_layout=False,
    )


def _wrapped(text: str, width: int) -> str:
    """On at most two lines, so that nothing is cut off."""
    while len(lines := textwrap.wrap(text, width)) > 2:
        width += 2
    return "\n".join(lines)


def _longest(texts: list[str]) -> int:
    return max(len(line) for text in texts for line in text.split("\n"))
