"""Text as LaTeX sets it: its source, and the room that it takes.

Everything is escaped, except the ``latex`` pieces of a ``Markup``.
"""

import math
import re
import unicodedata
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import groupby
from typing import NamedTuple

from latentdiff.reporting.markup import Markup, Piece, pieces_of

SIZE, LEADING = 8, 10
"""Points. It is the footnote size of a plain article, and stays so in a class with larger type."""
_EMS = {
    0.30: "il.,:;!'`[]|·‘’",
    0.36: " -fj",
    0.42: "()rstI",
    0.48: "cez?",
    0.54: '0123456789ago/*$"–†‡_{}',
    0.60: "bdhknpquvxyJS",
    0.78: "wABCEFLPRTZ",
    0.84: "DGHKNOQUVXY&+=<>−±×≤≥",
}
"""The widths of Computer Modern at that size, rounded up. Times is narrower."""
_WIDTHS = {character: ems for ems, characters in _EMS.items() for character in characters}
_WIDEST = 1.1
_BOLD = 1.16
"""How much wider bold type is."""
_MATH = 1.15
"""The same for mathematics, whose letters are italic and whose signs have space around them."""

_MARKS = {"†": r"\dagger", "‡": r"\ddagger", "§": r"\mathsection", "*": r"\ast"}
MARKS = "".join(_MARKS)
"""The signs that may follow a figure, to point to a note."""
MARK_WIDTH = 4
"""Points, as a superscript."""

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: character for character in "–—¶‘’“”…ßæÆøØłŁœŒ"},
    "`": "{`}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    **{
        character: f"${formula}$"
        for character, formula in {
            **{"≤": r"\le", "≥": r"\ge", "±": r"\pm", "×": r"\times", "−": "-", "·": r"\cdot"},
            **{"√": r"\surd", "‖": r"\|", "∞": r"\infty", "²": "^2", "₁": "_1", "₂": "_2"},
            # As text, these need a font that some installations have only as a bitmap.
            **{"°": r"^\circ", **{mark: _MARKS[mark] for mark in "†‡§"}},
            **{"ℓ": r"\ell", "∇": r"\nabla", "λ": r"\lambda", "Λ": r"\Lambda"},
            **{c: "\\" + unicodedata.name(c).split()[-1].lower() for c in "αβγδεζηθικμνξπρστυφχψω"},
            **{c: "\\" + unicodedata.name(c).split()[-1].title() for c in "ΓΔΘΞΠΣΥΦΨΩ"},
        }.items()
    },
}
_LATEX_ACCENTS = set("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327")


class _Atom(NamedTuple):
    """What no line may break within: a character, or a formula or group of the user's."""

    source: str
    ems: float
    markup: bool = False


_Word = tuple[_Atom, ...]
_SPACE = _Atom(" ", _WIDTHS[" "])


def escaped(text: str, room: float = math.inf, bold: bool = False) -> str:
    """The source of the text. A word wider than ``room`` may break between any two letters."""
    words = []
    for word in _words(pieces_of(text)):
        glue = r"\allowbreak{}" if _points(_ems(word), bold) > room else ""
        words.append(glue.join(atom.source for atom in word))
    return " ".join(words)


def mark_source(marks: str) -> str:
    """Superscripts that take no room."""
    return rf"\rlap{{$^{{{''.join(_MARKS[mark] for mark in marks)}}}$}}"


def width(text: str, bold: bool = False) -> int:
    """In points, on one line. It errs on the wide side."""
    return _points(_line_ems(pieces_of(text)), bold)


def widest_word(text: str) -> int:
    return _points(max(map(_ems, _words(pieces_of(text))), default=0), False)


def widest_formula(text: str, bold: bool = False) -> int:
    if not isinstance(text, Markup):
        return 0
    atoms = (atom for word in _words(pieces_of(text)) for atom in word)
    return _points(max((atom.ems for atom in atoms if atom.markup), default=0), bold)


def line_count(text: str, room: float, bold: bool = False) -> int:
    """The lines of a ragged paragraph of that width. It errs on the long side."""
    if width(text, bold) <= room:
        return 1 if text else 0
    lines, used = 0, 0.0
    for word in _words(pieces_of(text)):
        used += _SPACE.ems
        breaks = _points(_ems(word), bold) > room
        for ems in [atom.ems for atom in word] if breaks else [_ems(word)]:
            used += ems
            if lines == 0 or _points(used, bold) > room:
                lines, used = lines + 1, ems
    return lines


@lru_cache(maxsize=10_000)
def _line_ems(pieces: tuple[Piece, ...]) -> float:
    words = _words(pieces)
    return sum(map(_ems, words)) + _SPACE.ems * max(len(words) - 1, 0)


def _ems(word: _Word) -> float:
    return sum(atom.ems for atom in word)


def _points(ems: float, bold: bool) -> int:
    return math.ceil(round(SIZE * (_BOLD if bold else 1) * ems, 6))


@lru_cache(maxsize=10_000)
def _words(pieces: tuple[Piece, ...]) -> tuple[_Word, ...]:
    """It takes pieces because a ``Markup`` equals its plain text, and a cache would mix the two."""
    atoms: list[_Atom] = []
    for text, latex in pieces:
        atoms += _plain_atoms(text) if latex is None else _markup_atoms(latex)
    runs = groupby(atoms, lambda atom: atom is _SPACE)
    return tuple(tuple(word) for is_space, word in runs if not is_space)


def _plain_atoms(text: str) -> Iterator[_Atom]:
    for index, character in enumerate(text):
        source = _character(character)
        if character.isspace():
            yield _SPACE
        elif text.startswith("--", index):  # LaTeX would join the two into a dash
            yield _Atom("-{}", _WIDTHS["-"])
        else:
            yield _Atom(source, _text_ems(source if source.startswith("(U+") else character))


def _markup_atoms(latex: str) -> Iterator[_Atom]:
    """The user's LaTeX, cut at the spaces outside its formulas and braces."""
    depth, in_math, word = 0, False, ""
    for token in re.findall(r"\\.|.", " ".join(latex.split())):
        if token == " " and depth == 0 and not in_math:
            yield from (_markup_atom(word), _SPACE)
            word = ""
            continue
        word += token
        depth += {"{": 1, r"\(": 1, "}": -1, r"\)": -1}.get(token, 0)
        if token == "$":
            in_math = not in_math
    # A command at the end would run into the letters of the next piece.
    yield _markup_atom(word + "{}" if re.search(r"\\[A-Za-z]+$", word) else word)


def _markup_atom(source: str) -> _Atom:
    """A command before a brace is taken to draw nothing, and any other to draw a wide letter."""
    shown = re.sub(r"\\[A-Za-z]+(?=\{[^}])", "", source)
    shown = re.sub(r"\\[A-Za-z]+ ?|\\.", "D", shown)
    return _Atom(source, _MATH * _text_ems(re.sub(r"[${}^_]", "", shown)), markup=True)


def _text_ems(text: str) -> float:
    return sum(_WIDTHS.get(character, _WIDEST) for character in text)


@cache
def _character(character: str) -> str:
    """What pdflatex cannot set with its default fonts is shown by its code point."""
    if character in _LATEX:
        return _LATEX[character]
    accents = set(unicodedata.normalize("NFD", character)[1:])
    if " " <= character <= "~" or (character < "\u0180" and accents and accents <= _LATEX_ACCENTS):
        return character
    return f"(U+{ord(character):04X})"
