"""Text that has a second form in LaTeX, as a label with mathematics has.

A ``Markup`` is a string, so whatever knows nothing of it shows its plain text. Only ``joined`` and
``+`` keep the second form. No plain string is ever taken as markup.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self


class Piece(NamedTuple):
    text: str
    latex: str | None = None
    """What LaTeX is given in place of the text, unescaped."""


class Markup(str):
    pieces: tuple[Piece, ...]

    def __new__(cls, *pieces: Piece) -> Self:
        self = super().__new__(cls, "".join(piece.text for piece in pieces))
        self.pieces = pieces
        return self

    def __getnewargs__(self) -> tuple[Piece, ...]:  # type: ignore[override]
        """For ``copy``, which pandas applies to what it holds."""
        return self.pieces

    def __add__(self, other: str) -> str:
        return joined([self, other])

    def __radd__(self, other: str) -> str:
        return joined([other, self])


def pieces_of(text: str) -> tuple[Piece, ...]:
    return text.pieces if isinstance(text, Markup) else (Piece(text),)


def joined(texts: Iterable[str], separator: str = "") -> str:
    """``separator.join(texts)``, which is a ``Markup`` if any of them is."""
    texts = list(texts)
    if not any(isinstance(text, Markup) for text in texts):
        return separator.join(texts)
    pieces = [piece for text in texts for piece in (Piece(separator), *pieces_of(text))]
    return Markup(*(piece for piece in pieces[1:] if piece.text))


def as_text(given: str | dict[str, str]) -> str:
    """A label or caption of a config: a plain string, or a mapping with ``text`` and ``latex``."""
    return given if isinstance(given, str) else Markup(Piece(given["text"], given["latex"]))
