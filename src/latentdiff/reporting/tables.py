"""The one kind of table: a data frame, and a description of the columns that a reader sees.

Every string in it is plain text, and only a ``Markup`` has a second form in LaTeX. pandas keeps one
only in a column of dtype ``object``, so give it from a function or a mapping where you can.
``table_files.py``, ``latex.py`` and ``templates/macros.html`` lay a table out.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from numbers import Integral, Real
from string import Formatter
from types import SimpleNamespace
from typing import Any, NamedTuple

import pandas as pd

from latentdiff.reporting.delimited import delimited_text
from latentdiff.reporting.markup import Markup, joined

MISSING = "–"
Row = Any
"""A row of a data frame, with its fields as attributes."""
Style = Callable[[Row], str]
"""Gives ``bold``, a tone, both or nothing. A tone (good, bad or muted) only colours the HTML."""


class Cell(NamedTuple):
    text: str
    style: str = ""


def format_value(value: object, digits: int = 3) -> str:
    """Text as it is, whole numbers in full, and other numbers to ``digits`` significant digits."""
    if value is None or value is pd.NA:
        return MISSING
    if isinstance(value, Markup):
        return value
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value)
    number = float(value)
    if math.isnan(number):
        return MISSING
    if number == 0 or not 1e-4 <= abs(number) < 1e7:
        return f"{number + 0.0:.{digits}g}"
    return f"{number:.{max(0, digits - 1 - math.floor(math.log10(abs(number))))}f}"


@dataclass(frozen=True)
class Column:
    """One column for readers. It is aligned left unless its first field holds numbers."""

    heading: str
    fields: str | Sequence[str] | Callable[[Row], str]
    """The columns of the frame that it shows, or a function that labels a row."""
    format: str | Callable[..., str] | Mapping[Any, str] = format_value
    """A template such as "{:.2f} to {:.2f}" or a function, which take the fields in order, or the
    text for each value."""
    group: str = ""
    """A heading above it, which it shares with its neighbours."""
    style: Style | Mapping[Any, str] = field(default_factory=dict)
    """A function of the row, or the styles of some values of the first field."""
    absent: Callable[[Row], Cell] = lambda row: Cell(MISSING)
    """What is shown where the first field is missing."""
    where: Mapping[str, object] = field(default_factory=dict)
    """Of the rows that share a line, it shows the first with these values, or else nothing."""
    summed: bool = False
    """Whether it adds up its fields over all such rows."""

    @property
    def names(self) -> Sequence[str]:
        if callable(self.fields):
            return []
        return [self.fields] if isinstance(self.fields, str) else self.fields

    def cell(self, line: Sequence[Row]) -> Cell:
        rows = [row for row in line if self.where.items() <= vars(row).items()]
        if not rows:
            return Cell("")
        row = rows[0]
        if self.summed:
            row = SimpleNamespace(**{n: sum(vars(r)[n] for r in rows) for n in self.names})
        values = [self.fields(row)] if callable(self.fields) else [vars(row)[n] for n in self.names]
        if pd.isna(values[0]):
            return self.absent(row)
        style = self.style(row) if callable(self.style) else self.style.get(values[0], "")
        if isinstance(self.format, Mapping):
            return Cell(self.format[values[0]], style)
        if isinstance(self.format, str):
            return Cell(_filled(self.format, values), style)
        return Cell(self.format(*values), style)


def _filled(template: str, values: Sequence[object]) -> str:
    """``template.format(*values)``, but a ``Markup`` among the values stays one."""
    if not any(isinstance(value, Markup) for value in values):
        return template.format(*values)
    texts, in_order = [], iter(values)
    for literal, number, spec, _ in Formatter().parse(template):
        texts.append(literal)
        if number is not None:
            value = values[int(number)] if number else next(in_order)
            texts.append(value if isinstance(value, Markup) else format(value, spec or ""))
    return joined(texts)


def under(group: str, *columns: Column, **where: object) -> list[Column]:
    """The columns beneath one heading, showing the rows that have the values ``where``."""
    return [replace(column, group=group, where={**column.where, **where}) for column in columns]


@dataclass(frozen=True, eq=False)
class Table:
    """The CSV file holds ``data``. The other formats show it as ``columns`` describe."""

    title: str
    data: pd.DataFrame
    columns: Sequence[Column]
    notes: Sequence[str] = ()
    section: Column | None = None
    """Its texts are headings across the table, each above the lines that have it."""
    line: Sequence[str] = ()
    """Rows that agree in these fields share a line. By default each has its own."""
    shown: pd.DataFrame | None = None
    """Takes the place of ``data`` where readers need other rows or fields than the file has."""
    style: Style = lambda row: ""
    """For whole lines."""
    caption: str = ""
    """A sentence that says what it shows. In LaTeX it takes the place of the title."""
    naming: int = 1
    """How many of the first columns name a line, and are repeated if LaTeX splits the table."""

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, title: str = "", notes: Sequence[str] = ()) -> "Table":
        """Show a data frame as it is, without its index."""
        return cls(title, frame, [Column(name, name) for name in frame], notes)

    @cached_property
    def sections(self) -> dict[str, list[list[Cell]]]:
        """The lines under each heading, in order of appearance. The heading may be empty."""
        lines, sections = defaultdict(list), defaultdict(list)
        for number, row in enumerate(self._frame.to_dict("records")):
            lines[tuple(row[key] for key in self.line) or number].append(SimpleNamespace(**row))
        for line in lines.values():
            cells = (column.cell(line) for column in self.columns)
            heading = self.section.cell(line).text if self.section else ""
            shared = self.style(line[0])
            sections[heading].append([Cell(text, f"{own} {shared}".strip()) for text, own in cells])
        return dict(sections)

    @property
    def rows(self) -> list[list[Cell]]:
        """The lines, without the headings of their sections."""
        return [line for lines in self.sections.values() for line in lines]

    @property
    def groups(self) -> list[tuple[str, int]]:
        """The headings above the columns, if any has one, and how many columns each spans."""
        names = [column.group for column in self.columns]
        return [(name, len(list(run))) for name, run in groupby(names) if any(names)]

    @cached_property
    def numeric(self) -> list[bool]:
        """For each column, whether it is aligned right and sorts as numbers."""
        numbers = set(self._frame.select_dtypes("number"))
        return [bool(column.names) and column.names[0] in numbers for column in self.columns]

    @property
    def _frame(self) -> pd.DataFrame:
        return self.data if self.shown is None else self.shown


def csv_text(frame: pd.DataFrame, digits: int = 6, separator: str = ",") -> str:
    """The frame without its index: numbers to ``digits`` significant digits, missing ones empty."""
    rows = ([None if v is pd.NA else v for v in row] for row in frame.itertuples(False, None))
    return delimited_text(frame.columns, rows, digits, separator)
