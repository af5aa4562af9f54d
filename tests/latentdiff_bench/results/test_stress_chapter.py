"""The figures of a stress experiment, on models that can be judged by hand."""

import math

import pytest

from latentdiff_bench.results.stored_run import load_run
from latentdiff_bench.results.stress.tables import stress_sentence, stress_tables


def tables_of(synthetic, rows):
    run = load_run(synthetic.write(rows))
    return stress_tables(run, run.experiments[0])


@pytest.fixture
def tables(synthetic):
    lists = {"edges": [9, 10, 4, 20], "false_edges": [5, 5, 4, 11], "warned": [1, 1, 0, 0]}
    statuses = ["ok", "ok", "failed", "not_applicable"]
    rows = [
        *synthetic.models("adaptive", [1.0, 2.1, 6.0, 2.0], **lists),
        *synthetic.models("l1_min", [2.0, 2.0, 2.0, 8.0]),
        *synthetic.models("two_stage", [4.0, 8.0, None, None], status=statuses),
        *synthetic.models("zero", [0.5, 2.05, 5.0, 9.0]),
    ]
    return tables_of(synthetic, rows)


def test_ratios_are_to_the_best_method_that_is_no_yardstick(tables):
    data = tables["ratios"].data.set_index("method")
    columns = ["models", *(f"sparse_error_{part}" for part in ("median", "worst", "infinite"))]
    assert data.loc["adaptive", columns].tolist() == [4, 1, 3, 0]
    assert data.loc["two_stage", columns].tolist() == [3, 4, math.inf, 1]
    assert data.loc["zero", "sparse_error_median"] == pytest.approx(1.025)


def test_counts_of_fits_that_go_wrong(tables):
    data = tables["reliability"].data.set_index("method")
    expected = {"sparse_error_over_zero": 3, "far_over_zero": 2, "near_rival": 3, "warned": 2}
    expected |= {"mostly_false": 2, "false_and_warned": 1, "false_and_warned_of": 2}
    assert data.loc["adaptive", list(expected)].to_dict() == expected
    expected = {"near_rival": 0, "near_rival_of": 3, "far_over_zero_of": 2}
    expected |= {"failed": 1, "not_applicable": 1, "false_and_warned_of": 0}
    assert data.loc["two_stage", list(expected)].to_dict() == expected


def test_the_finding_is_about_the_focus_or_else_no_method(tables):
    assert "in 2 of 4 models, 1 of them with a warning" in stress_sentence(tables, ["adaptive"])
    assert stress_sentence(tables, ["l1_min"]).startswith("L1 minimisation (M1) gives")
    assert stress_sentence(tables, []).startswith("Depending on the method, 0% to 50% of the lists")


def test_empty_lists_recall_and_tuning_stand_beside_mostly_false(synthetic):
    lists = {"edges": [0, 0, 0, 10], "false_edges": [0, 0, 0, 6], "recall": [0, 0, 0, 0.8]}
    tuned = {"parameters": '{"penalty":1}'}
    rows = [
        *synthetic.models("adaptive", [1.0] * 4, **lists),
        *synthetic.models("l1_min", [1.0] * 4, **tuned),
        *synthetic.models("mine", [1.0] * 4, list_parameters='{"penalty":2}', **tuned),
    ]
    tables = tables_of(synthetic, rows)
    data = tables["lists"].data
    assert data["list_tuning"].tolist() == ["", "held-out loss", "selection"]
    assert data.loc[0, ["mostly_false", "empty_list_share", "recall"]].tolist() == [1, 0.75, 0.2]
    sentence = stress_sentence(tables, ["adaptive"])
    assert "empty in 3, and its mean recall is 0.20" in sentence
    assert "tuned for held-out loss" in sentence


def test_a_fit_at_a_limit_counts_against_its_method(synthetic):
    statuses = ["ok", "timeout", "timeout", "out_of_memory"]
    rows = [
        *synthetic.models("mine", [1.0] * 4, status=statuses),
        *synthetic.models("l1_min", [2.0] * 4),
    ]
    tables = tables_of(synthetic, rows)
    expected = {"failed": 3, "timeout": 2, "out_of_memory": 1, "near_rival": 1, "near_rival_of": 4}
    assert (
        tables["reliability"].data.set_index("method").loc["mine", list(expected)].to_dict()
        == expected
    )
    assert "fails or meets a limit in 3 more" in stress_sentence(tables, ["mine"])


def test_the_worst_models_come_first_with_their_calls(tables):
    data = tables["worst"].data.groupby("method").first()
    assert data["seed"].to_dict() == {"adaptive": 2, "l1_min": 3, "two_stage": 2}
    assert "seeds=3 models=1" in data.loc["l1_min", "call"]


def test_an_exact_best_is_matched_or_missed_without_bound(synthetic):
    rows = [*synthetic.models("adaptive", [0.0, 0.0]), *synthetic.models("l1_min", [0.0, 0.1])]
    tables = tables_of(synthetic, rows)
    assert tables["ratios"].data["total_error_worst"].tolist() == [1, math.inf]
    assert tables["reliability"].data["near_rival"].tolist() == [2, 1]
    assert tables["reliability"].data["far_over_zero_of"].tolist() == [0, 0]
