"""Labels, measured in the style's font and wrapped to the room that they have.

What ``wrapped`` returns is to be drawn with ``parse_math=True``. Every dollar of plain text is
escaped in it, so only the ``latex`` of a ``Markup`` is read as mathematics.
"""

import re
from typing import Any

import matplotlib as mpl
from matplotlib.cbook import is_math_text
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from latentdiff.reporting.markup import Piece, pieces_of

_FORMULA = r"(?<!\\)\$(?:\\.|[^$\\])+\$"
_LETTER = rf"\\\$|{_FORMULA}|\S"
"""What no line break may divide."""
_MOST_LINES = 5
"""A longer label loses its middle, which leaves room for the data."""


def em(size: Any = "font.size") -> float:
    """The font size under that rc key, in inches."""
    return FontProperties(size=mpl.rcParams[size]).get_size_in_points() / 72


def width_of(text: str, size: str = "font.size") -> float:
    """The inches that wrapped text takes, at the font size under that rc key."""
    font, measure = FontProperties(size=72 * em(size)), text_to_path.get_text_width_height_descent
    return max(measure(line, font, is_math_text(line))[0] for line in text.split("\n")) / 72


def height_of(text: str, size: str) -> float:
    return 1.2 * em(size) * (text.count("\n") + 1)


def wrapped(label: str, inches: float, size: str = "font.size") -> str:
    """The label in lines no wider than that. It avoids a break in brackets or around " = "."""
    source = "".join(map(_mathtext, pieces_of(label)))
    lines = [""]
    for phrase in re.findall(rf"(?:\([^()$]*\)| = |{_LETTER})+", source):
        parts = [f" {phrase}"]
        if width_of(phrase, size) > inches:
            parts = re.findall(rf" ?(?:{_LETTER})+", parts[0])
        if any(width_of(part.strip(), size) > inches for part in parts):
            parts = re.findall(rf" ?(?:{_LETTER})", f" {phrase}")
        for part in parts:
            if lines[-1] and width_of(lines[-1] + part, size) > inches:
                lines.append("")
            lines[-1] = (lines[-1] + part).lstrip()
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 2 : -1] = ["…"]
    return "\n".join(lines)


def _mathtext(piece: Piece) -> str:
    """Its LaTeX, if that is words and formulas that mathtext can draw, or else its plain text."""
    latex = " ".join((piece.latex or "").split())
    if is_math_text(latex) and not re.search(r"[\\{}~$]", re.sub(_FORMULA, "", latex)):
        try:
            width_of(latex)
        except ValueError:
            pass
        else:
            return latex
    return piece.text.replace("$", r"\$")
