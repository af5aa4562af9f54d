"""The verdicts on tests of edges follow from the figures."""

import numpy as np
import pytest

from latentdiff_bench.results.edge_tests.tables import edge_test_tables
from latentdiff_bench.results.stored_run import load_run


def tables_of(synthetic, *parts):
    return edge_test_tables(load_run(synthetic.write([row for part in parts for row in part])))


def test_verdicts_on_the_level_and_the_coverage(synthetic):
    tables = tables_of(
        synthetic,
        synthetic.tests("adaptive", [0.0, 0.2, 0.1], n=1, coverage=0.99),
        synthetic.tests("adaptive", [0.1, 0.3, 0.2], n=2, edge_coverage=[0.5, 0.6, 0.55]),
        synthetic.tests("adaptive", [0.8, 0.9, 1.0], n=3, coverage=None, edge_coverage=None),
        synthetic.tests("adaptive", [0.5, 0.0], n=4, status=["ok", "failed"]),
    )
    level = tables["level"].data
    assert level["fdp_10_verdict"].tolist() == ["met", "within error", "missed", "undecided"]
    assert level["fdp_10_mcse"].tolist()[:3] == pytest.approx([0.1 / 3**0.5] * 3)
    coverage = tables["coverage"].data
    assert coverage["coverage_verdict"].tolist() == ["missed", "met", "undecided"]
    assert coverage["edge_coverage_verdict"].tolist() == ["met", "missed", "undecided"]
    assert tables["verdicts"].data["worst"].tolist() == pytest.approx([0.9, 0.99, 0.55])
    assert "no test for 1 of 11 samples" in tables["verdicts"].notes[1]


def test_verdicts_on_the_overall_test_and_on_reordering(synthetic):
    def situation(n, alarms, kept):
        sizes = dict.fromkeys(("overall_size_05", "overall_size_001", "variable_size"), alarms)
        return synthetic.tests("adaptive", [0.0] * 4, n=n, discoveries_kept=kept, **sizes)

    tables = tables_of(synthetic, situation(1, 0, 0.9), situation(2, 1, [0.4, 0.5, 0.4, 0.5]))
    for name in ("overall_size_05", "overall_size_001"):
        assert tables["overall"].data[f"{name}_verdict"].tolist() == ["met", "missed"]
    assert tables["reordered"].data["discoveries_kept_verdict"].tolist() == ["met", "missed"]
    assert tables["verdicts"].data.set_index("goal").loc["variable_size", "missed"] == 1


def test_warnings_and_limits_count_for_every_test(synthetic):
    statuses = ["ok", "ok", "timeout", "out_of_memory", "failed"]
    rows = synthetic.tests("mine", [0.0] * 5, status=statuses, warned=[1, 0, 0, 0, 0])
    tables = tables_of(synthetic, rows)
    expected = {"fits": 5, "warned": 1, "failed": 3, "timeout": 1, "out_of_memory": 1}
    assert tables["fits"].data.loc[0, list(expected)].to_dict() == expected
    assert tables["level"].data["warned"].tolist() == [0.5]


def test_cells_that_differ_in_a_parameter_are_judged_apart(synthetic):
    tables = tables_of(
        synthetic,
        synthetic.tests("mine", [0.0, 0.0], strength=1),
        synthetic.tests("mine", [0.5, 0.5], strength=2),
    )
    assert tables["level"].data["fdp_10_verdict"].tolist() == ["met", "missed"]
    assert "strength = 2" in tables["verdicts"].data["where"].iloc[0]


def test_only_a_tuned_method_has_its_replicates_clustered(synthetic):
    shares, tuning = [0.0, 0.4, 0.0, 0.4], [0, 1, 0, 1]
    tables = tables_of(
        synthetic,
        synthetic.tests("adaptive", shares, tuning=tuning),
        synthetic.tests("mine", shares, tuning=tuning, parameters='{"penalty":1}'),
    )
    assert tables["level"].data["fdp_10_mcse"].tolist() == pytest.approx([0.2 / 3**0.5, 0.2])


def test_power_is_compared_only_where_the_standard_test_is_valid(synthetic):
    def both(fdp, **cell):
        ours = synthetic.tests("adaptive", [0.0, 0.0], [0.6, 0.9], **cell)
        return ours + synthetic.tests("xia_test", [fdp, fdp], [0.4, 0.6], **cell)

    models = {"experiment": "tests_of_models", "design": "random", "replicate": 0}
    models["trait_factor_share"] = 0.0
    tables = tables_of(
        synthetic,
        both(0.05, n=1, r=0),
        both(0.9, n=2, r=0),
        both(0.05, n=3, r=1),
        both(0.05, n=4, r=0, design="planted"),
        both(0.05, n=[5, 6], r=[2, 0], seed=[0, 1], **models),
        both(0.05, n=[7, 8], r=[0, 0], seed=[2, 3], **models),
    )
    data = tables["over_standard"].data
    assert data.set_index("experiment")["pairs"].to_dict() == {"tests": 2, "tests_of_models": 3}
    assert data["ratio"].tolist() == pytest.approx([1.5, 1.5])


def test_power_kept_is_paired_with_the_clean_rows_of_any_experiment(synthetic):
    def case(name, power, experiment="tests_of_cases", **cell):
        return synthetic.tests(
            "adaptive", [0.0] * len(power), power, case=name, experiment=experiment, **cell
        )

    data = tables_of(
        synthetic,
        case("clean", [0.4, 0.8, 0.0], "tests"),
        case("missing_use", [0.34, 0.68]),
        case("outliers_rank", [0.34, 0.68]),
        case("serial", [0.2, 0.4]),
        case("clean", [0.0, 0.0], "tests", n=5),
        case("missing_use", [0.1, 0.0], n=5),
    )["kept"].data
    assert data["ratio"].tolist() == pytest.approx([np.nan, 0.85, 0.85, 0.5], nan_ok=True)
    assert data["verdict"].tolist() == ["", "met", "missed", ""]


def test_a_miss_that_the_pool_of_models_hides_shows_in_its_stratum(synthetic):
    models = {"experiment": "tests_of_models", "seed": list(range(12)), "replicate": 0}
    models |= {"design": "random", "trait_factor_share": [0.1] * 9 + [0.7] * 3}
    tables = tables_of(synthetic, synthetic.tests("adaptive", [0] * 9 + [0.3, 0.4, 0.35], **models))
    assert tables["level"].data["fdp_10_verdict"].tolist() == ["met"]
    assert tables["strata"].data.set_index("stratum")["fdp_10_verdict"].to_dict() == {
        "weak factors": "met",
        "strong factors": "missed",
    }


def test_a_real_tables_draws_are_pooled_and_its_splits_kept_apart(synthetic):
    real = {"design": "real_spam", "r": 0}
    split = real | {"strength": 0, "true_edges": 0, "power": None, "precision": None}
    planted = real | {"strength": 1, "true_edges": 4, "precision": [1.0, 0.5]}
    (row,) = tables_of(
        synthetic,
        synthetic.tests("mine", [0.0, 1.0], test=1, **split),
        synthetic.tests("mine", [0.0, 0.0], test=2, **split),
        synthetic.tests("mine", [0.0, 0.2], power=0.5, test=1, **planted),
        synthetic.tests("mine", [0.2, 0.4], power=1.0, test=2, **planted),
    )["real"].data.itertuples()
    found = row.fits, row.any_discovery, row.false_share, row.power, row.false_edges
    assert found == pytest.approx((8, 0.25, 0.2, 0.75, 0.25))


def test_warnings_of_the_level_are_counted_by_the_verdict(synthetic):
    data = tables_of(
        synthetic,
        synthetic.tests("mine", [0.0] * 4, n=1, level_warned=[1, 0, 0, 0]),
        synthetic.tests("mine", [0.0] * 6, n=2, level_warned=0),
        synthetic.tests("mine", [0.9] * 4, n=3, level_warned=[1, 1, 1, 0]),
        synthetic.tests("silent", [0.9] * 4, n=3, level_warned=0),
    )["warnings"].data
    found = data[["method", "verdict", "situations", "level_warned"]].to_numpy().tolist()
    assert found == [["mine", "met", 2, 0.1], ["mine", "missed", 1, 0.75]]
