"""The three kinds of figure, which seaborn draws: ``lines``, ``dots`` and ``heatmap``.

Each takes a frame of *points*: a row for each ``mean``, with its ``method`` and other keys, and the
``Axis`` that measures it as ``axis``. The summary's ``lower`` and ``upper`` add an interval, and
its counts say why a mean is missing. A point is hollow if the column ``hollow`` gives a reason.
"""

import itertools
import math
from collections.abc import Collection
from types import ModuleType
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.transforms import ScaledTranslation

from latentdiff.reporting.plotting import INK, MUTED
from latentdiff_bench.clock import LOADING
from latentdiff_bench.results.colours import method_colour, method_marker
from latentdiff_bench.results.figures.keys import Keys, cell_keys, firsts, is_numeric, places, title
from latentdiff_bench.results.figures.panels import Grid, Layout, Legend, row_names
from latentdiff_bench.results.figures.scales import SHARE, Scale
from latentdiff_bench.results.figures.text import em, width_of

_Look = dict[str, Any]
_DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (8, 2), (3, 1, 1, 1, 1, 1), (2, 3), (8, 5))
_FAILED, _PARTLY, _ABSENT = "All fits failed", "Some fits failed", "Not applicable"
_SIGNS = {_FAILED: "x", _ABSENT: "_"}
BLANK = "#f1f2f4"
_PAGE = 6.5
"""The inches of a page's height that the labels of a tall figure leave to its panels."""


def lines(
    points: pd.DataFrame,
    x: str,
    layout: Layout,
    *,
    style: Keys = (),
    unit: Keys = (),
    joined: bool = True,
    marks: float = 1,
    bold: Collection[str] = (),
) -> Figure:
    """Means against the column ``x``, whose ``Axis`` is in ``x_axis``. Words are never joined.

    A method has a line for each value of ``style``, told apart by its dashes, and of ``unit``, not
    told apart. ``marks`` scales the markers, and with none an interval is a band. The ``bold``
    methods have thicker lines.
    """
    points, numeric = _completed(points), is_numeric(points[x])
    points["along"] = points[x].astype(float) if numeric else _dodged(points, [x], ["method"])
    points["style"], points["bold"] = places(points, style), points["method"].isin(bold)
    points["line"] = places(points, ["method", *style, *unit])
    dashes = dict(zip(sorted(set(points["style"])), itertools.cycle(_DASHES)))
    thick = mpl.rcParams["lines.linewidth"] * (0.6 if unit or bold else 1)
    # Between two panels there may be a label and numbers, numbers alone, or nothing.
    gap = 5 if "metric" in layout.column else 3.6 if layout.apart else 2.5
    grid = Grid(points, layout, 9.2 * em(), 1.5 * em(), gap * em())
    grid.height = max(min(0.75 * grid.width, 22 * em(), _PAGE / grid.lines), 12 * em())
    for axes, part in grid:
        if joined and numeric:
            _join(axes, part.sort_values("along"), dashes, thick, band=not marks)
        if marks:
            _mark(axes, part, "along", "mean", marks)
        grid.lifts[axes] = _sign_absent(axes, part, "x")
    grid.scale("y", "axis", "mean")
    if numeric:
        grid.scale("x", "x_axis", "along", own_ticks=x in cell_keys(points))
    else:
        grid.name_columns(x)
    legend = _legend(points, [*layout.row, *layout.column], joined and numeric, marks > 0)
    for point in firsts(points, style) if style else ():
        handle = Line2D([], [], color=INK, linestyle=(0, dashes[point["style"]]))
        legend.append((handle, title(point, style)))
    return grid.finish(legend)


def dots(
    points: pd.DataFrame, y: Keys, layout: Layout, *, within: Keys = (), marks: float = 1
) -> Figure:
    """Means along the rows that ``y`` names. Methods, and values of ``within``, share a row."""
    points, placed = _completed(points), [*y, *layout.row, *layout.column]
    sharing = [key for key in ("method", *within) if key not in placed]
    points["along"], slots = _dodged(points, y, sharing), places(points, sharing).nunique()
    # A row with no mean at all says why in words.
    row = places(points, placed)
    empty = points["mean"].isna().groupby(row).transform("all")
    worded = empty & (points["absent"].groupby(row).transform("nunique") == 1)
    points["words"], points["absent"] = points["absent"][worded], points["absent"].mask(worded)
    share = 0.42 if places(points, layout.column).nunique() < 4 else 0.34
    names, margin, tallest = row_names(points, y, share * layout.inches)
    grid = Grid(points, layout, 8.5 * em(), margin, 1.2 * em())
    grid.height = max(
        len(names) * (max(tallest, 0.5 * marks * slots * em()) + 0.3 * em()), 5 * em()
    )
    for axes, part in grid:
        _mark(axes, part, "mean", "along", marks)
        _sign_absent(axes, part, "y")
        look: _Look = {"color": MUTED, "va": "center", "transform": axes.get_yaxis_transform()}
        for place, words in part["words"].dropna().groupby(part["along"] // 1).first().items():
            axes.text(0.04, place + 0.5, words.lower(), **look)
        if slots > 1:
            axes.grid(False, axis="y")
            for place in range(0, len(names), 2):
                axes.axhspan(place, place + 1, color=MUTED, alpha=0.07, linewidth=0, zorder=0)
    grid.scale("x", "axis", "mean")
    grid.name_rows(y, names)
    return grid.finish(_legend(points, placed, joined=False, marked=True))


def heatmap(points: pd.DataFrame, x: str, y: str, layout: Layout, colours: Any = None) -> Figure:
    """Means as colours, and as numbers where there is room.

    The column ``value`` replaces a cell's number, ``fill`` the grey of a cell with no mean, and
    ``framed`` marks a cell.
    """
    points = _completed(points, value=points["mean"], fill="", framed=False)
    points["i"], points["j"] = places(points, [y]), places(points, [x])
    axis, rows, columns = points["axis"].iloc[0], points["i"].nunique(), points["j"].nunique()
    whole_range = axis.bounds == SHARE and axis.scale == "linear"
    scale = Scale(axis, SHARE if whole_range else points["mean"], margin=0)
    palette = mpl.colormaps.get_cmap(colours)
    points["shade"] = scale.position(points["mean"].clip(*scale.limits))
    points["text"] = [_cell_text(point) for point in points.itertuples()]
    size = max(0.875 * em(), min(em(), 7 / 72))
    cell = max(map(width_of, set(points["text"]))) * size / em() + 0.4 * em()
    spare = layout.inches - 0.5 - cell * columns * places(points, layout.column).nunique()
    names, margin, tallest = row_names(points, [y], max(spare, 0.25 * layout.inches))
    grid = Grid(points, layout, max(cell * columns, 7 * em()), margin, em())
    squarish = min(max(0.9 * grid.width / columns, 7 * em() / rows), 3 * em(), 16 * em() / rows)
    grid.height = rows * max(tallest + 0.3 * em(), squarish)
    roomy, bar = grid.width > cell * columns - 0.01, None
    if points["mean"].notna().any():
        bar = grid.figure.add_axes((0, 0, 1, 1))
        grid.figure.colorbar(mpl.cm.ScalarMappable(cmap=palette), bar, orientation="horizontal")
        bar.set_frame_on(False)
    look = {"cbar": False, "xticklabels": False, "yticklabels": False, "linewidths": 0.6}
    for axes, part in grid:
        shades = np.full((rows, columns), np.nan)
        shades[part["i"], part["j"]] = part["shade"]
        _seaborn().heatmap(shades, ax=axes, vmin=0, vmax=1, cmap=palette, **look)
        for point in part.itertuples():
            _write_cell(axes, point, palette(point.shade), 72 * size, roomy)
        axes.grid(False)
    grid.name_columns(x)
    grid.name_rows([y], names)
    if is_numeric(points[y]):
        for axes, _ in grid:
            axes.invert_yaxis()
    notes = {"†": f"† {_PARTLY}", "*": "* Applies to only some samples"}
    if not roomy:
        notes |= {"fail": f"× {_FAILED}", "n/a": f"– {_ABSENT}"}
    shown = " ".join(points["text"])
    legend = [(Line2D([], [], ls=""), note) for sign, note in notes.items() if sign in shown]
    return grid.finish(legend, (bar, scale) if bar else None)


def _seaborn() -> ModuleType:
    """It is imported late, since a report lists its figures without drawing them."""
    with LOADING:
        import seaborn

    return seaborn


def _completed(points: pd.DataFrame, **defaults: Any) -> pd.DataFrame:
    """With every optional column, and the reason why a mean is ``absent``."""
    defaults |= {"lower": np.nan, "upper": np.nan, "failed": 0, "not_applicable": 0}
    points = points.assign(**{k: v for k, v in defaults.items() if k not in points})
    failed, known = points["failed"] > 0, points["mean"].notna()
    hollow = points.get("hollow", failed.map({True: _PARTLY})).where(known)
    absent = failed.map({True: _FAILED, False: _ABSENT}).mask(known)
    return points.assign(hollow=hollow, absent=absent).reset_index(drop=True)


def _dodged(points: pd.DataFrame, keys: Keys, sharing: Keys) -> pd.Series:
    """A step for each value of ``keys``, within which those of ``sharing`` stand side by side."""
    slots = places(points, sharing)
    return places(points, keys) + 0.1 + 0.8 * (slots + 0.5) / slots.nunique()


def _size(method: str) -> float:
    """A star needs more room than other markers to be seen as well."""
    return mpl.rcParams["lines.markersize"] * (1.5 if method_marker(method) == "*" else 1)


def _join(axes: Axes, part: pd.DataFrame, dashes: dict, thick: float, band: bool) -> None:
    # seaborn would join a line across a missing mean, so each stretch is a unit of its own.
    gaps = part["mean"].isna().groupby(part["line"]).cumsum()
    part = part.assign(line=part["line"] * len(part) + gaps, method=part["method"].astype(object))
    roles = {"x": "along", "y": "mean", "hue": "method", "style": "style", "units": "line"}
    palette = {method: method_colour(method) for method in part["method"]}
    look = {"palette": palette, "dashes": dashes, "legend": False, "estimator": None}
    look |= {"clip_on": False, "in_layout": False}
    for bold, own in part.dropna(subset="mean").groupby("bold"):
        _seaborn().lineplot(own, **roles, **look, linewidth=thick * (2.5 if bold else 1), ax=axes)
    for (method, _), own in part.groupby(["method", "line"]) if band else ():
        ends = own["lower"], own["upper"]
        axes.fill_between(own["along"], *ends, color=palette[method], alpha=0.15, linewidth=0)


def _mark(axes: Axes, part: pd.DataFrame, x: str, y: str, marks: float) -> None:
    """Each mean as its method's marker, on a bar for its interval."""
    part = part.dropna(subset="mean").astype({"method": object})
    if part.empty:
        return
    colours, hollow = list(part["method"].map(method_colour)), part["hollow"].notna()
    bars, thin = axes.vlines if y == "mean" else axes.hlines, 0.75 * mpl.rcParams["lines.linewidth"]
    bars(part["along"], part["lower"], part["upper"], colours, linewidth=thin)
    markers = {method: method_marker(method) for method in part["method"]}
    look = {"markers": markers, "legend": False, "zorder": 3, "clip_on": False, "in_layout": False}
    sizes = np.square(marks * part["method"].map(_size).to_numpy())
    _seaborn().scatterplot(part, x=x, y=y, style="method", s=sizes, ax=axes, **look)
    faces, rims = np.where(hollow, "#ffffff", colours), np.where(hollow, thin, 0)
    axes.collections[-1].set(facecolor=faces, edgecolor=colours, linewidth=rims)


def _sign_absent(axes: Axes, part: pd.DataFrame, side: str) -> float:
    """Stack signs beyond the panel, where they cannot be read as values. Return their height."""
    absent, step = part.dropna(subset="absent"), mpl.rcParams["lines.markersize"] + 1.5
    levels = step * (absent.groupby("along").cumcount() + 1)
    edge = axes.get_xaxis_transform() if side == "x" else axes.get_yaxis_transform()
    for (method, why, level), own in absent.groupby(["method", "absent", levels], observed=True):
        at, shift = (own["along"], np.ones(len(own))), (0, level - 1.5)
        if side == "y":
            at, shift = at[::-1], shift[::-1]
        look: _Look = {"color": method_colour(method), "mew": 1.1, "clip_on": False}
        moved = edge + ScaledTranslation(shift[0] / 72, shift[1] / 72, axes.figure.dpi_scale_trans)
        axes.plot(*at, _SIGNS[why], transform=moved, **look)
    return max(levels, default=0)


def _legend(points: pd.DataFrame, placed: Keys, joined: bool, marked: bool) -> Legend:
    """The methods, unless they are placed or only one, and the signs that are in use."""
    legend: Legend = []
    look: _Look
    if "method" not in placed and points["method"].nunique() > 1:
        for point in firsts(points, ["method"]):
            method, line = point["method"], "-" if joined else ""
            look = {
                "marker": method_marker(method) if marked else "",
                "ms": _size(method),
                "mew": 0,
            }
            handle = Line2D([], [], color=method_colour(method), ls=line, **look)
            legend.append((handle, title(point, ["method"])))
    for why in (*points["hollow"].dropna().unique(), *points["absent"].dropna().unique()):
        look = {"marker": _SIGNS.get(why, "o"), "mfc": "white", "mew": 0.9}
        legend.append((Line2D([], [], color=INK, ls="", **look), why))
    return legend


def _cell_text(point: Any) -> str:
    """Two decimals, unless those would hide a small value of a metric that has no upper bound."""
    value, size = point.value, abs(point.value)
    if math.isnan(value):
        return "fail" if point.failed else "n/a" if point.not_applicable else "–"
    text = f"{value:.2f}" if size < 10 else f"{value:.0f}"
    if size >= 1e4 or (0 < size < 0.01 and math.isinf(point.axis.bounds[1])):
        text = f"{value:.0e}".replace("e-0", "e-").replace("e+0", "e")
    return text.replace("-", "−") + ("†" if point.failed else "*" if point.not_applicable else "")


def _write_cell(axes: Axes, point: Any, colour: Any, size: float, roomy: bool) -> None:
    """A cell without room for its text still shows a failure, or that it has no value."""
    x, y = point.j, point.i
    ink = INK if np.dot(colour[:3], (0.3, 0.59, 0.11)) > 0.5 else "white"  # by its brightness
    if math.isnan(point.mean):
        ink = INK if point.fill else MUTED
        axes.add_artist(Rectangle((x, y), 1, 1, fc=point.fill or BLANK, ec="white", lw=0.6))
    if point.framed:
        axes.add_artist(Rectangle((x + 0.05, y + 0.07), 0.9, 0.86, fill=False, ec=INK, lw=0.8))
    brief = {"fail": "×", "n/a": "–"}.get(point.text, point.text.lstrip("0123456789.e−"))
    look: _Look = {"color": ink, "size": size, "ha": "center", "va": "center_baseline"}
    axes.text(x + 0.5, y + 0.5, point.text if roomy else brief, in_layout=False, **look)
