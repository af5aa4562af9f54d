import csv
import io

import numpy as np
import pandas as pd
import pytest

from latentdiff.reporting.latex import latex_text
from latentdiff.reporting.table_files import markdown_text
from latentdiff.reporting.tables import Cell, Column, Table, csv_text, format_value, under


def one_cell(text):
    return Table.from_frame(pd.DataFrame({"name": [text]}))


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (12.345, "12.3"),
        (0.012345, "0.0123"),
        (12345.6, "12346"),
        (-0.0, "0"),
        (1.5e-9, "1.5e-09"),
        (np.int64(123456), "123456"),
        (np.nan, "–"),
        (np.inf, "inf"),
        ("1e3", "1e3"),
    ],
)
def test_format_value(value, text):
    assert format_value(value) == text


def test_csv_guards_formulas_and_leaves_negative_numbers():
    frame = pd.DataFrame({"=a": ["=1+1", 'x,"y"\nz', "@b"], "b": [-1.23456789, np.nan, -0.0]})
    assert list(csv.reader(io.StringIO(csv_text(frame)))) == [
        ["'=a", "b"],
        ["'=1+1", "-1.23457"],
        ['x,"y"\nz', ""],
        ["'@b", "0"],
    ]


def test_markdown_keeps_text_as_text():
    last = markdown_text(one_cell("<b> a|b $x$ *c* _d_ e_f [g](h)\n&")).splitlines()[-1]
    assert last == r"| &lt;b&gt; a\|b \$x\$ \*c\* \_d\_ e_f \[g\](h) &amp; |"


def test_latex_keeps_text_as_text():
    text = latex_text(one_cell("[5% \\a_b $ <é>--Δ 名"))
    assert (
        r"{[}5\% \textbackslash{}a\_b \$ \textless{}é\textgreater{}-{}-$\Delta$ (U+540D) \\" in text
    )


def test_groups_sections_and_bold_entries():
    frame = pd.DataFrame({"part": ["part"], "method": ["m"], "a": [1], "b": [2]})
    pair = under("G", Column("a", "a", style={1: "bold"}), Column("b", "b"))
    table = Table("T", frame, [Column("M", "method"), *pair], ["Note."], Column("Part", "part"))
    assert markdown_text(table) == (
        "**T**\n\n| M | G: a | G: b |\n| :-- | --: | --: |\n| *part* |  |  |\n"
        "| m | **1** | 2 |\n\nNote.\n"
    )
    assert r"\cmidrule(lr){2-3}" in latex_text(table)
    assert r"m & \textbf{1} & 2 \\" in latex_text(table)


def test_a_column_writes_its_fields_or_says_why_it_cannot():
    frame = pd.DataFrame({"name": ["a", "{b}"], "low": [0.5, None], "high": [2, 3]})
    columns = [
        Column("Template", ("low", "high"), "{:.2f} to {}"),
        Column("Words", "high", {2: "two", 3: "three"}, style=lambda row: "bad" * (row.high > 2)),
        Column("Absent", "low", absent=lambda row: Cell(f"no {row.name}", "muted")),
        Column("Label", lambda row: row.name.upper()),
    ]
    table = Table("", frame, columns)
    assert table.rows == [
        [Cell("0.50 to 2"), Cell("two"), Cell("0.500"), Cell("A")],
        [Cell("–"), Cell("three", "bad"), Cell("no {b}", "muted"), Cell("{B}")],
    ]
    assert table.numeric == [True, True, True, False]


def test_rows_that_share_a_line_are_spread_over_its_columns():
    frame = pd.DataFrame({"method": [*"aba"], "test": [1, 2, 2], "fits": [10, 20, 30]})
    fits = Column("Fits", "fits")
    columns = [Column("Method", "method"), *under("1", fits, test=1), *under("2", fits, test=2)]
    table = Table("", frame, [*columns, Column("All", "fits", summed=True)], line=["method"])
    assert [[cell.text for cell in row] for row in table.rows] == [
        ["a", "10", "30", "40"],
        ["b", "", "20", "20"],
    ]
