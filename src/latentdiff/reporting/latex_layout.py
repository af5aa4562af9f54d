"""Fit a table to the page of an article: the widths of its columns, and its division into floats.

Headings and long text wrap first. A table that is still too wide is cut into stacked *parts*, each
of which repeats the columns that name the lines. The type never shrinks. All lengths are in points.
"""

import math
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from latentdiff.reporting.latex_type import (
    LEADING,
    MARK_WIDTH,
    MARKS,
    SIZE,
    line_count,
    widest_formula,
    widest_word,
    width,
)
from latentdiff.reporting.markup import Markup
from latentdiff.reporting.tables import Cell, Table

_LINE = 344
"""One less than the text width of the class article, for rounding."""
_COLUMN = 220
"""Likewise for one of its two columns, on A4 paper."""
_PAGE = 530
"""Its least text height is 541, on letter paper."""

ROOMY_GAP = 12
"""LaTeX's own space between two columns."""
_TIGHT_GAP = 7
_NARROWEST_TEXT = 80
"""Text is not wrapped to less, which is about three words."""
_WIDEST_FIGURE = 100
"""A column of numbers wraps only beyond this, so that any column fits beside the first."""
_LONGEST_ENTRY = 20 * _NARROWEST_TEXT
"""A line cannot break between pages, so text is cut short where it might fill half of one."""

_CAPTION_SIZE, _CAPTION_LEADING = 12, 14.5
"""A caption has the document's own type, which may be as large as this."""
CAPTION_WORD = _COLUMN * SIZE // _CAPTION_SIZE
"""The widest word that a caption can always hold, as ``width`` measures it."""
_RULES = 22
"""The height of a tabular's three rules with their spacing, and of the skip above it."""
_SKIP = 6
"""The most that a section, a rule beneath a group, or the notes add above their text."""
_FORMULA_HEIGHT = 3
"""What accents and indices may add to a line."""
_ITALIC = 1.1
"""How much wider italic type is."""

Widths = dict[int, int]
"""The room of each column of a part, by its index in the table."""


class Entry(NamedTuple):
    text: str
    bold: bool = False
    marks: str = ""
    """They follow a figure and hang into the gap, so that the figures of a column line up."""


class Block(NamedTuple):
    """Lines of one section and one part, which stay on one page."""

    widths: Widths
    section: str
    rows: Sequence[Sequence[Entry]]
    continues: bool
    """Whether earlier lines of its section come before it."""

    @property
    def heading(self) -> str:
        return self.section + " (continued)" if self.section and self.continues else self.section


def caption_of(table: Table) -> str:
    caption = table.caption or table.title
    return caption + "." if caption[-1:].isalnum() or caption.endswith(")") else caption


class Layout:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.headings = [Entry(column.heading) for column in table.columns]
        self._sections = {
            heading: [list(map(_entry, line, table.numeric)) for line in lines]
            for heading, lines in table.sections.items()
        }
        rows = [row for lines in self._sections.values() for row in lines]
        indices = range(len(table.columns))
        self._entries = [
            max((width(row[index].text, row[index].bold) for row in rows), default=0)
            for index in indices
        ]
        """The width of each column's widest entry."""
        self._least = [self._narrowest(index, rows) for index in indices]
        self._titles = [
            max(width(column.heading), math.ceil(width(column.group) / self._sharing(index)))
            for index, column in enumerate(table.columns)
        ]
        """What each column needs for its heading, and its share of its group's, on one line."""

        marks = max((len(entry.marks) for row in rows for entry in row), default=0)
        self.gap = max(_TIGHT_GAP, MARK_WIDTH * (marks + 1))
        # A table stays in one column if that wraps no entry, and headings to about two lines.
        halved = [title // 2 for title in self._titles]
        compact = list(map(max, self._entries, self._least, halved))
        self.spans_columns = self._outer(compact) > _COLUMN
        self._room = _LINE if self.spans_columns else _COLUMN
        unwrapped = list(map(max, self._entries, self._titles))
        if sum(unwrapped) + ROOMY_GAP * len(unwrapped) <= self._room:
            self.gap = max(self.gap, ROOMY_GAP)
        self._parts = [self._widths(columns) for columns in self._split()]
        self.notes_width = max(_COLUMN, *(self._outer([*part.values()]) for part in self._parts))

    def groups(self, widths: Widths) -> Iterator[tuple[str, int, int]]:
        """Each heading above a part's columns, the number of those, and the room that it has."""
        for name, run in groupby(widths, lambda index: self.table.columns[index].group):
            spanned = [widths[index] for index in run]
            yield name, len(spanned), self._outer(spanned) - self.gap

    def section_width(self, widths: Widths) -> int:
        return int((max(self._outer([*widths.values()]), _COLUMN) - self.gap) / _ITALIC)

    @cached_property
    def floats(self) -> list[list[Block]]:
        """A part begins a new float unless it fits whole into the current one."""
        floats: list[list[Block]] = [[]]
        used = self._caption_height
        for widths in self._parts:
            blocks = list(self._blocks(widths))
            for block in blocks:
                kept_together = blocks if block is blocks[0] else [block]
                needed = self._height(kept_together, floats[-1])
                if widths is self._parts[-1] and kept_together[-1] is blocks[-1]:
                    needed += self._notes_height
                if floats[-1] and used + needed > _PAGE:
                    floats.append([])
                    used = _CAPTION_LEADING
                used += self._height([block], floats[-1])
                floats[-1].append(block)
        return floats

    def _outer(self, widths: Sequence[int]) -> int:
        """The width of a tabular, which has half a gap on each side of every column."""
        return sum(widths) + self.gap * len(widths)

    def _sharing(self, index: int) -> int:
        return sum(other.group == self.table.columns[index].group for other in self.table.columns)

    def _narrowest(self, index: int, rows: Sequence[Sequence[Entry]]) -> int:
        """The narrowest that a column can be and still read well. A formula never wraps."""
        column, sharing = self.table.columns[index], self._sharing(index)
        words = max(widest_word(column.heading), math.ceil(widest_word(column.group) / sharing))
        most = _WIDEST_FIGURE if self.table.numeric[index] else _NARROWEST_TEXT
        formulas = [widest_formula(row[index].text, row[index].bold) for row in rows]
        formulas += [widest_formula(column.heading), widest_formula(column.group) // sharing + 1]
        return max(min(max(self._entries[index], words), most), *formulas)

    def _split(self) -> list[list[int]]:
        """The columns of each part: as few as fit, of about equal width, with groups whole."""
        indices = list(range(len(self.table.columns)))
        naming, others = indices[: self.table.naming], indices[self.table.naming :]

        def fits(columns: list[int], room: int) -> bool:
            return self._outer([self._least[index] for index in (*naming, *columns)]) <= room

        units = []
        for group, run in groupby(others, lambda index: self.table.columns[index].group):
            columns = list(run)
            whole = group and fits(columns, _LINE)
            units += [columns] if whole else [[index] for index in columns]

        def packed(room: int) -> list[list[int]]:
            parts: list[list[int]] = [[]]
            for unit in units:
                if parts[-1] and not fits(parts[-1] + unit, room):
                    parts.append([])
                parts[-1] += unit
            return [naming + part for part in parts]

        fewest = len(packed(_LINE))
        return next(parts for room in range(_LINE + 1) if len(parts := packed(room)) <= fewest)

    def _widths(self, part: Sequence[int]) -> Widths:
        """Spare room goes to the entries that wrap, and then to the headings, the neediest last."""
        widths = {index: self._least[index] for index in part}
        for wanted in (self._entries, self._titles):
            for place, index in enumerate(sorted(part, key=lambda i: wanted[i] - widths[i])):
                share = (self._room - self._outer([*widths.values()])) // (len(part) - place)
                widths[index] = max(widths[index], min(wanted[index], widths[index] + share))
        return widths

    def _blocks(self, widths: Widths) -> Iterator[Block]:
        """A section is one block, or else is cut into equal ones that each fit a page."""
        for section, rows in (self._sections or {"": []}).items():
            around = self._height([Block(widths, section, [], True)], [])
            room = _PAGE - self._caption_height - self._notes_height - around
            heights = [_row_height(row, widths) for row in rows]
            if not rows or sum(heights) <= room:
                yield Block(widths, section, rows, False)
                continue
            count = math.ceil(len(rows) / max(1, room // max(heights)))
            size = math.ceil(len(rows) / count)
            for start in range(0, len(rows), size):
                yield Block(widths, section, rows[start : start + size], start > 0)

    def _height(self, blocks: Sequence[Block], above: Sequence[Block]) -> int:
        """What the blocks add to a float that holds those ``above``."""
        height, last = 0, above[-1] if above else None
        for block in blocks:
            widths = block.widths
            if last is None or last.widths is not widths:
                last = None
                height += _RULES + _row_height(self.headings, widths)
                spans = [(name, room) for name, _, room in self.groups(widths) if name]
                height += max((_SKIP + _text_height(*span) for span in spans), default=0)
            if last is None or last.section != block.section:
                height += _SKIP + _text_height(block.heading, self.section_width(widths))
            height += sum(_row_height(row, widths) for row in block.rows)
            last = block
        return height

    @cached_property
    def _caption_height(self) -> float:
        lines = line_count(
            "Table 100: " + caption_of(self.table), self._room * SIZE // _CAPTION_SIZE
        )
        # LaTeX leaves almost one more line above a caption.
        return _CAPTION_LEADING * (lines + 1)

    @cached_property
    def _notes_height(self) -> int:
        return _SKIP + sum(_text_height(note, self.notes_width) for note in self.table.notes)


def _entry(cell: Cell, numeric: bool) -> Entry:
    text, bold = cell.text, "bold" in cell.style
    if isinstance(text, Markup):
        return Entry(text, bold)
    if width(text, bold) > _LONGEST_ENTRY:
        text = text[: len(text) * _LONGEST_ENTRY // width(text, bold)] + "…"
    if not numeric:
        return Entry(text, bold)
    text = re.sub(r"(?<![^ (\[])-(?=\d)", "−", text)
    figure = text.rstrip(MARKS + " ")
    if not figure:
        return Entry(text, bold)
    return Entry(figure, bold, text.removeprefix(figure).replace(" ", ""))


def _row_height(row: Sequence[Entry], widths: Widths) -> int:
    heights = (_text_height(row[index].text, widths[index], row[index].bold) for index in widths)
    return max(LEADING, *heights)


def _text_height(text: str, room: int, bold: bool = False) -> int:
    leading = LEADING + _FORMULA_HEIGHT if isinstance(text, Markup) else LEADING
    return leading * line_count(text, room, bold)
