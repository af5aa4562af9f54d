"""Write a table in LaTeX, as a float that suits an article of one column or of two.

A table that is longer than a page becomes several floats under one number, since longtable fails
in two columns. ``latex_layout.py`` decides what goes where.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import groupby

from latentdiff.reporting.latex_layout import (
    CAPTION_WORD,
    ROOMY_GAP,
    Block,
    Entry,
    Layout,
    Widths,
    caption_of,
)
from latentdiff.reporting.latex_type import LEADING, SIZE, escaped, mark_source, width
from latentdiff.reporting.tables import Table

_MAKE_ROOM = [
    "% Begin a new page only if LaTeX can hold back no more floats.",
    r"\par\deadcycles=0 \expandafter\ifx\csname @freelist\endcsname\empty\clearpage\fi",
]
"""LaTeX stops with an error at the 53rd float that waits for a page. It also takes about 50 floats
with no page between them for an endless loop, unless its count of dead cycles is reset. It counts
the floats within a paragraph only as that ends."""
_RAGGED = {"l": r"\raggedright", "r": r"\raggedleft", "c": r"\centering"}


def latex_text(table: Table, name: str = "") -> str:
    """A table to ``\\input`` in a document that loads booktabs.

    Its label is ``tab:`` and the ``name``.
    """
    layout = Layout(table)
    environment = "table*" if layout.spans_columns else "table"
    lines = [r"% Needs \usepackage{booktabs}"]
    for blocks in layout.floats:
        body = [r"\centering"]
        body += _caption(table, name) if blocks is layout.floats[0] else _continued(table)
        body.append(rf"\fontsize{{{SIZE}}}{{{LEADING}}}\selectfont\frenchspacing")
        if layout.gap != ROOMY_GAP:
            body.append(rf"\setlength{{\tabcolsep}}{{{layout.gap / 2:g}pt}}")
        for number, (_, part) in enumerate(groupby(blocks, lambda block: block.widths)):
            if number > 0:
                body.append(r"\par\medskip")
            body += _tabular(layout, list(part))
        if table.notes and blocks is layout.floats[-1]:
            body += _notes(table.notes, layout.notes_width)
        lines += [*_environment(environment, "[htbp]", body), *_MAKE_ROOM]
    return "\n".join(lines) + "\n"


def _environment(name: str, arguments: str, body: Iterable[str]) -> list[str]:
    return [rf"\begin{{{name}}}{arguments}", *(f"  {line}" for line in body), rf"\end{{{name}}}"]


def _caption(table: Table, name: str) -> list[str]:
    if not (caption := caption_of(table)):
        return []
    lines = [rf"\caption{{{escaped(caption, CAPTION_WORD)}}}"]
    if name:
        key = re.sub(r"[^A-Za-z0-9_-]", lambda found: f".{ord(found[0]):x}.", name)
        lines.append(rf"\label{{tab:{key}}}")
    return [*lines, r"\smallskip"]


def _continued(table: Table) -> list[str]:
    """A second ``\\caption`` would take a new number, and a second line in the list of tables."""
    number = r"\tablename~\thetable\ " if caption_of(table) else ""
    return [rf"{number}(continued)\par\smallskip"]


def _notes(notes: Sequence[str], room: float) -> list[str]:
    paragraphs = [r"\raggedright", *(rf"{escaped(note, room)}\par" for note in notes)]
    return [r"\par\smallskip", *_environment("minipage", f"{{{room:.0f}pt}}", paragraphs)]


def _tabular(layout: Layout, blocks: Sequence[Block]) -> list[str]:
    """The blocks have the same columns."""
    widths = blocks[0].widths
    sides = {index: "r" if layout.table.numeric[index] else "l" for index in widths}

    def row(entries: Sequence[Entry], edge: str) -> str:
        return _row(_boxed(entries[index], widths[index], sides[index], edge) for index in widths)

    lines = [r"\toprule", *_groups(layout, widths), row(layout.headings, "b"), r"\midrule"]
    for number, (_, run) in enumerate(groupby(blocks, lambda block: block.section)):
        section = list(run)
        if number > 0:
            lines.append(r"\addlinespace")
        if heading := section[0].heading:
            text = _boxed(Entry(heading), layout.section_width(widths), "l", "t")
            lines.append(rf"\multicolumn{{{len(widths)}}}{{l}}{{\textit{{{text}}}}} \\")
        lines += [row(entries, "t") for block in section for entries in block.rows]
    return _environment("tabular", f"{{{''.join(sides.values())}}}", [*lines, r"\bottomrule"])


def _row(cells: Iterable[str]) -> str:
    """The command before a row would take a bracket or a star at its start for an argument."""
    return re.sub(r"^[\[*]", r"{\g<0>}", " & ".join(cells).lstrip()) + r" \\"


def _groups(layout: Layout, widths: Widths) -> list[str]:
    """The line of headings above the columns, and the rules beneath them."""
    cells, rules, start = [], [], 1
    for name, count, room in layout.groups(widths):
        if name:
            cells.append(rf"\multicolumn{{{count}}}{{c}}{{{_boxed(Entry(name), room, 'c', 'b')}}}")
            rules.append(rf"\cmidrule(lr){{{start}-{start + count - 1}}}")
        else:
            cells += [""] * count
        start += count
    return [_row(cells), " ".join(rules)] if rules else []


def _boxed(entry: Entry, room: float, side: str, edge: str) -> str:
    """The entry's text, in a paragraph of that width if it needs one."""
    text = escaped(entry.text, room, entry.bold)
    if text and entry.bold:
        text = rf"\textbf{{{text}}}"
    if entry.marks:
        text += mark_source(entry.marks)
    if width(entry.text, entry.bold) <= room:
        return text
    return rf"\parbox[{edge}]{{{room:.0f}pt}}{{{_RAGGED[side]}\strut {text}\strut}}"
