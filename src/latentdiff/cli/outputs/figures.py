"""The report's figures, as SVG. All values that they show are free of units."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from latentdiff.cli.outputs.drawing import MUTED, RULE, Drawing, Style, legend_width, text_width
from latentdiff.core.linalg import Array
from latentdiff.reporting.tables import format_value

POSITIVE, NEGATIVE = "#a9373b", "#2369bd"
DISCOVERY, _BACKGROUND = "#d55e00", "#b9bec4"
_LONGEST_LABEL = 36
_MOST_LOADINGS = 12
_WIDEST_REACH = 310
"""Pixels. Two larger circles would be shrunk to the page until their names are illegible."""
_MARGIN = 36
"""Room for a title or a legend."""
_SMALL = 11
"""The size of the letters along an axis."""


def plot_labels(names: Sequence[str], fallback: str = "variable") -> list[str]:
    """Names short enough to draw, and distinct. One with an unprintable character is numbered."""
    labels = []
    for number, name in enumerate(names, start=1):
        name = " ".join(name.split())
        if not name.isprintable():
            name = f"{fallback} {number}"
        half = _LONGEST_LABEL // 2
        labels.append(name if len(name) <= _LONGEST_LABEL else f"{name[:half]}…{name[1 - half :]}")
    counts = Counter(labels)
    return [x if counts[x] == 1 else f"{x} ({j + 1})" for j, x in enumerate(labels)]


def heat_map(matrix: Array, labels: Sequence[str], title: str) -> bytes:
    level, ticks = _colour_scale(matrix)
    cell, names = max(250 // len(matrix), _SMALL + 1), text_width(labels, _SMALL) + 10
    side = cell * len(matrix)
    left, bottom = round(names), _MARGIN + side
    drawing = Drawing(left + side + 110, bottom + names)
    drawing.text(left + side / 2, _MARGIN / 2, title, font_size=15)
    for (i, j), value in np.ndenumerate(levels := level(matrix)):
        if value:
            drawing.box(left + j * cell, _MARGIN + i * cell, cell, cell, _colour(value))
    for place in range(0, side + 1, cell):
        grid = left, _MARGIN + place, side, left + place, _MARGIN, side
        drawing.path("M{} {}h{}M{} {}v{}", *grid, stroke=RULE if place % side else MUTED)
    for k, label in enumerate(labels):
        middle = (k + 0.5) * cell
        drawing.text(left - 5, _MARGIN + middle, label, "end", font_size=_SMALL)
        drawing.text(left + middle, bottom + 5, label, "end", -90, font_size=_SMALL)

    x, zero, reach, shades = left + side + 20, _MARGIN + side / 2, 0.35 * side, 40
    for value in np.linspace(1, -1, shades, endpoint=False):  # each shade runs on beneath the next
        drawing.box(x, zero - value * reach, 12, (1 + value) * reach, _colour(value - 1 / shades))
    if np.abs(levels).max() > 1:
        for end in 1, -1:
            drawing.path("M{} {}h12l-6 {}z", x, zero - end * reach, -10 * end, fill=_colour(end))
    for tick, value in zip(ticks, level(ticks), strict=True):
        drawing.path("M{} {}h4", x + 12, y := zero - value * reach, stroke=MUTED)
        drawing.text(x + 20, y, f"{tick:g}", "start", font_size=_SMALL)
    return drawing.svg()


def _colour_scale(matrix: Array) -> tuple[Callable[[Array], Array], Array]:
    """A map that takes the largest entry off the diagonal to ±1, and the values to mark on it.

    It is linear, or else asinh(x/w), which is logarithmic beyond w, if they span powers of ten.
    """
    sizes = np.abs(matrix[np.triu_indices(len(matrix), 1)])
    sizes = sizes[sizes > 0] if sizes.any() else np.abs(matrix[matrix != 0])
    limit = sizes.max()
    width, top = max(np.median(sizes), limit / 100), np.floor(np.log10(limit))
    mark = np.floor(limit / 10**top) * 10**top
    if limit < 20 * width:
        return lambda x: x / limit, mark * np.linspace(-1, 1, 5)
    marks = np.union1d(10.0 ** np.arange(np.ceil(np.log10(width)), top + 1), mark)
    return lambda x: np.arcsinh(x / width) / np.arcsinh(limit / width), np.r_[-marks, 0, marks]


def _colour(level: float) -> str:
    """From blue at −1, through nearly white, to red at 1."""
    end, share = bytes.fromhex((POSITIVE if level > 0 else NEGATIVE)[1:]), min(abs(level), 1)
    return "#" + bytes(round(246 + share * (channel - 246)) for channel in end).hex()


def network(edges: pd.DataFrame, labels: dict[str, str], groups: Sequence[str]) -> bytes:
    """The estimate's changed edges."""
    circle = _Circle.of(list(zip(edges["source"], edges["target"], strict=True)), labels)
    keys = {
        f"More positively linked in {group}": _line(colour, 4)
        for group, colour in zip(groups, (NEGATIVE, POSITIVE), strict=True)
    }
    drawing = Drawing(max(2 * circle.reach, legend_width(keys)), 2 * circle.reach + _MARGIN)
    strongest = edges["strength"].abs().max()
    lines = [
        _line(POSITIVE if strength > 0 else NEGATIVE, 0.8 + 4.7 * abs(strength) / strongest)
        for strength in edges["strength"]
    ]
    circle.draw(drawing, drawing.width / 2, circle.reach, lines)
    drawing.legend(keys)
    return drawing.svg()


def group_networks(
    links: pd.DataFrame, labels: dict[str, str], groups: Sequence[str]
) -> tuple[bytes, list[str]]:
    """Each group's partial correlations for the same ``links``, in one layout and on one scale.

    ``links`` has the columns source, target, partial_x, partial_y and discovery, with the
    discoveries first. Where the names are too long for two circles to fit a page, they are
    numbered, and returned in that order.
    """
    pairs = list(zip(links["source"], links["target"], strict=True))
    circle, numbered = _Circle.of(pairs, labels), []
    if circle.reach > _WIDEST_REACH:
        numbered = list(circle.turns)
        circle = _Circle.of(pairs, {name: str(k) for k, name in enumerate(numbered, start=1)})
    partials = links[["partial_x", "partial_y"]].to_numpy().T
    unit_width = 8 / max(0.4, np.abs(partials).max())  # pixels, for a link of 1

    def line(value: float, colour: str) -> Style:
        return _line(colour, max(unit_width * abs(value), 0.25), dashed=value < 0)

    half = max(2 * circle.reach, text_width(groups, 17))
    drawing = Drawing(2 * half, 2 * (circle.reach + _MARGIN))
    colours = np.where(links["discovery"], DISCOVERY, _BACKGROUND)
    for x, group, values in zip((half / 2, 3 * half / 2), groups, partials, strict=True):
        drawing.text(x, _MARGIN / 2, group, font_size=16, font_weight="bold")
        circle.draw(drawing, x, _MARGIN + circle.reach, list(map(line, values, colours)))
    kinds = {"Discovery": _line(DISCOVERY, 4), "Other link": _line(_BACKGROUND, 4)}
    scale = {"+0.3": line(0.3, MUTED), "−0.1": line(-0.1, MUTED)}
    drawing.legend(kinds | scale if links["discovery"].any() else scale)
    return drawing.svg(), numbered


def _line(colour: str, width: float, dashed: bool = False) -> Style:
    dashes = "6 3" if dashed else "none"
    return {"stroke": colour, "stroke_width": width, "stroke_dasharray": dashes, "opacity": 0.85}


@dataclass(frozen=True)
class _Circle:
    """Variables on a circle, where no two names can overlap, with linked ones side by side."""

    pairs: list[tuple[str, str]]
    turns: dict[str, float]
    labels: dict[str, str]
    radius: float
    reach: float
    """From the centre to the end of the longest name."""

    @classmethod
    def of(cls, pairs: list[tuple[str, str]], labels: dict[str, str]) -> "_Circle":
        order = _depth_first(pairs)
        turns = {name: 2 * np.pi * place / len(order) for place, name in enumerate(order)}
        radius = float(np.clip(5 * len(order), 160, 250))
        reach = radius + text_width(labels[name] for name in order) + 24
        return cls(pairs, turns, labels, radius, reach)

    def draw(self, drawing: Drawing, x: float, y: float, lines: Sequence[Style]) -> None:
        """Around the centre (x, y), with a style for each pair. The first pairs lie on top."""
        centre = np.array([x, y])
        arms = {name: np.array([np.cos(turn), -np.sin(turn)]) for name, turn in self.turns.items()}
        for pair, style in zip(self.pairs[::-1], lines[::-1], strict=True):
            start, end = (self.radius * arms[name] for name in pair)
            points = centre + np.array([start, (start + end) / 3.5, end])
            drawing.path("M{} {}Q{} {} {} {}", *points.ravel(), **style)
        upright = len(arms) <= 30 and all(len(self.labels[name]) <= 4 for name in arms)
        for name, arm in arms.items():
            dot = centre + self.radius * arm
            drawing.add("circle", cx=dot[0], cy=dot[1], r=3.5)
            x, y = dot + (24 if upright else 11) * arm
            label, degrees = self.labels[name], np.degrees(self.turns[name])
            if upright:
                drawing.text(x, y, label)
            elif arm[0] < -1e-9:  # on the left, a name that ran outwards would be upside down
                drawing.text(x, y, label, "end", 180 - degrees)
            else:
                drawing.text(x, y, label, "start", 0.0 - degrees)


def _depth_first(pairs: list[tuple[str, str]]) -> list[str]:
    """An order in which no two links of a tree cross. It starts from variables with few links."""
    links = [*pairs, *(pair[::-1] for pair in pairs)]
    waiting = [name for name, _ in Counter(name for name, _ in links).most_common()]
    order: list[str] = []
    while waiting:
        if (name := waiting.pop()) not in order:
            order.append(name)
            waiting += [other for end, other in links if end == name]
    return order


def factors(values: Array, vectors: Array, labels: Sequence[str], groups: Sequence[str]) -> bytes:
    """A panel a factor, with a bar for each of its largest loadings."""
    columns, bars, step, reach = min(len(values), 2), min(len(labels), _MOST_LOADINGS), 17, 110
    names = text_width(labels, _SMALL) + 20
    width = names + max(2 * reach + 80, text_width(f"stronger in {group}" for group in groups))
    height = bars * step + 2 * _MARGIN
    drawing = Drawing(columns * width, -(-len(values) // columns) * height)
    for k, (value, vector) in enumerate(zip(values, vectors.T, strict=True)):
        left, top = k % columns * width + names, k // columns * height + 1.4 * _MARGIN
        zero = left + (width - names) / 2
        drawing.text(zero, top - 36, f"Factor {k + 1} (eigenvalue {format_value(value)})")
        drawing.text(zero, top - 18, f"stronger in {groups[int(value > 0)]}")
        for row, j in enumerate(np.argsort(-np.abs(vector), kind="stable")[:bars]):
            y, end = top + (row + 0.5) * step, zero + reach * vector[j] / np.abs(vector).max()
            drawing.path("M{} {}H{}", left, y, zero, stroke=RULE)
            drawing.path(
                "M{} {}H{}", zero, y, end, **_line(POSITIVE if value > 0 else NEGATIVE, 13)
            )
            drawing.text(left - 5, y, labels[j], "end", font_size=_SMALL)
            drawing.text(max(zero, end) + 5, y, f"{vector[j]:z.2f}", "start", font_size=_SMALL)
        drawing.path("M{} {}v{}", zero, top, bars * step, stroke=MUTED)
    return drawing.svg()
