"""An SVG picture of lines, boxes and text, measured in pixels from its top left corner.

The report's figures need no more. matplotlib would take a third of a small study's whole time,
and could draw only the names whose letters its own font has.
"""

import unicodedata
from collections.abc import Iterable, Mapping
from xml.etree import ElementTree

INK, MUTED, RULE = "#262626", "#707070", "#e4e4e4"
FONT_SIZE = 13
_LETTER = 0.62
"""A letter's width over the font's size. It is generous, since readers' fonts differ."""
_KEY_LINE, _KEY_GAP = 32, 24

Style = Mapping[str, object]


def text_width(texts: Iterable[str], size: float = FONT_SIZE) -> float:
    """Room for the longest. Capitals and East Asian letters are wider than the rest."""

    def letters(text: str) -> float:
        wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
        return len(text) + 0.7 * wide + 0.2 * sum(map(str.isupper, text))

    return _LETTER * size * max(map(letters, texts))


def legend_width(keys: Iterable[str]) -> float:
    return sum(_KEY_LINE + 8 + text_width([key]) + _KEY_GAP for key in keys)


class Drawing:
    def __init__(self, width: float, height: float) -> None:
        self.width, self.height = round(width), round(height)
        self._root = ElementTree.Element(
            "svg",
            xmlns="http://www.w3.org/2000/svg",
            width=str(self.width),
            height=str(self.height),
            viewBox=f"0 0 {self.width} {self.height}",
            style=f"font: {FONT_SIZE}px Helvetica, Arial, sans-serif",
            fill=INK,
        )

    def add(self, tag: str, **attributes: object) -> ElementTree.Element:
        """An underscore in an attribute's name stands for SVG's hyphen."""
        written = {
            name.replace("_", "-"): f"{value:.2f}" if isinstance(value, float) else str(value)
            for name, value in attributes.items()
        }
        return ElementTree.SubElement(self._root, tag, written)

    def box(self, x: float, y: float, width: float, height: float, fill: str) -> None:
        self.add("rect", x=x, y=y, width=width, height=height, fill=fill)

    def path(self, steps: str, *numbers: float, **style: object) -> None:
        """``steps`` is SVG's description of a path, with a {} for each of the numbers."""
        self.add("path", d=steps.format(*(f"{x:.1f}" for x in numbers)), **{"fill": "none"} | style)

    def text(
        self,
        x: float,
        y: float,
        text: str,
        anchor: str = "middle",
        turn: float = 0,
        **style: object,
    ) -> None:
        """Its start, middle or end lies at the point, and it is turned clockwise by degrees."""
        place = f"translate({x:.1f} {y:.1f}) rotate({turn:.1f})"
        self.add("text", transform=place, dy="0.35em", text_anchor=anchor, **style).text = text

    def legend(self, keys: Mapping[str, Style]) -> None:
        """A row at the bottom, with a line in each style."""
        x, y = (self.width - legend_width(keys) + _KEY_GAP) / 2, self.height - FONT_SIZE
        for key, style in keys.items():
            self.path("M{} {}h{}", x, y, _KEY_LINE, **style)
            self.text(x + _KEY_LINE + 8, y, key, "start")
            x += legend_width([key])

    def svg(self) -> bytes:
        return ElementTree.tostring(self._root, "unicode").encode()
