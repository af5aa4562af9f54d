"""The tables that a config asks for, and those of a user's own metrics."""

import pytest

from latentdiff.reporting.latex import latex_text
from latentdiff.reporting.table_files import markdown_text
from latentdiff_bench.results.experiments import experiment_tables
from latentdiff_bench.results.means_table import chosen_tables
from latentdiff_bench.results.names import labelled
from latentdiff_bench.results.stored_run import load_run

ENTRY = {"name": "Table-1", "experiment": "main", "metrics": ["total_error"]}


def test_the_chosen_methods_come_in_order_under_what_varies(synthetic):
    rows = [
        row
        for strength in (1, 2)
        for method in ("zero", "mine", "l1_min")
        for row in synthetic.fits(method, [strength, 3.0], strength=strength, bias=[-0.1, -0.3])
    ]
    entry = ENTRY | {"methods": ["zero", "mine"], "metrics": ["bias", "total_error"]}
    config = {"tables": [entry | {"caption": "100% ours."}], "own_metrics": {"bias": "bias.py"}}
    labels = {"mine": "Ours", "bias": "Bias", "strength": "Signal"}
    run = load_run(synthetic.write(rows, labels=labels, **config))
    with labelled(run.labels):
        table = chosen_tables(run, [])["Table-1"]
        text = markdown_text(table)
    assert text.splitlines() == [
        "**100% ours.**",
        "",
        "| Method | Bias | Total error |",
        "| :-- | --: | --: |",
        "| *Signal = 1* |  |  |",
        "| Zero | −0.20 (0.10) | 2.00 (1.00) |",
        "| Ours | −0.20 (0.10) | 2.00 (1.00) |",
        "| *Signal = 2* |  |  |",
        "| Zero | −0.20 (0.10) | 2.50 (0.50) |",
        "| Ours | −0.20 (0.10) | 2.50 (0.50) |",
        "",
        "Means over 2 replicates, with Monte Carlo standard errors in brackets. "
        "Throughout: latent, n = 1000, d = 100, r = 1, test 1.",
    ]
    assert r"\caption{100\% ours.} \label{tab:Table-1}" in " ".join(
        latex_text(table, "Table-1").split()
    )
    assert table.data["method"].tolist() == ["zero", "mine"] * 2


@pytest.mark.parametrize("name", ["summary", "Main-Errors", "../up"])
def test_a_name_that_is_taken_or_unsafe_gets_a_hash(synthetic, name):
    run = load_run(synthetic.write(synthetic.fits("zero", [1.0]), tables=[ENTRY | {"name": name}]))
    (stem,) = chosen_tables(run, ["main-errors"])
    assert stem.lower() != name.lower() and stem.isidentifier()


@pytest.mark.parametrize("kind", ["stress", "tests_of_models", "roc_of_models"])
def test_random_models_are_pooled_in_chosen_and_own_tables(synthetic, kind):
    rows = synthetic.models("mine", [1.0, 3.0, None], experiment=kind, bias=[1.0, 3.0, None])
    entry = ENTRY | {"experiment": kind, "metrics": ["bias"], "methods": ["mine"]}
    run = load_run(synthetic.write(rows, tables=[entry], own_metrics={"bias": "bias.py"}))
    tables = chosen_tables(run, []) | experiment_tables(run, run.experiments[0])
    for name in ("Table-1", "own_metrics"):
        assert "| mine | 2.0 (1.0) \\[2\\] | F1 |" in markdown_text(tables[name])
        assert "some of the 3 random models" in tables[name].notes[0]


def table_of(synthetic, rows, settings=None, labels=(), **entry):
    config = {"tables": [ENTRY | entry], "labels": dict(labels), "own_metrics": {"half": "h.py"}}
    rows = [{"half": None} | row for row in rows]
    run = load_run(synthetic.write(rows, settings=settings, **config))
    with labelled(run.labels):
        table = chosen_tables(run, [])["Table-1"]
        return markdown_text(table).splitlines(), latex_text(table, "t")


def test_cells_go_across_and_the_best_and_those_near_it_are_marked(synthetic):
    errors = {"b": [1.0, 1.2, 1.1], "a": [1.2, 1.0, 1.2], "c": [2.0, 2.2, 2.1], "oracle": [0.5] * 3}
    rows = []
    for method, values in errors.items():
        rows += synthetic.fits(method, values, n=100, design="ring", f1=values[0] / 4)
        rows += synthetic.fits(method, [4 - v for v in values], n=400, design="ring", f1=0.5)
    order = {"methods": ["c", "oracle", "b", "a"]}
    lines, _ = table_of(synthetic, rows, order, columns="n")
    assert lines[2:8] == [
        "| Method | Total error: n = 100 | Total error: n = 400 |",
        "| :-- | --: | --: |",
        "| c | 2.100 (0.058) | **1.900 (0.058)** |",
        "| Oracle | 0.500 (0.000) | 3.500 (0.000) |",
        "| b | **1.100 (0.058)** | 2.900 (0.058) |",
        "| a | 1.133 (0.067)‡ | 2.867 (0.067) |",
    ]
    assert "Throughout: ring, d = 100, r = 1. The best is bold, and ‡ marks" in lines[-1]
    lines, _ = table_of(synthetic, rows, columns="n", metrics=["f1"], methods=["a", "b"])
    assert lines[4:6] == [
        "| a | **0.3000 (0.0000)** | **0.5000 (0.0000)** |",
        "| b | 0.2500 (0.0000) | **0.5000 (0.0000)** |",
    ]


def test_a_mean_that_lacks_some_replicates_has_its_count(synthetic):
    rows = synthetic.fits("a", [1.0] * 30, half=[0.5, 0.7, None] * 6 + [0.6, None] * 6)
    lines, _ = table_of(synthetic, rows, metrics=["half", "total_error"])
    assert lines[4] == r"| a | 0.600 (0.020) \[18\] | 1.000 (0.000) |"
    assert "only some of the 30 replicates have a value" in lines[-1]
    assert "Means over" not in lines[-1]


@pytest.mark.parametrize(("worse", "said"), [([1.5, 2.7] * 2, True), ([1.0, 1.1] * 2, False)])
def test_a_wide_gap_within_error_asks_for_more_tunings(synthetic, worse, said):
    own = {"tuning": [0, 1] * 2, "parameters": '{"k":1}'}
    rows = synthetic.fits("a", [1.0] * 4, **own) + synthetic.fits("b", worse, **own)
    lines, _ = table_of(synthetic, rows)
    assert "‡" in lines[5] and ("More tunings are needed" in lines[-1]) == said


def test_only_a_labels_latex_is_markup(synthetic):
    rows = [
        r for k in (1, 2) for m in "ab" for r in synthetic.fits(m, [1.0], signal=k, shape="$s$")
    ]
    labels = {
        "signal": {"text": "Signal θ", "latex": r"Signal $\vartheta$"},
        "a": {"text": "l1", "latex": "$L_1$"},
        "b": "$b$",
    }
    caption = {"text": "At rate 1/√n.", "latex": "At rate $n^{-1/2}$."}
    for across in ({"columns": "signal"}, {}):
        lines, latex = table_of(synthetic, rows, labels=labels, caption=caption, **across)
        assert all(part in latex for part in (r"$\vartheta$ = 2", "$L_1$", "$n^{-1/2}$"))
        assert r"\$b\$" in latex and r"\$s\$" in latex
        assert "Signal θ = 2" in "".join(lines) and "vartheta" not in "".join(lines)
