"""summary.csv and the tables of one experiment."""

import numpy as np
import pytest
from scipy import stats

from latentdiff.reporting.table_files import markdown_text
from latentdiff.reporting.tables import csv_text
from latentdiff_bench.results.comparison.leaderboard import Field
from latentdiff_bench.results.comparison.leaderboard_tables import leaderboard_tables
from latentdiff_bench.results.experiments import experiment_tables
from latentdiff_bench.results.fates import status_table
from latentdiff_bench.results.rates import fit_line
from latentdiff_bench.results.stored_run import load_run


@pytest.fixture
def mixed(synthetic):
    fits = synthetic.fits
    rows = [
        *fits("two_stage", [2.0, 4.0, 6.0], status=["ok", "not_converged", "ok"]),
        *fits("l1_min", [1.0, None, 3.0], precision=[0.5, None, None]),
        *fits("l1_quadratic", [5.0, 5.0, 5.0], at_edge="penalty"),
        *fits("plug_in", [None] * 3, status="not_applicable", message="Too few."),
        *fits("oracle", [1.0, 1.0, 1.0]),
    ]
    return load_run(synthetic.write(rows))


def test_summary(mixed):
    lines = csv_text(mixed.summary.drop(columns="freedom")).splitlines()
    assert lines[0] == (
        "experiment,design,n,d,r,test,method,protocol,criterion,metric,mean,sd,mcse,replicates,failed"
    )
    for method, ending in [
        ("two_stage", "sparse_error,4,2,1.1547,3,0"),
        ("l1_min", "total_error,2,1.41421,1,2,1"),
        ("l1_min", "precision,0.5,,,1,1"),
        ("plug_in", "total_error,,,,0,0"),
    ]:
        assert f"main,latent,1000,100,1,1,{method},published,quadratic,{ending}" in lines


def test_the_best_entry_is_neither_the_oracle_nor_a_method_that_failed(mixed):
    table = experiment_tables(mixed, mixed.experiments[0])["errors"]
    assert markdown_text(table).splitlines()[4:9] == [
        r"| Two-stage (M\*) | **4.0 (2.0)** | **4.0 (2.0)** | U1 |",
        r"| L1 minimisation (M1) | 2.0 (1.4) \[2\] | 2.0 (1.4) \[2\] | F1 |",
        "| L1 quadratic (M2) | 5.0 (0.0)‡ | 5.0 (0.0)‡ | E1 |",
        "| Plug-in | n/a | n/a | N3 |",
        "| Oracle | 1.0 (0.0) | 1.0 (0.0) |  |",
    ]
    assert table.data.loc[table.data["best"] == 1, "method"].tolist() == ["two_stage"] * 2


def test_every_fit_is_accounted_for(mixed):
    assert csv_text(status_table(mixed, "published").data).splitlines()[1:5] == [
        "main,two_stage,3,0,1,0,0,,,0,0,3,",
        "main,l1_min,3,1,0,0,0,,It diverged.,0,0,2,",
        "main,l1_quadratic,3,0,0,0,1,penalty,,0,0,3,",
        "main,plug_in,3,0,0,3,0,,Too few.,0,0,,",
    ]


def test_seeds_are_pooled_and_each_tuning_at_an_edge_counts(synthetic):
    rows = synthetic.fits("l1_min", [1.0, 2.0], at_edge="penalty")
    rows += synthetic.fits("l1_min", [3.0, 6.0], at_edge="penalty", seed=1)
    cells = load_run(synthetic.write(rows)).cells
    assert cells[["total_error", "replicates", "at_edge"]].to_numpy().tolist() == [[3, 4, 2]]


def test_a_users_method_with_the_label_of_another_keeps_its_own_row(synthetic):
    run = load_run(synthetic.write(synthetic.fits("Zero", [1.0]) + synthetic.fits("zero", [2.0])))
    rows = experiment_tables(run, run.experiments[0])["errors"].rows
    assert [(row[0].text, row[1].text) for row in rows] == [
        ("Zero (own)", "1.000"),
        ("Zero", "2.000"),
    ]


def test_the_papers_experiments_get_the_papers_tables(synthetic):
    run = load_run(synthetic.write(synthetic.as_published()))
    tables = {each.name: experiment_tables(run, each) for each in run.experiments}
    errors = {name: [s for s in found if s.startswith("errors")] for name, found in tables.items()}
    assert [len(errors[name]) for name in ("main", "criteria", "direct")] == [1, 4, 3]
    seconds = tables["convex"]["seconds"].data
    assert seconds.loc[seconds["best"] == 1, "mean"].iloc[0] == pytest.approx(3.25)


def test_lines_are_fitted_on_the_papers_axes(synthetic):
    run = load_run(synthetic.write(synthetic.along_rates("rates", "l1_min", lambda x: 1 + 30 * x)))
    lines = experiment_tables(run, run.experiments[0])["lines"].data
    # At r = 1, √(d log d / n) is √(log d) times √(rd / n).
    expected = [[30, 1, 1], [30 * np.sqrt(np.log(100)), 1, 1]]
    assert lines[["slope", "intercept", "r_squared"]].to_numpy() == pytest.approx(
        np.array(expected)
    )


def test_fit_line_agrees_with_scipy_and_claims_nothing_from_two_points():
    x, y = np.random.default_rng(0).random((2, 8))
    line = stats.linregress(x, y)
    assert fit_line(x, y) == pytest.approx((line.slope, line.intercept, line.rvalue**2))
    assert np.isnan(fit_line(x[:2], y[:2])[2])
    assert np.isnan(fit_line(x, np.ones(8))[2])


def test_the_error_of_a_mean_comes_from_the_spread_between_tunings(synthetic):
    own = {"tuning": [0, 1, 2] * 2, "at_edge": ["rank", "rank", ""] * 2}
    rows = synthetic.fits("two_stage", [1.0, 4.0, 7.0, 3.0, 4.0, 5.0], **own)
    cell = load_run(synthetic.write(rows)).cells.iloc[0]
    figures = cell[["total_error_mcse", "total_error_freedom", "at_edge"]].tolist()
    assert figures == pytest.approx([2 / 3**0.5, 2, 2])


def test_limits_and_warnings_are_counted_with_their_commonest_messages(synthetic):
    rows = synthetic.fits(
        "mine",
        [1.0] * 5 + [None] * 3,
        status=["ok"] * 5 + ["timeout", "timeout", "out_of_memory"],
        warned=[1, 1, 0, 0, 0, None, None, None],
        message=["Slow."] * 2 + ["Passed over."] * 3 + ["Stopped.", "Stopped.", "Too big."],
    )
    table = status_table(load_run(synthetic.write(rows)), "published")
    line = {c.heading: cell.text for c, cell in zip(table.columns, table.rows[0], strict=True)}
    assert [line[k] for k in ("Failed", "Timed out", "Out of memory", "Warned")] == [*"3212"]
    assert line["Remark"] == "Stopped. Warning: Slow."


def test_times_of_another_run_are_marked_and_never_the_best(synthetic):
    rows = synthetic.fits("zero", [1.0], experiment="convex", reused=None, seconds=3.0)
    rows += synthetic.fits("l1_min", [1.0], experiment="convex", reused="1")
    rows += synthetic.fits("mine", [1.0], experiment="convex", reused=None, seconds=2.0)
    run = load_run(synthetic.write(rows))
    tables = experiment_tables(run, run.experiments[0])
    assert [line[1] for line in tables["seconds"].rows] == [
        ("1.000†", ""),
        ("2.000", ""),
        ("3.000", ""),
    ]
    for table in (tables["details"], leaderboard_tables(Field.of(run, "published"))["overall"]):
        marked = [line[0].text for line in table.rows if any("†" in c.text for c in line)]
        assert marked == ["L1 minimisation (M1)"]
        assert "measured elsewhere" in " ".join(table.notes)
    assert set(run.summary.query("reused > 0")["metric"]) == {
        "seconds",
        "tuning_seconds",
        "peak_memory_mb",
    }


def test_lists_come_with_recall_the_empty_share_and_their_tuning(synthetic):
    tuned = {"parameters": '{"penalty": 1}', "recall": [0.0, 0.5], "edges": [0, 4]}
    rows = synthetic.fits("l1_min", [1.0, 1.0], **tuned)
    rows += synthetic.fits("mine", [1.0, 1.0], list_parameters='{"penalty": 2}', **tuned)
    run = load_run(synthetic.write(rows))
    details = experiment_tables(run, run.experiments[0])["details"]
    for table in (details, leaderboard_tables(Field.of(run, "published"))["overall"]):
        line = {c.heading: cell for c, cell in zip(table.columns, table.rows[0], strict=True)}
        assert (line["Recall"].text[:4], line["Empty lists"].text[:4]) == ("0.25", "0.50")
        assert line["F1"].style == ""
        assert "of mine come from a second fit, tuned for selection" in " ".join(table.notes)
        assert "of L1 minimisation (M1) were tuned for held-out loss" in " ".join(table.notes)
