"""What format 3 adds: swept parameters, own metrics, limits, labels and curves."""

import pytest

from latentdiff_bench.results.names import cell_label, labelled, method_label, metric_label
from latentdiff_bench.results.stored_run import load_run


def test_cells_that_differ_only_in_a_parameter_stay_apart_and_in_order(synthetic):
    rows = synthetic.fits("zero", [5.0], shape="ring", strength=10)
    rows += synthetic.fits("zero", [3.0], shape="ring", strength=2)
    rows += synthetic.fits("zero", [7.0], shape="hub", strength=0.5)
    rows += synthetic.fits("zero", [1.0])
    run = load_run(synthetic.write(rows))
    means = run.summary.query("metric == 'total_error'")
    assert means[["shape", "strength", "mean"]].to_numpy().tolist() == [
        [None, None, 1],
        ["ring", 2, 3],
        ["ring", 10, 5],
        ["hub", 0.5, 7],
    ]
    assert run.cells["paper"].tolist() == [True, False, False, False]


def test_an_own_metric_may_be_negative_and_has_a_monte_carlo_error(synthetic):
    rows = synthetic.fits("zero", [1.0] * 3, bias=[-1.0, -3.0, None])
    rows += synthetic.tests("xia_test", [0.0, 0.0], bias=[2.0, 6.0])
    means = load_run(synthetic.write(rows, own_metrics={"bias": "bias.py"})).summary
    found = means.query("metric == 'bias'")[["mean", "mcse", "replicates"]]
    assert found.to_numpy().ravel() == pytest.approx([-2, 1, 2, 4, 2, 2])


def test_a_fit_that_met_a_limit_is_a_failure(synthetic):
    rows = synthetic.fits("mine", [1.0, None, None], status=["ok", "timeout", "out_of_memory"])
    run = load_run(synthetic.write(rows))
    assert run.cells[["replicates", "failed"]].to_numpy().tolist() == [[1, 2]]
    assert run.fits["timeout"].tolist() == [False, True, False]


def test_labels_name_things_for_readers_and_never_merge_two(synthetic):
    rows = [row for m in ("a", "b", "zero") for row in synthetic.fits(m, [1.0], strength=2)]
    labels = {"a": "Mine", "b": "Zero", "latent": "Hidden", "strength": "Signal", "f1": "F"}
    run = load_run(synthetic.write(rows, labels=labels))
    with labelled(run.labels):
        assert list(map(method_label, run.cells["method"])) == ["Mine", "Zero (b)", "Zero"]
        assert cell_label(run.cells.iloc[0]) == "Hidden (1000, 100, 1), Signal = 2, test 1"
        assert metric_label("f1") == "F"
    assert method_label("a") == "a"


def test_curves_have_the_keys_of_their_fits(synthetic):
    own = {"experiment": "roc_of_models", "total_error": None, "ranking": "p-values"}
    rows = synthetic.models("xia_test", [1.0, 1.0], **own)
    curves = [row | {"curve": "roc", "x": x, "y": row["seed"]} for row in rows for x in (1, 0)]
    run = load_run(synthetic.write(rows, curves=curves))
    assert run.curves[["x", "y"]].to_numpy().tolist() == [[0, 0], [1, 0], [0, 1], [1, 1]]
    assert run.curves["n"].isna().all()
    assert run.cells["replicates"].tolist() == [2]
