"""The report's figures, as PNG bytes. All values that they show are free of units."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.colors import AsinhNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from latentdiff.core.linalg import Array
from latentdiff.reporting.plotting import (
    DIVERGING,
    INK,
    MUTED,
    NEGATIVE,
    POSITIVE,
    new_figure,
    png_bytes,
    theme,
)
from latentdiff.reporting.tables import format_value

DISCOVERY, _BACKGROUND = "#d55e00", "#b9bec4"
_LONGEST_LABEL = 36
_MOST_LOADINGS = 12
_WIDEST_REACH = 2.6
"""Inches. Two larger circles would be shrunk to the page until their names are illegible."""


@theme()
def plot_labels(names: Sequence[str], fallback: str = "variable") -> list[str]:
    """Names short enough to draw, and distinct. One that the font cannot draw is numbered."""
    letters = font_manager.get_font(font_manager.findfont("DejaVu Sans")).get_charmap()
    labels = []
    for number, name in enumerate(names, start=1):
        if any(ord(letter) not in letters for letter in name):
            name = f"{fallback} {number}"
        half = _LONGEST_LABEL // 2
        labels.append(name if len(name) <= _LONGEST_LABEL else f"{name[:half]}…{name[1 - half :]}")
    counts = Counter(labels)
    return [x if counts[x] == 1 else f"{x} ({j + 1})" for j, x in enumerate(labels)]


@theme()
def heat_map(matrix: Array, labels: Sequence[str], title: str) -> bytes:
    norm, ticks = _colour_scale(matrix)
    side = max(2.2, 0.105 * len(matrix)) + 0.05 * max(map(len, labels)) + 0.4
    figure = new_figure(side + 0.7, side + 0.2)
    axes = figure.subplots()
    image = axes.imshow(
        np.ma.masked_equal(matrix, 0), cmap=DIVERGING, norm=norm, interpolation="none"
    )
    size = 7 if len(matrix) <= 30 else 6
    axes.set_xticks(range(len(labels)), labels, rotation=90, fontsize=size)
    axes.set_yticks(range(len(labels)), labels, fontsize=size)
    axes.tick_params(which="both", length=0)
    axes.grid(False)
    for rule in axes.hlines, axes.vlines:
        rule(np.arange(len(labels) - 1) + 0.5, -0.5, len(labels) - 0.5, "#ececec", linewidth=0.4)
    axes.spines[:].set_visible(True)
    axes.set_title(title)
    extend = "both" if np.abs(matrix).max() > norm.vmax else "neither"
    bar = figure.colorbar(image, shrink=0.6, extend=extend, ticks=ticks, format="%g")
    bar.minorticks_off()
    bar.ax.tick_params(labelsize=7)
    return png_bytes(figure)


def _colour_scale(matrix: Array) -> tuple[Normalize, list[float] | None]:
    """Follow the off-diagonal entries, on a logarithmic scale if they span powers of ten."""
    sizes = np.abs(matrix[np.triu_indices(len(matrix), 1)])
    sizes = sizes[sizes > 0] if sizes.any() else np.abs(matrix[matrix != 0])
    limit = sizes.max()
    width = max(np.median(sizes), limit / 100)  # of the part of the scale that stays linear
    if limit < 20 * width:
        return Normalize(-limit, limit), None
    powers = 10.0 ** np.arange(np.ceil(np.log10(width)), np.floor(np.log10(limit)) + 1)
    return AsinhNorm(width, -limit, limit), [*-powers[::-1], 0, *powers]


@theme()
def network(edges: pd.DataFrame, labels: dict[str, str], groups: Sequence[str]) -> bytes:
    """The estimate's changed edges."""
    circle = _Circle.of(list(zip(edges["source"], edges["target"], strict=True)), labels)
    figure = new_figure(max(2 * circle.reach, 4.5), 2 * circle.reach + 0.5)
    axes = figure.subplots()
    strongest = edges["strength"].abs().max()
    for edge in edges[::-1].itertuples():
        colour = POSITIVE if edge.strength > 0 else NEGATIVE
        width = 0.5 + 3 * abs(edge.strength) / strongest
        circle.link(axes, edge.source, edge.target, color=colour, linewidth=width, alpha=0.8)
    circle.draw(axes)
    figure.legend(
        [Line2D([], [], color=colour, linewidth=2.5) for colour in (NEGATIVE, POSITIVE)],
        [f"More positively linked in {group}" for group in groups],
        loc="outside lower center",
    )
    return png_bytes(figure)


@theme()
def group_networks(
    links: pd.DataFrame, labels: dict[str, str], groups: Sequence[str]
) -> tuple[bytes, list[str]]:
    """Each group's partial correlations for the same ``links``, in one layout and on one scale.

    ``links`` has the columns source, target, partial_x, partial_y and discovery. Where the names
    are too long for two circles to fit a page, they are numbered, and returned in that order.
    """
    pairs = list(zip(links["source"], links["target"], strict=True))
    circle, numbered = _Circle.of(pairs, labels), []
    if circle.reach > _WIDEST_REACH:
        numbered = list(circle.turns)
        circle = _Circle.of(pairs, {name: str(k) for k, name in enumerate(numbered, start=1)})
    figure = new_figure(max(4 * circle.reach, 6.4), 2 * circle.reach + 0.8)
    columns = ["partial_x", "partial_y"]
    points = 5 / max(0.4, links[columns].abs().to_numpy().max())  # of width, for a link of 1
    for axes, column, group in zip(figure.subplots(1, 2), columns, groups, strict=True):
        for link in links.sort_values("discovery", kind="stable").itertuples():
            value = getattr(link, column)
            width = max(points * abs(value), 0.15)
            circle.link(
                axes,
                link.source,
                link.target,
                color=DISCOVERY if link.discovery else _BACKGROUND,
                linewidth=width,
                linestyle="solid" if value > 0 else (0, (4 / width, 2 / width)),
                alpha=0.85,
            )
        circle.draw(axes)
        axes.set_title(group, fontsize=11, fontweight="bold")
    keys = {
        "Discovery": Line2D([], [], color=DISCOVERY, linewidth=2.5),
        "Other link": Line2D([], [], color=_BACKGROUND, linewidth=2.5),
        "+0.3": Line2D([], [], color=MUTED, linewidth=0.3 * points, solid_capstyle="butt"),
        "−0.1": Line2D([], [], color=MUTED, linewidth=0.1 * points, linestyle="dashed"),
    }
    if not links["discovery"].any():
        del keys["Discovery"], keys["Other link"]
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=4)
    return png_bytes(figure), numbered


@dataclass(frozen=True)
class _Circle:
    """Variables on a circle, where no two names can overlap, with linked ones side by side."""

    turns: dict[str, float]
    labels: dict[str, str]
    radius: float
    reach: float
    """Inches from the centre to the end of the longest name."""

    @classmethod
    def of(cls, pairs: list[tuple[str, str]], labels: dict[str, str]) -> "_Circle":
        order = _depth_first(pairs)
        turns = {name: 2 * np.pi * place / len(order) for place, name in enumerate(order)}
        radius = float(np.clip(0.045 * len(order), 1.5, 2.2))
        reach = radius + 0.068 * max(len(labels[name]) for name in order) + 0.25
        return cls(turns, labels, radius, reach)

    def point(self, name: str) -> Array:
        return np.array([np.cos(self.turns[name]), np.sin(self.turns[name])])

    def link(self, axes: Axes, source: str, target: str, **style: Any) -> None:
        start, end = self.point(source), self.point(target)
        curve = Path([start, (start + end) / 3.5, end], [Path.MOVETO, Path.CURVE3, Path.CURVE3])
        axes.add_patch(PathPatch(curve, fill=False, **style))

    def draw(self, axes: Axes) -> None:
        upright = len(self.turns) <= 30 and all(len(self.labels[x]) <= 4 for x in self.turns)
        distance = 1.15 if upright else 1.07
        for name, turn in self.turns.items():
            x, y = self.point(name)
            left, label = x < -1e-9, self.labels[name]
            axes.plot(x, y, "o", color=INK, markersize=4)
            axes.text(
                distance * x,
                distance * y,
                label,
                rotation=0 if upright else np.degrees(turn) + 180 * left,
                rotation_mode="anchor",
                ha="center" if upright else "right" if left else "left",
                va="center",
                fontsize=8,
                in_layout=False,
            )
        span = (-self.reach / self.radius, self.reach / self.radius)
        axes.set(xlim=span, ylim=span, aspect="equal")
        axes.set_axis_off()


def _depth_first(pairs: list[tuple[str, str]]) -> list[str]:
    """An order in which no two links of a tree cross. It starts from variables with few links.

    SciPy's graph routines would take longer to load than the figure takes to draw.
    """
    links = [*pairs, *(pair[::-1] for pair in pairs)]
    waiting = [name for name, _ in Counter(name for name, _ in links).most_common()]
    order: list[str] = []
    while waiting:
        if (name := waiting.pop()) not in order:
            order.append(name)
            waiting += [other for end, other in links if end == name]
    return order


@theme()
def factors(values: Array, vectors: Array, labels: Sequence[str], groups: Sequence[str]) -> bytes:
    """A panel a factor, with its largest loadings."""
    columns = min(len(values), 2)
    rows, bars = -(-len(values) // columns), min(len(labels), _MOST_LOADINGS)
    width = 2.6 + 0.05 * max(map(len, labels))
    figure = new_figure(columns * width, rows * (0.15 * bars + 0.9))
    for k, (value, vector) in enumerate(zip(values, vectors.T, strict=True)):
        axes = figure.add_subplot(rows, columns, k + 1)
        top = np.argsort(-np.abs(vector), kind="stable")[:bars]
        axes.barh(range(bars), vector[top], color=POSITIVE if value > 0 else NEGATIVE)
        axes.set_yticks(range(bars), [labels[j] for j in top], fontsize=7)
        axes.set(xlabel="Loading", ylim=(bars - 0.4, -0.6))
        axes.axvline(0, color=MUTED, linewidth=0.7)
        axes.grid(False, axis="y")
        title = f"Factor {k + 1} (eigenvalue {format_value(value)})"
        axes.set_title(f"{title}\nstronger in {groups[int(value > 0)]}", fontsize=8)
    return png_bytes(figure)
