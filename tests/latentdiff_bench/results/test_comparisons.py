"""The leaderboard, and the tables of a method in focus."""

import numpy as np
import pytest
from scipy import stats

from latentdiff_bench.results.comparison.focus import focus_tables, mean_ratio, published_ratios
from latentdiff_bench.results.comparison.leaderboard import Field
from latentdiff_bench.results.comparison.leaderboard_tables import leaderboard_tables
from latentdiff_bench.results.stored_run import load_run


@pytest.fixture
def field(synthetic):
    def cell(errors, **columns):
        return [
            row
            for method, error in errors.items()
            for row in synthetic.fits(method, [error, error], protocol="fair", **columns)
        ]

    equal = {"experiment": "equal", "design": "no_difference", "f1": None}
    rows = [
        *cell({"adaptive": 2.0, "l1_min": 4.0, "two_stage": 3.0, "oracle": 1.0}, f1=0.2),
        *cell({"adaptive": 16.0, "l1_min": 4.0, "oracle": 2.0}, n=60, f1=0.6),
        *cell({"two_stage": None}, n=60, status="not_applicable"),
        *cell({"l1_min": 4.0, "two_stage": 3.0}, experiment="again", f1=0.2),
        *cell({"adaptive": 0.0, "oracle": 0.0}, false_edges=0, **equal),
        *cell({"l1_min": 1.0}, false_edges=[2, 6], **equal),
        *synthetic.fits("adaptive", [99.0, 99.0], experiment="other protocol"),
    ]
    return Field.of(load_run(synthetic.write(rows)), "fair")


def test_standings(field):
    table = leaderboard_tables(field)["overall"]
    columns = ["cells", "total_error_to_best", "total_error_to_oracle", "f1", "not_applicable"]
    assert table.data["method"].tolist() == ["l1_min", "adaptive", "two_stage", "oracle"]
    assert table.data[columns].to_numpy() == pytest.approx(
        np.array(
            [
                [2, np.sqrt(2 * 1), np.sqrt(4 * 2), 0.4, 0],
                [2, np.sqrt(1 * 4), np.sqrt(2 * 8), 0.4, 0],
                [1, 1.5, 3, 0.2, 2],
                [2, 0.5, 1, 0.4, 0],
            ]
        )
    )
    assert [row[2].style for row in table.rows] == ["bold", "", "", ""]


def test_equal_groups_have_a_table_of_their_own(field):
    data = leaderboard_tables(field)["no_difference"].data.set_index("method")
    columns = ["false_edges", "false_edges_mcse", "exactly_zero"]
    assert data.loc["l1_min", columns].tolist() == pytest.approx([4, 2, 0])
    assert data.loc["adaptive", columns].tolist() == [0, 0, 1]


def test_pairs_meet_where_both_ran(field):
    data = leaderboard_tables(field)["pairs"].data.set_index(["method", "rival"])
    columns = ["cells", "total_error_ratio", "total_error_lower", "total_error_higher"]
    assert data.loc[("two_stage", "l1_min"), columns].tolist() == pytest.approx([1, 0.75, 1, 0])
    assert data.loc[("adaptive", "l1_min"), columns].tolist() == pytest.approx([2, 2**0.5, 1, 1])


def test_adaptive_is_shown_where_it_loses(field):
    losses = focus_tables(field, "adaptive")["losses"].data
    assert losses[["n", "rival", "difference"]].to_numpy().tolist() == [[60, "l1_min", 12]] * 2


def test_ratios_are_to_the_best_published_method(synthetic):
    # At (1000, 100, 1), test 1, the best are M*'s sparse error, 20.02, and M3's total, 9.52.
    rows = synthetic.fits("adaptive", [9.009, 11.011], total_error=[17.136, 20.944])
    field = Field.of(load_run(synthetic.write(rows)), "published")
    ratios = published_ratios(field, "adaptive")
    assert ratios["published_method"].tolist() == ["two_stage", "latent_glasso"]
    assert ratios["ratio"].tolist() == pytest.approx([0.5, 2])
    mean = mean_ratio(field, ratios)
    # Both errors move together by 10%, so their mean is no more certain than either.
    assert mean == pytest.approx((1, 0.1))
    assert "in 1 of 2 figures" in focus_tables(field, "adaptive")["published"].notes[0]


@pytest.mark.parametrize(("settings", "count"), [({}, 54), ({"truth_seed": 0}, 0)])
def test_ratios_need_the_papers_truths(synthetic, settings, count):
    rows = [
        r | {"method": "adaptive"} for r in synthetic.as_published() if r["method"] == "two_stage"
    ]
    run = load_run(synthetic.write(rows, settings=settings))
    assert len(published_ratios(Field.of(run, "published"), "adaptive")) == count


@pytest.fixture
def with_yardsticks(synthetic):
    """Each error is 10% below its mean in one tuning and 10% above in the other, for adaptive."""
    own = {"protocol": "fair", "tuning": [0, 1, 0, 1], "parameters": '{"k":1}'}
    rows = []
    for n, errors in {1000: (4.0, 16.0, 1.0), 60: (2.0, 1.0, 9.0)}.items():
        rows += synthetic.fits("adaptive", [0.9, 1.1] * 2, n=n, **own)
        for method, error in zip(("l1_min", "two_stage", "diagonal"), errors, strict=True):
            rows += synthetic.fits(method, [error] * 4, n=n, **own)
        rows += synthetic.fits("zero", [0.01] * 4, n=n, **own)
    return Field.of(load_run(synthetic.write(rows)), "fair")


def test_the_headline_is_the_ratio_to_each_cells_best_rival(with_yardsticks):
    tables = focus_tables(with_yardsticks, "adaptive")
    assert next(iter(tables)) == "headline"
    assert tables["best_rival"].data["rival"].tolist() == ["two_stage"] * 2 + ["l1_min"] * 2
    data = tables["headline"].data.set_index(["scope", "metric"])
    paper, every = data.loc["paper", "both"], data.loc["all", "both"]
    assert paper[["figures", "ratio", "mcse"]].tolist() == pytest.approx([2, 0.25, 0.025])
    assert every[["figures", "ratio", "wins"]].tolist() == pytest.approx([4, 0.5, 2])
    reach = stats.t.ppf(0.975, 2) * 0.1 / 2**0.5
    assert every["high"] == pytest.approx(0.5 * np.exp(reach))


def test_a_yardstick_is_never_the_best_nor_a_rival_beaten(with_yardsticks):
    standings = leaderboard_tables(with_yardsticks)["overall"].data
    assert standings["method"].tolist() == ["adaptive", "l1_min", "two_stage", "zero", "diagonal"]
    assert standings["total_error_to_best"].iloc[0] == pytest.approx(1)
    assert standings["sparse_error_over_zero"].tolist() == [2, 2, 2, 0, 2]
    record = focus_tables(with_yardsticks, "adaptive")["record"].data
    assert set(record["rival"]) == {"l1_min", "two_stage"}


def test_an_unsound_test_is_no_rival_anywhere_and_fisher_z_alone_gives_no_lead(synthetic):
    def tables(**errors):
        rows = [row for m, e in errors.items() for row in synthetic.fits(m, [e, 1.01 * e, e])]
        return focus_tables(Field.of(load_run(synthetic.write(rows)), "published"), "mine")

    assert not {"headline", "best_rival", "record"} & set(tables(mine=1.0, xia_test_pca=9.0))
    assert "headline" not in tables(mine=1.0, fisher_z=9.0)
    assert tables(mine=9.0, fisher_z=1.0)["headline"].data["ratio"].iloc[0] == pytest.approx(9)
    found = tables(mine=2.0, xia_test_pca=1.0, l1_min=4.0)
    assert set(found["best_rival"].data["rival"]) == {"l1_min"}
    assert set(found["losses"].data["rival"]) == {"xia_test_pca"}


def test_one_rival_makes_no_pair(synthetic):
    rows = synthetic.fits("mine", [1.0, 1.1]) + synthetic.fits("xia_test_pca", [9.0, 9.5])
    assert "pairs" not in leaderboard_tables(Field.of(load_run(synthetic.write(rows)), "published"))


def test_a_rival_with_a_failed_fit_is_the_best_rival_only_by_beating_the_method(synthetic):
    def rival(errors):
        rows = synthetic.fits("mine", [2.0, 2.1, 2.0, 2.1]) + synthetic.fits("l1_min", [3.0] * 4)
        run = load_run(synthetic.write(rows + synthetic.fits("kliep", errors)))
        return focus_tables(Field.of(run, "published"), "mine")["best_rival"].data["rival"][0]

    assert rival([1.0, 1.1, 1.1, None]) == "kliep"
    assert rival([1.0, 3.0, 1.5, None]) == "l1_min"


def test_the_leaderboard_marks_a_method_within_error_of_the_best(synthetic):
    errors = {"a": [1.0, 1.2, 1.1], "b": [1.2, 1.0, 1.2], "c": [2.0, 2.2, 2.1]}
    rows = [row for m, e in errors.items() for n in (200, 400) for row in synthetic.fits(m, e, n=n)]
    table = leaderboard_tables(Field.of(load_run(synthetic.write(rows)), "published"))["overall"]
    marks = [(line[2].style, line[2].text.endswith("‡")) for line in table.rows]
    assert marks == [("bold", False), ("", True), ("", False)]
