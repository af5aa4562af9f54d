"""Tables follow a swept parameter as they follow n."""

import pytest

from latentdiff_bench.results.comparison.leaderboard import Field
from latentdiff_bench.results.edge_tests.verdicts import situations
from latentdiff_bench.results.experiments import experiment_tables
from latentdiff_bench.results.stored_run import load_run
from latentdiff_bench.results.sweeps import as_filed


def test_each_value_has_its_own_column_and_its_own_best(synthetic):
    rows = [
        row
        for best, errors in ((1, (1.0, 2.0)), (2, (8.0, 4.0)))
        for method, error in zip("ab", errors, strict=True)
        for row in synthetic.fits(method, [error], best=best)
    ]
    run = load_run(synthetic.write(rows))
    table = as_filed(experiment_tables(run, run.experiments[0])["errors"])
    assert [column.group for column in table.columns[1::2]] == ["best = 1", "best = 2"]
    assert [[cell.style for cell in line[1::2]] for line in table.rows] == [
        ["bold", ""],
        ["", "bold"],
    ]
    assert table.data["swept_best"].tolist() == [1] * 4 + [2] * 4  # the table has a `best` too
    standings = Field.of(run, "published").standings
    assert standings["total_error_to_best"].tolist() == pytest.approx([2**0.5] * 2)


def test_each_value_has_its_own_line_of_rates(synthetic):
    rows = synthetic.along_rates("rates", "a", lambda x: 10 * x, strength=lambda x: 1)
    rows += synthetic.along_rates("rates", "a", lambda x: 30 * x, strength=lambda x: 2)
    run = load_run(synthetic.write(rows))
    table = experiment_tables(run, run.experiments[0])["lines"]
    assert table.data["slope"][:2].tolist() == pytest.approx([10, 30])
    assert len(table.sections) == 4


def test_tests_are_judged_at_each_value_and_case(synthetic):
    rows = [
        row
        for case in ("clean", "paired")
        for strength in (1, 2)
        for row in synthetic.tests("a", [0.0, 0.0], strength / 4, strength=strength, case=case)
    ]
    assert situations(load_run(synthetic.write(rows)))["situation"].nunique() == 4
