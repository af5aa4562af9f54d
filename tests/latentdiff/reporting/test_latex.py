"""The LaTeX of a table: its source, and what pdflatex makes of it in one column and in two."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from latentdiff.reporting.latex import latex_text
from latentdiff.reporting.markup import as_text, joined
from latentdiff.reporting.pages import render_page
from latentdiff.reporting.table_files import markdown_text
from latentdiff.reporting.tables import Column, Table, csv_text, under

THETA = as_text({"text": "Signal θ", "latex": r"Signal $\hat\theta_{n}$"})
FORMULA = as_text({"text": "e", "latex": r"$\|\hat S - S\|_F / \sqrt{s \log d / n} + \alpha = 1$"})
NOTE = "Means of forty replicates, with their Monte Carlo standard errors in brackets. " * 4


def numbers(rows, columns, sections=1, title="Numbers", notes=()):
    frame = pd.DataFrame({"name": [f"line{k}" for k in range(rows)]})
    frame["section"] = [f"Part {k * sections // rows}" for k in range(rows)]
    frame = frame.assign(**{f"c{k}": 1234500 + k for k in range(columns)})
    shown = [Column(name, name) for name in frame if name != "section"]
    return Table(title, frame, shown, notes, Column("", "section") if sections > 1 else None)


def marked_up(text):
    """A table with the text in every place that can hold one, each beside a plain 5%."""
    frame = pd.DataFrame({"x": [1.5], "name": pd.Series([text], dtype=object)})
    columns = [
        Column("Field", "name"),
        Column("Template", ("name", "x"), "{} at {:.0f}%"),
        Column("Function", lambda row: text + " 5%"),
        *under(text + " 5%", Column(text + " 5%", "x", {1.5: text}, style={1.5: "bold"})),
    ]
    section = Column("", lambda row: "5% " + text)
    return Table("Title", frame, columns, [text + " 5%"], section, caption=text + " 5%")


def test_a_small_table_is_a_float_as_an_author_would_write_it():
    frame = pd.DataFrame({"Method": ["a*", "[b]"], "Error": [-1.5, 2.0]})
    lines = latex_text(Table.from_frame(frame, "Errors"), "a b%").splitlines()
    assert lines[1:-2] == [
        r"\begin{table}[htbp]",
        r"  \centering",
        r"  \caption{Errors.}",
        r"  \label{tab:a.20.b.25.}",
        r"  \smallskip",
        r"  \fontsize{8}{10}\selectfont\frenchspacing",
        r"  \begin{tabular}{lr}",
        r"    \toprule",
        r"    Method & Error \\",
        r"    \midrule",
        r"    a* & $-$1.50 \\",
        r"    {[}b] & 2.00 \\",
        r"    \bottomrule",
        r"  \end{tabular}",
        r"\end{table}",
    ]


def test_a_wide_table_spans_both_columns_and_is_split_into_parts_of_one_float():
    text = latex_text(numbers(1, 12), "wide")
    parts = [line.split(" & ") for line in re.findall(r"line0 & (.*) \\\\", text)]
    assert parts == [[str(1234500 + k) for k in range(start, start + 6)] for start in (0, 6)]
    assert text.count(r"\begin{table*}") == text.count(r"\label") == 1


@pytest.mark.parametrize(("sections", "sizes"), [(1, [40, 40, 40]), (8, [30, 30, 30, 30])])
def test_a_long_table_is_several_floats_with_one_caption_and_whole_sections(sections, sizes):
    text = latex_text(numbers(120, 2, sections, notes=["A note."]), "long")
    floats = text.split(r"\begin{table}")[1:]
    assert [len(re.findall(r"line\d+", part)) for part in floats] == sizes
    assert re.findall(r"line(\d+)", text) == [str(k) for k in range(120)]
    assert text.count(r"\caption") == text.count("A note.") == floats[-1].count("A note.") == 1
    assert all(r"\thetable\ (continued)" in part for part in floats[1:])
    assert all(r"name & c0 & c1 \\" in part for part in floats)


def test_a_section_that_is_cut_is_named_again():
    assert r"\textit{Part 1 (continued)}" in latex_text(numbers(120, 2, sections=2))


def test_marks_after_figures_take_no_room():
    texts = {1: "1.0†", 2: "2.0 †‡", 3: "3.0", 4: "†"}
    column = Column("x", "x", texts, style={1: "bold"})
    text = latex_text(Table("", pd.DataFrame({"x": list(texts)}), [column]))
    assert re.findall(r" +(.*) \\\\", text)[1:] == [
        r"\textbf{1.0}\rlap{$^{\dagger}$}",
        r"2.0\rlap{$^{\dagger\ddagger}$}",
        "3.0",
        r"$\dagger$",
    ]


def test_markup_reaches_latex_from_every_place_and_its_plain_twin_stays_text():
    text = latex_text(marked_up(THETA))
    assert text.count(r"Signal $\hat\theta_{n}$") == 9 and text.count(r"\%") == 7
    assert r"\hat" not in latex_text(marked_up(str(THETA)))


def test_other_formats_show_the_plain_text_of_markup(tmp_path, monkeypatch):
    (tmp_path / "pages_of_a_test" / "templates").mkdir(parents=True)
    (tmp_path / "pages_of_a_test" / "__init__.py").touch()
    (tmp_path / "pages_of_a_test" / "templates" / "page.html").write_text(
        '{% from "macros.html" import show_table %}{{ show_table(table) }}'
    )
    monkeypatch.syspath_prepend(tmp_path)

    def formats(text):
        table = marked_up(text)
        page = render_page("pages_of_a_test", "page.html", title="", table=table)
        return page, markdown_text(table), csv_text(table.data)

    assert formats(as_text({"text": "<b>θ", "latex": r"$\theta$"})) == formats("<b>θ")


def random_table(rng):
    """Of any shape, with words of any width in every place."""
    words = [
        "W" * 30,
        "error",
        "i",
        "Mean",
        "名",
        "[0, 1]",
        "*",
        "a_b%",
        "Ω≤±",
        "—",
        THETA,
        FORMULA,
    ]

    def text(most):
        chosen = rng.integers(len(words), size=rng.integers(1, most + 1))
        return joined([words[index] for index in chosen], " ")

    rows = int(rng.choice([1, 8, 44, 70]))
    names = [text(4) for _ in range(rows)]
    sections = [text(9) for _ in range(rng.integers(1, 4))]
    columns = [Column(text(2), lambda row: names[row.x])]
    for _ in range(rng.integers(1, 4)):
        marks = str(rng.choice(["", "†", "†‡"]))
        figures = Column(text(3), "x", "-{}.25 (0.10)" + marks, style={0: "bold"})
        columns += under(text(3), *[figures] * rng.integers(1, 3))
    section = Column("", lambda row: sections[row.x * len(sections) // rows])
    return Table(text(20), pd.DataFrame({"x": range(rows)}), columns, [text(30)], section)


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    """More floats than LaTeX can hold back, and sizes on both sides of each limit."""
    rng = np.random.default_rng(0)
    essay = pd.DataFrame({"name": ["a"], "message": ["/a_path" * 900]})
    found = [numbers(rows, 2, title=NOTE, notes=[NOTE]) for rows in range(20, 50, 3)]
    found += [numbers(rows, columns) for rows in (0, 44, 46, 48) for columns in range(3, 10)]
    found += [
        numbers(300, 12, 7),
        marked_up(THETA),
        marked_up(FORMULA),
        Table.from_frame(essay, "E"),
    ]
    found += [random_table(rng) for _ in range(15)]
    folder = tmp_path_factory.mktemp("tables")
    for number, table in enumerate(found):
        (folder / f"t{number}.tex").write_text(latex_text(table, f"t{number}"), encoding="utf-8")
    return folder, len(found)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize(
    ("options", "packages"),
    [
        ("", "booktabs,longtable"),
        ("twocolumn,a4paper", "booktabs,longtable"),
        ("twocolumn,11pt", "booktabs"),
        ("12pt", "booktabs"),
    ],
)
def test_many_tables_compile_and_fit_their_pages(tables, options, packages):
    folder, count = tables
    lines = [rf"\documentclass[{options}]{{article}}", rf"\usepackage{{{packages}}}"]
    lines += [r"\begin{document}", "Text.", *(rf"\input{{t{k}}}" for k in range(count))]
    (folder / "all.tex").write_text("\n".join([*lines, r"\end{document}"]))
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "all.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]
    assert re.findall(r"Overfull.*|Float too large.*|.*multiply defined", done.stdout) == []
    labels = re.findall(r"newlabel\{tab:t(\d+)\}\{\{(\d+)\}", (folder / "all.aux").read_text())
    assert labels == [(str(k), str(k + 1)) for k in range(count)]
