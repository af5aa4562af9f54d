"""The keys ``figures``, ``tables``, ``labels`` and ``style``, from a config to a run's record."""

import re
import sys

import pytest
import yaml

from latentdiff.errors import InputError
from latentdiff_bench.config.loading import load_config
from latentdiff_bench.results.run_files import read_provenance

EXPERIMENTS = yaml.safe_load("""
- {name: grid, tests: 1, cells: {n: [99, 200], d: [6, 8], r: 1}, methods: [zero, plug_in]}
- {name: tests, cells: {n: [99, 200], d: 6, r: [0, 1]}, methods: zero}
- {name: together, tests: 1, cells: [{n: 99, d: 6, r: 1}, {n: 200, d: 8, r: 1}], methods: zero}
- {name: swept, tests: 1, designs: [strong, hubs], methods: zero,
   cells: {n: 99, d: 20, r: 1, strength: [0.2, 0.4, 0.6, 0.8]}}
- {name: partly, tests: 1, methods: zero,
   cells: [{n: 99, d: 6, r: 1}, {n: 99, d: 6, r: 1, strength: 0.5}]}
- {name: random, kind: roc, models: 2, cases: [clean, serial], methods: [zero, l1_quadratic]}
- {name: tuned, tests: 1, cells: {n: 99, d: 6, r: 1}, methods: l1_min,
   criteria: [quadratic, aic_max]}
- {name: by_truth, tests: 1, cells: {n: 99, d: 6, r: 1}, methods: l1_min,
   criteria: [quadratic, truth]}
""")
EXPERIMENTS.append(
    EXPERIMENTS[0] | {"name": "many", "cells": {"n": list(range(99, 200)), "d": 6, "r": 1}}
)
STYLE = """\
# A journal's
font.size : 8  # points

axes.edgecolor: "#112233"
axes.prop_cycle: cycler('color', ['k', 'r'])
"""
SETTINGS = {
    "font.size": "8",
    "axes.edgecolor": "#112233",
    "axes.prop_cycle": "cycler('color', ['k', 'r'])",
}


@pytest.fixture
def load(tmp_path):
    def load(text):
        path = tmp_path / "mine.yaml"
        path.write_text(yaml.safe_dump({"experiments": EXPERIMENTS}) + text, encoding="utf-8")
        return load_config([path], {})

    return load


def figure(keys):
    experiment, kind, *rest = keys.split(", ", 2)
    entry = ", ".join([f"name: f, metric: f1, experiment: {experiment}, kind: {kind}", *rest])
    return f"figures: [{{{entry}}}]"


@pytest.mark.parametrize(
    "keys",
    [
        "grid, lines, x: n, row: d, log: [x, y], width: 3.3",
        "grid, lines, x: n, row: d, column: method",
        "grid, heatmap, x: n, y: d, column: method, log: [x, y, colour]",
        "grid, heatmap, x: n, y: d, methods: [zero]",
        "grid, dots, row: n, column: d, log: [x]",
        "grid, dots, y: n, column: d",
        "grid, dots, x: n, column: d",
        "together, lines, x: d",
        "swept, lines, x: strength, column: design",
        "random, dots, y: case",
        "tuned, dots, y: criterion, caption: {text: θ, latex: '$\\theta$, 5\\%'}",
    ],
)
def test_a_figure_with_a_place_for_every_mean_is_recorded_as_given(load, keys):
    given = yaml.safe_load(figure(keys))["figures"]
    assert load(figure(keys)).public_config()["figures"] == given


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("grid, lines, x: n", ": d varies in grid .* Name it in row or column"),
        ("grid, dots", ": n varies .* The same holds for d"),
        ("tests, lines, x: n, row: r", r": test varies .* in column, or set tests: \[1\]"),
        ("grid, heatmap, x: n, y: d", ": method varies .* key methods"),
        ("grid, lines, x: n, row: r, column: test", ": d varies .* No place is left"),
        ("partly, dots", ": strength varies"),
        ("random, dots", ": case varies"),
        ("tuned, dots", ": criterion varies"),
        ("by_truth, dots", ": criterion varies"),
        ("partly, lines, x: strength", ".x: some cells have no strength"),
        ("random, lines, x: n", ".x: random models are pooled.*case"),
        ("swept, lines, x: strenght", ".x: 'strenght' .* Did you mean strength.*design, n, d"),
        ("grid, lines, x: n, row: n", ".row: n is placed in x already"),
        ("grid, dots, row: method", ".row: method is placed in y already by default"),
        ("grid, lines", " lacks the key x"),
        ("grid, heatmap, x: n", " lacks the key y"),
        ("grid, lines, x: n, y: d", ".y: in lines the metric"),
        ("grid, lines, x: method", ".x: .* kind: dots"),
        ("grid, dots, x: n, y: d", " has both x and y"),
        ("grid, line", ".kind is 'line'. Did you mean lines"),
        ("gird, dots", ".experiment: 'gird' .* Did you mean grid"),
        ("grid, dots, methods: adaptive", ".methods: 'adaptive' .* zero, plug_in"),
        ("swept, lines, x: design, row: strength, log: x", ".log: x shows design.* names"),
        ("tests, lines, x: r, row: n, column: test, log: x", ".log: x shows r = 0"),
        ("together, dots, y: n, log: y", ".log: in dots, y has no scale"),
        ("together, lines, x: n, log: colour", ".log: in lines, colour has no scale"),
        ("together, lines, x: n, log: n", r".log\[0\] is 'n'.* x, y, colour"),
        ("together, lines, x: n, width: 85", ".width is 85, .* at most 20. A width is in inches"),
        ("together, lines, x: n, width: .nan", ".width .* must be a number"),
        ("swept, dots, y: design, column: strength, width: 1.5", ".width: .* 4 panels"),
        ("many, dots, row: n", " has 101 panels"),
    ],
)
def test_a_figure_that_cannot_be_drawn_is_refused(load, keys, message):
    with pytest.raises(InputError, match=rf"figures\[0\]{message}"):
        load(figure(keys))


TABLE = "tables: {name: t, experiment: grid, metrics: f1, %s}"
DOTS = "{name: %s, experiment: together, kind: dots, y: n, metric: %s}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"figures: [{DOTS % ('a', 'f1')}, {DOTS % ('A', 'f1')}]", "figures[1].name: 'A' is given"),
        (f"figures: {DOTS % ('a', 'f2')}", "figures[0].metric: 'f2' is not in this run"),
        (TABLE % "columns: method", "columns: 'method' is no key of this experiment's cells"),
        (TABLE % "columns: [n, d]", "Give one value"),
        (TABLE % "caption: {latex: a}", "caption lacks the key text"),
        (TABLE % "caption: {text: a, latex: 5% off}", "tables[0].caption.latex has a %"),
        ("labels: {n: {text: a, tex: b}}", "Choose from: text, latex"),
        ("labels: {n: {text: a, latex: $n}}", "labels.n.latex has a $ or a brace without"),
        (r'labels: {n: {text: a, latex: "$\theta$"}}', "in single quotes"),
        (r'labels: {n: "a\nb"}', "on one line"),
        ("style: nowhere.mplstyle", "style: Cannot read nowhere.mplstyle"),
    ],
)
def test_other_refusals(load, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(text)


@pytest.mark.parametrize("text", [STYLE, "\ufeff" + STYLE.replace("\n", "\r\n")])
def test_a_style_is_recorded_as_text(load, tmp_path, text):
    (tmp_path / "a.mplstyle").write_bytes(text.encode())
    run = load("style: a.mplstyle")
    assert run.public_config()["style"] == SETTINGS and run.style.note == ""


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("font.sise: 8", "no key 'font.sise'. Did you mean font.size"),
        ("font.size: big", "font.size cannot be 'big'"),
        ("font.size = 8", "no colon"),
        ("grid.color: #112233", "begins a comment"),
        ('grid.color: "#112233', "not closed"),
    ],
)
def test_a_bad_line_of_a_style_is_refused_with_its_number(load, tmp_path, line, message):
    (tmp_path / "a.mplstyle").write_text(STYLE + line)
    with pytest.raises(InputError, match=rf"style: .*a\.mplstyle, line 6: .*{message}"):
        load("style: a.mplstyle")


def test_what_a_style_may_not_set_is_named_and_left_out(load, tmp_path):
    lines = "text.usetex: True\npdf.fonttype: 3\nbackend: pgf\nps.fonttype: truetype"
    (tmp_path / "a.mplstyle").write_text(STYLE + lines)
    style = load("style: a.mplstyle").style
    assert style.settings == SETTINGS | {"ps.fonttype": "truetype"}
    assert "Ignoring text.usetex, pdf.fonttype, backend in a.mplstyle" in style.note


def test_planning_without_a_style_does_not_import_matplotlib(project):
    script = (
        "import sys, latentdiff_bench.config.loading as loading, latentdiff_bench.runtime.manifest;"
        "loading.load_config([], {}); sys.exit('matplotlib' in sys.modules)"
    )
    assert project.call([sys.executable, "-c", script]).code == 0


def test_a_change_of_presentation_is_recorded_and_redraws_but_repeats_no_fit(finished):
    style = finished.folder / "a.mplstyle"
    style.write_text(STYLE + "text.usetex: True")
    figures = [
        {"name": name, "experiment": name, "kind": "dots", "metric": "f1"}
        for name in ("first", "second")
    ]
    labels = {"zero": {"text": "Zero", "latex": "$0$"}}
    finished.config |= {"style": "a.mplstyle", "figures": figures, "labels": labels}
    scope = "results/tiny/experiments/second/provenance.json"
    outcome = finished.fit(scope)
    assert outcome.jobs == {"list_batches": 2, "summarise_replicates": 2}
    assert outcome.text.count("Ignoring text.usetex") == 1
    whole = read_provenance(finished.folder / "results/tiny/provenance.json")
    assert whole["format_version"] == 4
    assert [whole["config"][key] for key in ("figures", "labels")] == [figures, labels]
    config = read_provenance(finished.folder / scope)["config"]
    assert (config["figures"], config["style"]) == (figures[1:], SETTINGS)

    style.write_text("font.size: 9")
    outcome = finished.run("--dry-run")
    assert outcome.fitted == []
    assert {"summarise_replicates", "write_tables_or_figures"} <= outcome.jobs.keys()
