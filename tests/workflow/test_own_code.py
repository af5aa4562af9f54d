"""A user's method on rows, true model and metric, through the real jobs."""

import pandas as pd
import pytest

from latentdiff import InputError

CELL = {"name": "one", "cells": {"n": 200, "d": 6, "r": 1}, "tests": 3, "replicates": 2}

BY_COV = """
GRID = {"ridge": [0.01, 0.1]}
def fit(cov, ridge):
    x, y = (np.linalg.inv(m + ridge * np.eye(cov.d)) for m in (cov.x, cov.y))
    return Estimate(x - y, 0 * x, p_values=np.exp(-abs(x - y)))
"""
BY_ROWS = (
    BY_COV.replace("def fit(", "def on_covariances(")
    + """
def fit_rows(x, y, ridge):
    estimate = on_covariances(Covariances.from_samples(x, y), ridge)
    x *= 0  # which must not reach the next call
    return estimate
"""
)
PAIR = """
def make(d, r, rng, strength, where="corner"):
    sparse = np.zeros((d, d))
    j = {"corner": d - 1, "near": 1}[where]
    sparse[0, j] = sparse[j, 0] = strength
    network = np.diag(rng.uniform(1, 2, d))
    cov_x, cov_y = np.linalg.inv([network + sparse, network])
    return {"cov_x": cov_x, "cov_y": cov_y, "sparse": sparse}
"""
SWEEP = {"name": "one", "designs": "pair", "methods": ["zero", "plug_in"], "replicates": 2}
SWEEP["cells"] = {"n": 100, "d": 5, "r": 0, "strength": [0.1, 0.4]}


@pytest.mark.parametrize(
    "experiment",
    [
        CELL,
        CELL | {"protocol": "fair", "tunings": 1, "designs": ["heavy_tails", "planted", "unequal"]},
        CELL | {"kind": "tests", "cases": ["clean", "serial", "covariates", "missing_drop"]},
        {"name": "one", "kind": "stress", "seeds": 11, "models": 1},
    ],
)
def test_rows_are_the_samples_whose_covariances_the_others_get(simulate, write, experiment):
    own = write(by_cov=BY_COV, by_rows=BY_ROWS)
    rows = simulate(experiment | {"methods": list(own)}, own_methods=own)
    first, second = (rows[rows["method"] == name]["total_error"].tolist() for name in own)
    assert set(rows["status"]) == {"ok"} and first == pytest.approx(second, rel=1e-6)


def test_a_method_imports_the_helper_beside_it_and_takes_other_criteria(simulate, write):
    write(helper_of_this_test=BY_COV)
    own = write(mine="from helper_of_this_test import GRID, fit")
    rows = simulate(CELL | {"methods": "mine", "criteria": ["max", "bic_max"]}, own_methods=own)
    assert rows["criterion"].tolist() == ["max", "max", "bic_max", "bic_max"]


def test_warnings_reach_the_rows_however_they_are_given(simulate, write):
    own = write(
        issued="def fit(cov):\n warnings.warn('Shaky.')\n return Estimate(cov.x, cov.y)",
        returned="def fit(cov):\n return Estimate(cov.x, cov.y, warnings=['Shaky.'])",
        dated="def fit(cov):\n warnings.warn('x', FutureWarning)\n return Estimate(cov.x, cov.y)",
    )
    rows = simulate(CELL | {"methods": list(own)}, own_methods=own)
    assert rows["warned"].tolist() == [1, 1, 1, 1, 0, 0]
    assert rows["message"].fillna("").tolist() == ["Shaky."] * 4 + [""] * 2


def test_a_cell_sweeps_the_parameters_of_a_users_model(simulate, write):
    cells = SWEEP["cells"] | {"where": ["corner", "near"], "size_ratio": 2}
    rows = simulate(SWEEP | {"cells": cells}, own_truths=write(pair=PAIR))
    zero = rows[rows["method"] == "zero"]
    assert len(zero) == 8 and set(zero["where"]) == {"corner", "near"}
    assert zero["sparse_error"].tolist() == pytest.approx(list(zero["strength"] * 2**0.5))
    assert rows[rows["method"] == "plug_in"]["sparse_error"].nunique() == 8


def test_a_users_sampler_draws_every_sample_with_its_own_parameter(simulate, write):
    sampler = """
def sample(truth, n, rng, extra=0):
    return rng.exponential(size=(n, len(truth.sparse))), rng.exponential(size=(n + extra, 5))
"""
    own = write(
        sizes="""
        def fit_rows(x, y):
            assert x.min() > 0
            return Estimate(np.eye(5), np.eye(5), n_iter=len(y))
        """
    )
    experiment = SWEEP | {"methods": "sizes", "cells": SWEEP["cells"] | {"extra": 7}}
    rows = simulate(experiment, own_methods=own, own_truths=write(pair=PAIR + sampler))
    assert rows["iterations"].tolist() == [107] * 4


def test_a_built_in_design_takes_a_strength_and_unequal_sizes(simulate, write):
    own = write(sizes="fit = lambda cov: Estimate(cov.x, cov.y, n_iter=cov.n_y)")
    experiment = CELL | {"designs": "strong", "methods": ["zero", "sizes"]}
    usual = simulate(experiment, own_methods=own)
    cells = CELL["cells"] | {"strength": [1, 0.5], "size_ratio": [1, 0.25]}
    swept = simulate(experiment | {"cells": cells}, own_methods=own)
    same = swept.query("strength == 1 and size_ratio == 1").reset_index(drop=True)
    pd.testing.assert_frame_equal(same[usual.columns], usual)
    errors = swept.query("method == 'zero'").groupby("strength")["sparse_error"].mean()
    assert errors[0.5] == pytest.approx(errors[1] / 2)
    assert set(swept.query("method == 'sizes' and size_ratio < 1")["iterations"]) == {50}


def test_a_users_metric_is_a_column_for_every_method(simulate, write):
    metrics = write(
        signed="""
        def score(estimate, truth):
            truth.sparse[:] = 0  # which must not reach another metric
            return -1.5 if estimate.sparse.any() else None
        """
    )
    rows = simulate(SWEEP, own_truths=write(pair=PAIR), own_metrics=metrics)
    assert rows["signed"].fillna(0).tolist() == [0, 0, -1.5, -1.5] * 2
    assert (rows["sparse_error"] > 0).all()


@pytest.mark.parametrize(
    ("source", "cell", "message"),
    [
        ("", {}, r"pair\.py has no function make"),
        ("def make(d): ...", {}, r"cannot be called as make\(d, r, rng\)"),
        (PAIR, {"wher": 1}, r"cells\[0\].wher is an unknown key. Did you mean where"),
        (PAIR.replace('where="corner"', "where"), {}, "lacks the key where"),
        (PAIR.replace("where", "rank"), {"rank": 1}, "a use for that name"),
        (PAIR, {"size_ratio": -1}, r"size_ratio must be a finite number from"),
        (PAIR, {"where": "far"}, r"pair\.py, line 7: KeyError.*'where': 'far'"),
        (PAIR, {"strength": 5}, r"strength=5.*cov_x is not positive definite"),
        ("def make(d, r, rng, strength): return 1", {}, "make returned int"),
        (PAIR.replace("    sparse = ", "    d = 4; sparse = "), {}, "has 4 variables"),
        (PAIR + "def sample(truth, n, rng): return np.eye(5)", {}, "returned no pair of tables"),
        (PAIR + "def sample(truth, n, rng): return [np.eye(4)] * 2", {}, r"shapes \(4, 4\)"),
    ],
)
def test_a_faulty_model_is_refused_even_where_errors_are_recorded(
    simulate, write, source, cell, message
):
    experiment = SWEEP | {"cells": SWEEP["cells"] | cell}
    with pytest.raises(InputError, match=message):
        simulate(experiment, own_truths=write(pair=source), on_error="record")


@pytest.mark.parametrize(
    ("name", "source", "message"),
    [
        ("mine", "", "has no function score"),
        ("mine", "def score(estimate, truth): return 1 / 0", "line 4: ZeroDivisionError"),
        ("mine", "def score(estimate, truth): return truth.sparse", "one finite number, or None"),
        ("recall", "def score(estimate, truth): ...", "a use for that name"),
    ],
)
def test_a_faulty_metric_is_refused(simulate, write, name, source, message):
    with pytest.raises(InputError, match=message):
        simulate(CELL | {"methods": "zero"}, own_metrics=write(**{name: source}))
