"""A figure's panels, axes and legend, laid out to an exact width and to the height they need.

matplotlib's layouts fit the panels to a given height, and can squeeze rows until their labels meet.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from latentdiff_bench.results.figures.keys import Keys, categories, places, title
from latentdiff_bench.results.figures.scales import Scale
from latentdiff_bench.results.figures.text import em, height_of, width_of, wrapped

Guide = Callable[[Axes, pd.DataFrame], object]
"""Adds to a finished panel, given its points. What it gives a ``label`` joins the legend."""
Legend = list[tuple[Any, str]]
_PAD, _BAR = 0.04, 0.09
"""Inches: the white around each panel with its labels, and the thickness of a colour bar."""


@dataclass(frozen=True)
class Layout:
    """The keys whose values give the rows and columns of panels. A row that is too long wraps."""

    row: Keys = ()
    column: Keys = ()
    apart: Keys = ()
    """Panels with the same ``Axis`` share its limits, unless it measures means and these differ."""
    width: float | None = None
    """In inches. The default is the style's."""
    guide: Guide | None = None

    @property
    def inches(self) -> float:
        return self.width or mpl.rcParams["figure.figsize"][0]


class Grid:
    """Panels at least ``narrowest`` inches wide, with a ``margin`` first and a ``gap`` between."""

    def __init__(
        self, points: pd.DataFrame, layout: Layout, narrowest: float, margin: float, gap: float
    ) -> None:
        self.points, self.layout = points, layout
        self.figure = Figure((layout.inches, 1))
        self.figure.set_layout_engine("none")
        self._renderer = FigureCanvasAgg(self.figure).get_renderer()
        rows, columns = places(points, layout.row), places(points, layout.column)
        count, room = columns.max() + 1, layout.inches - margin - 2 * _PAD
        folds = math.ceil(count / max(1, room // (narrowest + gap)))
        across = math.ceil(count / folds)
        self.width = max(room / across - gap, 0.3)
        """Of a panel. It is a cautious figure, for choosing ticks and wrapping labels."""
        self.height = self.width
        self.lifts: dict[Axes, float] = {}
        """The points above a panel that its title must leave free."""
        self._free = margin if across == 1 else gap + 2 * em()
        lines = (rows * folds + columns // across).rank(method="dense").astype(int) - 1
        self.lines = lines.nunique()
        self._parts: dict[Any, pd.DataFrame] = dict(iter(points.groupby([lines, columns % across])))
        # A blank label keeps seaborn from writing its own.
        blank: dict[str, Any] = {"xlabel": " ", "ylabel": " "}
        self._axes = {at: self.figure.add_axes((0, 0, 1, 1), **blank) for at in self._parts}

    def __iter__(self) -> Iterator[tuple[Axes, pd.DataFrame]]:
        return zip(self._axes.values(), self._parts.values(), strict=True)

    def scale(self, side: str, asked: str, values: str, own_ticks: bool = False) -> None:
        """Give that side of each panel the ``Axis`` in the column ``asked``, to show ``values``."""
        sharing: dict[object, list[tuple[int, int]]] = {}
        for at, part in self._parts.items():
            apart = title(part.iloc[0], self.layout.apart) if values == "mean" else ""
            sharing.setdefault((part[asked].iloc[0], apart), []).append(at)
        labels = {}
        for members in sharing.values():
            points = pd.concat(self._parts[at] for at in members)
            ends = points[["lower", "upper"]] if values == "mean" else ()
            scale = Scale(points[asked].iloc[0], points[values], ends)
            own = sorted(points[values].unique()) if own_ticks else ()
            ticks = scale.ticks(self.width if side == "x" else self.height, side, own)
            for line, column in members:
                axes, labels[line, column] = self._axes[line, column], scale.label
                getattr(axes, f"set_{side}scale")(scale.name, **scale.options)
                axes.set(**{f"{side}lim": scale.limits})
                _set_ticks(axes, side, ticks, side == "x" or (line, column - 1) not in members)
        self._label(side, labels)

    def name_rows(self, keys: Keys, names: Sequence[str]) -> None:
        """One step of the vertical axis for each value of the keys, from the top."""
        for (line, column), axes in self._axes.items():
            ticks = dict(zip(np.arange(len(names)) + 0.5, names, strict=True))
            _set_ticks(axes, "y", ticks, (line, column - 1) not in self._axes)
            axes.set_ylim(len(names), 0)
            axes.tick_params(left=False, right=False)
        self._label("y", dict.fromkeys(self._axes, categories(self.points, keys)[1]))

    def name_columns(self, key: str) -> None:
        """Level if the names fit, or else slanted or upright. If none fits, some are left out."""
        (labels, label), size = categories(self.points, [key]), "xtick.labelsize"
        step, look, stride = self.width / len(labels), dict[str, Any](), 1
        room, names = step - 0.6 * em(size), [wrapped(text, math.inf, size) for text in labels]
        longest_word = max(width_of(word, size) for name in names for word in name.split(" "))
        if longest_word < room and max(width_of(name, size) for name in names) < 2.5 * room:
            names = [wrapped(text, room, size) for text in labels]
        else:
            names = [wrapped(text, 14 * em(size), size) for text in labels]
            tall = max(height_of(name, size) for name in names)
            look = {"ha": "right", "va": "center", "rotation_mode": "anchor"}
            leftwards = max(
                0.71 * width_of(n, size) - step * (k + 0.5) for k, n in enumerate(names)
            )
            look["rotation"] = 45 if step > 1.5 * tall and leftwards < self._free else 90
            stride = math.ceil(tall / step)
        for axes in self._axes.values():
            _set_ticks(axes, "x", {k + 0.5: names[k] for k in range(0, len(names), stride)}, **look)
            axes.set_xlim(0, len(names))
            axes.tick_params(axis="x", bottom=False, top=False, pad=4 if look else 3)
            axes.grid(False, axis="x")
        self._label("x", dict.fromkeys(self._axes, label))

    def finish(self, legend: Legend, bar: tuple[Axes, Scale] | None = None) -> Figure:
        """Add the titles, guides and legend, and place the panels and a colour bar."""
        keys, guides = [*self.layout.row, *self.layout.column], dict[str, Any]()
        titles = {at: title(part.iloc[0], keys) for at, part in self._parts.items()}
        for (line, column), axes in self._axes.items():
            if titles[line, column] != titles.get((line - 1, column)):
                words = wrapped(titles[line, column], self.width + 0.3 * em(), "axes.titlesize")
                lift = max(self.lifts.get(a, 0) for (i, _), a in self._axes.items() if i == line)
                axes.set_title(words, pad=mpl.rcParams["axes.titlepad"] + lift, parse_math=True)
            if self.layout.guide:
                self.layout.guide(axes, self._parts[line, column])
                guides |= {
                    name: h for h, name in zip(*axes.get_legend_handles_labels(), strict=True)
                }
        bottom = _PAD + self._legend(legend + [(handle, name) for name, handle in guides.items()])
        boxes, inches = {}, self.layout.inches
        if bar:
            (axes, scale), length = bar, min(2.6, inches - 0.7)
            ticks = scale.ticks(length, "x")
            _set_ticks(axes, "x", dict(zip(scale.position([*ticks]), ticks.values(), strict=True)))
            axes.set_xlabel(wrapped(scale.label, length + 0.5, "axes.labelsize"), parse_math=True)
            bottom += self._overhang(axes, length, _BAR)[1]
            boxes[axes] = ((inches - length) / 2, bottom, length, _BAR)
            bottom += _BAR + _PAD
        # The labels reach this far beyond each panel: left, down, right and up.
        reach = np.full((*np.max(list(self._axes), axis=0) + 1, 4), _PAD)
        for at, axes in self._axes.items():
            reach[at] += self._overhang(axes, self.width, self.height)
        (left, _, right, _), (_, down, _, up) = reach.max(axis=0).T, reach.max(axis=1).T
        right[:-1] = np.maximum(right[:-1], em())
        down[:-1] += em() / 2
        width = max((inches - left.sum() - right.sum()) / len(left), 0.1)
        lefts = np.cumsum(left + width + right) - width - right
        depths = np.cumsum(up + self.height + down) - down
        height = depths[-1] + down[-1] + bottom
        for (line, column), axes in self._axes.items():
            boxes[axes] = (lefts[column], height - depths[line], width, self.height)
        self.figure.set_size_inches(inches, height)
        for axes, box in boxes.items():
            axes.set_position(tuple(np.divide(box, (inches, height, inches, height))))
        return self.figure

    def _label(self, side: str, labels: dict[tuple[int, int], str]) -> None:
        """What the panel beneath or to the left says is not repeated."""
        for (line, column), label in labels.items():
            beside = (line + 1, column) if side == "x" else (line, column - 1)
            room = (self.width if side == "x" else self.height) + 1.5 * em()
            text = "" if labels.get(beside) == label else wrapped(label, room, "axes.labelsize")
            getattr(self._axes[line, column], f"set_{side}label")(text, parse_math=True)

    def _overhang(self, axes: Axes, width: float, height: float) -> np.ndarray:
        axes.set_position((0, 0, width / self.layout.inches, height))
        outer: Any = axes.get_tightbbox(self._renderer)
        return np.maximum((outer.extents - axes.bbox.extents) * (-1, -1, 1, 1), 0) / self.figure.dpi

    def _legend(self, entries: Legend) -> float:
        """Put it beneath the panels, in as many columns as fit, and return its height."""
        if not entries:
            return 0
        size, room, count = "legend.fontsize", self.layout.inches - 2 * _PAD, len(entries)
        spaces: Any = ("legend.handlelength", "legend.handletextpad", "legend.columnspacing")
        beside = em(size) * sum(mpl.rcParams[key] for key in spaces)
        most = np.clip(room / min(count, 2) - beside, 10 * em(size), 24 * em(size))
        names = [wrapped(name, most, size) for _, name in entries]
        widths = np.array([width_of(name, size) + beside for name in names])
        options = [math.ceil(count / lines) for lines in range(1, count + 1)]
        fitting = (k for k in options if sum(map(max, np.array_split(widths, k))) <= room)
        place: dict[str, Any] = {"loc": "lower center", "ncols": next(fitting, 1)}
        # matplotlib would drop a name that begins with an underscore, so the names are set later.
        legend = self.figure.legend(
            [h for h, _ in entries], ["."] * count, borderaxespad=0.2, **place
        )
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=name, parse_math=True)
        return legend.get_window_extent(self._renderer).height / self.figure.dpi + _PAD


def row_names(points: pd.DataFrame, keys: Keys, most: float) -> tuple[list[str], float, float]:
    """The rows' names, wrapped; the margin that they need; and the height of the tallest."""
    (labels, label), size = categories(points, keys), "ytick.labelsize"
    names = [wrapped(text, most, size) for text in labels]
    margin = max(width_of(name, size) for name in names) + em() * (2.5 if label else 0.7)
    return names, margin, max(height_of(name, size) for name in names)


def _set_ticks(axes: Axes, side: str, ticks: dict, named: bool = True, **look: Any) -> None:
    axis = getattr(axes, f"{side}axis")
    axis.set_ticks([], minor=True)
    axis.set_ticks(
        list(ticks), [t if named else "" for t in ticks.values()], parse_math=True, **look
    )
