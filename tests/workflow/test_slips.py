"""Ordinary slips in a user's files give the right result or a refusal, and never a wrong table."""

import json
import random
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

from latentdiff import InputError
from latentdiff.reporting.table_files import markdown_text
from latentdiff_bench import draw_sample, load_run
from latentdiff_bench.results.experiments import experiment_tables

needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")

SEED = 100_000
CHAIN = """
def make(d, r, rng, strength=0.35, unused=0):
    sparse = np.zeros((d, d))
    sparse[[1, 2, 2, 3], [2, 1, 3, 2]] = strength
    return {"cov_x": np.linalg.inv(np.eye(d) + sparse), "cov_y": np.eye(d), "sparse": sparse}
"""
ON_CHAIN = {"name": "one", "designs": "chain", "cells": {"n": 60, "d": 5, "r": 0}}
ON_CHAIN |= {"methods": "plug_in", "replicates": 2, "seeds": [SEED]}
TWO_SEEDS = ON_CHAIN | {"seeds": [SEED, SEED + 1]}


def sampler(rows):
    """A model whose ``sample`` has this expression for its tables."""
    return f"{CHAIN}OWN = np.random.default_rng(1)\ndef sample(truth, n, rng):\n    return {rows}"


@pytest.mark.parametrize("draw", ["np.random.random()", "random.random()"])
def test_global_random_numbers_differ_by_replicate_and_repeat_by_seed(
    simulate, write, tmp_path, draw
):
    noted = f"""
AT_LOADING = {draw}
def note(role):
    with open({str(tmp_path / "drawn")!r}, "a") as file:
        print(role, {draw}, AT_LOADING, file=file)
"""
    model = sampler("note('sample') or truth.sample_rows(n, rng)")
    model = model.replace("    sparse = ", "    note('make'); sparse = ")
    method = "GRID = {'k': [1]}\nfit = lambda cov, k: note('fit') or Estimate(cov.x, cov.y)"
    own = {
        "own_truths": write(chain=noted + model),
        "own_methods": write(mine=noted + method),
        "own_metrics": write(luck=noted + "score = lambda estimate, truth: note('score')"),
    }

    def drawn(**settings):
        (tmp_path / "drawn").write_text("")
        simulate(TWO_SEEDS | {"methods": "mine", "tests": [1, 2]}, forget=True, **own, **settings)
        return {tuple(line.split()) for line in (tmp_path / "drawn").read_text().splitlines()}

    state = random.getstate()
    found = drawn()
    assert random.getstate() == state
    assert found == drawn(on_error="record")  # which forks, from another state of Python's
    counts = {role: sum(row[0] == role for row in found) for role in ("make", "fit", "score")}
    # Each of two models and two seeds has one tuning and two replicates.
    assert counts == {"make": 2, "fit": 12, "score": 8}
    assert len({row[1] for row in found}) == len(found) >= 2 + 12 + 8 + 16


def test_numbas_random_numbers_are_seeded_even_if_it_is_imported_during_the_call():
    code = """
import random, numpy as np
from latentdiff_bench.global_random import seeded
draw = None
for seed in (1, 2, 1):
    with seeded(np.random.default_rng(seed)):
        import numba
        draw = draw or numba.njit(lambda: (np.random.random(), random.random()))
        print(*draw(), np.random.random(), random.random())
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    first, second, third = (line.split() for line in done.stdout.splitlines())
    assert first == third and len({*first, *second}) == 8


@needs_r
def test_rs_random_numbers_differ_by_replicate_and_repeat_by_seed(simulate, tmp_path):
    (tmp_path / "mine.R").write_text(
        "GRID <- list(seed = 1:9); SHIFT <- runif(1)\n"
        "fit <- function(x, y, n_x, n_y, seed)\n"
        "  list(sparse = diag(runif(1), 5) + SHIFT, low_rank = 0 * x, n_iter = seed)\n"
    )
    experiment = TWO_SEEDS | {"methods": "mine", "designs": "strong", "tests": 1}
    own = {"mine": "mine.R"}
    first, second = (simulate(experiment, forget=True, own_methods=own) for _ in range(2))
    assert first.equals(second) and first["sparse_error"].nunique() == 4
    assert set(first["iterations"]) == {1}  # all settings drew alike, and a tie goes to the first


@pytest.mark.parametrize("brackets", ["[]", "()"])
def test_a_sampler_that_forgets_rng_still_gives_every_method_the_same_fresh_samples(
    simulate, write, brackets
):
    rows = "np.random.multivariate_normal(np.zeros(5), c, n) for c in (truth.cov_x, truth.cov_y)"
    methods = write(
        by_cov="fit = lambda cov: Estimate(cov.x, cov.y)",
        by_rows="fit_rows = lambda x, y: Estimate(np.cov(x.T, ddof=0), np.cov(y.T, ddof=0))",
    )
    own = {"own_methods": methods, "own_truths": write(chain=sampler(rows.join(brackets)))}
    found = simulate(TWO_SEEDS | {"methods": list(methods)}, on_error="record", **own)
    by_cov, by_rows = (found["total_error"][found["method"] == name].tolist() for name in methods)
    assert len(set(by_cov)) == 4 and by_cov == pytest.approx(by_rows)


FIXED = "truth.sample_rows(n, np.random.default_rng(3))"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (FIXED, "same rows of X and Y"),
        ("np.random.seed(3) or np.random.normal(size=(2, n, 5))", "same rows of X and Y"),
        ("np.random.default_rng(3).integers(2, size=(2, n, 5))", "same rows of X and Y"),
        (f"truth.sample_rows(n, rng)[0], {FIXED}[1]", "same rows of Y "),
        (f"[rng.permutation(t) for t in {FIXED}]", "same rows of X and Y"),
        (f"[np.where(rng.random((n, 1)) < 0.1, 5 * t, t) for t in {FIXED}]", "same rows of X"),
        ("truth.sample_rows(n, OWN)", "different rows for the same rng"),
        ("truth.sample_rows(n, np.random.default_rng())", "different rows for the same rng"),
    ],
)
def test_a_sampler_with_a_generator_of_its_own_is_refused(simulate, write, rows, message):
    with pytest.raises(InputError, match=rf"chain\.py: sample gave .*{message}.*argument rng"):
        simulate(ON_CHAIN | {"replicates": 1}, own_truths=write(chain=sampler(rows)))


def test_a_model_that_cannot_be_made_again_is_refused(simulate, write):
    model = CHAIN.replace("= strength", "= np.random.default_rng().uniform(0.1, 0.5)")
    with pytest.raises(InputError, match="make gave different models for the same rng"):
        simulate(ON_CHAIN, own_truths=write(chain=model))


@pytest.mark.parametrize(
    "rows",
    [
        # Every table is one of two, so half of all pairs of samples are equal.
        "[np.eye(n, 5) * rng.integers(1, 3)] * 2",
        "[np.eye(n, 5) + (rng.random((n, 5)) < 0.01) for _ in 'xy']",
        "[t.argsort(axis=0) for t in truth.sample_rows(n, rng)]",
        "[np.column_stack([np.arange(n), rng.poisson(1, (n, 4))]) for _ in 'xy']",
    ],
)
def test_honest_discrete_samples_are_not_refused(simulate, write, rows):
    experiment = ON_CHAIN | {"methods": "zero", "seeds": [SEED + k for k in range(8)]}
    found = simulate(experiment, own_truths=write(chain=sampler(rows)))
    assert found["status"].tolist() == ["ok"] * 16


def test_a_sweep_keeps_the_draws_of_the_model_and_has_samples_of_its_own(simulate, write):
    model = CHAIN.replace("= strength", "= rng.uniform(0.1, 0.5)")
    sweep = {"cells": ON_CHAIN["cells"] | {"unused": [0, 1]}, "methods": ["zero", "plug_in"]}
    rows = simulate(ON_CHAIN | sweep, own_truths=write(chain=model))
    assert rows.groupby("method")["sparse_error"].nunique().to_dict() == {"zero": 1, "plug_in": 4}


SPOIL = """
import ctypes
def spoil(*arrays):
    for array in arrays:  # as LAPACK does, whatever the flags say
        ctypes.memset(array.ctypes.data, 0, array.nbytes)
BUFFER = np.zeros((2, 5, 5))
GRID = {"cut": [0.02, 0.1, 0.3]}
PATH = "cut"
def solve(cov, cut):
    delta = np.linalg.inv(cov.x) - np.linalg.inv(cov.y) + 0 * cov.difference
    BUFFER[0] = np.where(abs(delta) > cut, delta, 0)
    return Estimate(*BUFFER)
"""
CAREFUL = SPOIL.replace("ctypes.memset", "max").replace("(*BUFFER)", "(*BUFFER.copy())")


@pytest.mark.parametrize(
    "more", [{}, {"protocol": "fair", "tunings": 1}, {"kind": "roc", "tunings": 1}]
)
def test_no_call_can_change_what_another_is_given(simulate, write, more):
    def rows(helpers):
        methods = write(
            by_cov=helpers + "def fit(cov, cut):\n"
            "    return [solve(cov, cut), spoil(cov.x, cov.y, cov.difference)][0]",
            by_rows=helpers + "def fit_rows(x, y, cut):\n"
            "    return [solve(Covariances.from_samples(x, y), cut), spoil(x, y)][0]",
        )
        metric = helpers + (
            "def score(e, t):\n"
            "    return [np.sum(e.sparse + t.sparse), spoil(e.sparse, t.sparse, t.cov_x)][0]"
        )
        model = sampler("[truth.sample_rows(n, rng), spoil(truth.sparse, truth.cov_y)][0]")
        return simulate(
            ON_CHAIN | {"methods": list(methods)} | more,
            own_methods=methods,
            own_metrics=write(first=metric, second=metric),
            own_truths=write(chain=helpers + model),
        )

    found = rows(SPOIL)
    assert set(found["status"]) == {"ok"} and found.equals(rows(CAREFUL))


SWAPPED = CHAIN.replace('"cov_x"', '"cov_z"').replace('"cov_y"', '"cov_x"').replace("v_z", "v_y")
WITH_FACTOR = CHAIN.replace("np.eye(d) + sparse", "np.eye(d) + sparse + 0.1")


@pytest.mark.parametrize(
    ("model", "r", "message"),
    [
        (SWAPPED, 0, "has rank 2, which is over 2r for r = 0.*groups seem to be swapped"),
        (SWAPPED, 2, "has rank 2. With the opposite sign"),
        (WITH_FACTOR, 0, "has rank 1, which is over 2r.*order of the groups.*give it as low_rank"),
    ],
)
def test_a_remainder_that_a_slip_has_left_is_refused(simulate, write, model, r, message):
    experiment = ON_CHAIN | {"cells": ON_CHAIN["cells"] | {"r": r}}
    with pytest.raises(InputError, match=rf"chain\.py.*{message}"):
        simulate(experiment, own_truths=write(chain=model))


@pytest.mark.parametrize(
    ("model", "r", "size"),
    [
        (WITH_FACTOR, 1, 0.5),
        (SWAPPED.replace("sparse}", "sparse, 'low_rank': -2 * sparse}"), 0, 1.4),
    ],
)
def test_a_remainder_that_r_allows_or_that_is_given_is_r(simulate, write, model, r, size):
    experiment = ON_CHAIN | {"cells": ON_CHAIN["cells"] | {"r": r}, "methods": "zero"}
    rows = simulate(experiment, own_truths=write(chain=model))
    assert rows["low_rank_error"].tolist() == pytest.approx([size] * 2)


def test_a_metric_scores_the_fit_that_it_asks_for_and_its_table_says_which(
    simulate, write, tmp_path
):
    count = "score = lambda estimate, truth: np.count_nonzero(np.triu(estimate.sparse, 1))"
    metrics = write(listed=f"OF = 'list'\n{count}", fitted=count)
    # Held-out loss prefers the right sizes, and selection the right list.
    method = """
    GRID = {"pruned": [-1, 1]}
    def fit(cov, pruned):
        delta = np.linalg.inv(cov.x) - np.linalg.inv(cov.y)
        large = delta * (abs(delta) > 0.2)
        return Estimate(large / 9 if pruned > 0 else large + 1e-6, 0 * delta)
    """
    experiment = ON_CHAIN | {"protocol": "fair", "tunings": 1, "methods": "mine"}
    experiment["cells"] = {"n": 2000, "d": 10, "r": 0}
    own = {"own_methods": write(mine=method), "own_truths": write(chain=CHAIN)}
    rows = simulate(experiment, own_metrics=metrics, **own)
    assert rows[["listed", "edges", "fitted"]].to_numpy().tolist() == [[2, 2, 45]] * 2
    run = load_run(tmp_path)
    for name in ("own_metrics", "details"):
        text = markdown_text(experiment_tables(run, run.experiments[0])[name])
        assert "listed scores the fit that was tuned for selection" in text
        assert "fitted scores the fit that was tuned for its estimate, and not the list" in text


def test_a_metric_of_an_unknown_fit_is_refused(simulate, write):
    metrics = write(mine="OF = 'lists'\nscore = lambda estimate, truth: 0")
    with pytest.raises(InputError, match=r"OF is 'lists'\. Make it"):
        simulate(ON_CHAIN, own_metrics=metrics, own_truths=write(chain=CHAIN))


RARE = """
{grid}
def {function}, k=1):
    given = np.array([{given}])
    if given[0, 1, 2] {when}:
        np.save(os.path.dirname(__file__) + "/given.npy", given)
        {trouble}
    return Estimate(np.eye(given.shape[2]), np.eye(given.shape[2]))
"""
OF_COV = {"function": "fit(cov", "given": "cov.x, cov.y", "grid": "", "trouble": "raise KeyError"}
OF_ROWS = OF_COV | {"function": "fit_rows(x, y", "given": "x, y"}
PLACE = r"This was in (\w+) (\d+) of seed (\d+), for mine in the cell (.*)\. latentdiff_bench"


@pytest.mark.parametrize(
    ("more", "method", "step"),
    [
        ({}, OF_COV | {"when": "< -0.6"}, "replicate"),
        ({"protocol": "fair"}, OF_COV | {"when": "< -0.4", "grid": "GRID = {'k': [1]}"}, "tuning"),
        ({"kind": "tests", "cases": ["wild_rows"]}, OF_ROWS | {"when": "< 99"}, "replicate"),
        ({"kind": "stress", "models": 1}, OF_COV | {"when": "< np.inf"}, "replicate"),
        ({"limits": {"seconds": 60}}, OF_ROWS | {"when": "> 1", "trouble": "os._exit(3)"}, "repl"),
    ],
)
def test_an_error_names_the_sample_and_that_can_be_drawn(
    simulate, write, tmp_path, more, method, step
):
    cells = ON_CHAIN["cells"] | {"strength": [0.3, 0.4], "size_ratio": 1.0}
    experiment = ON_CHAIN | {"cells": cells, "replicates": 20}
    experiment = {"name": "one", "seeds": [SEED]} if "models" in more else experiment
    model = sampler("[rows * rng.uniform(1, 1.1) for rows in truth.sample_rows(n, rng)]")
    own = {"own_methods": write(mine=RARE.format(**method)), "own_truths": write(chain=model)}
    with pytest.raises(InputError, match=f"This was in {step}") as raised:
        simulate(experiment | {"methods": "mine"} | more, **own)
    step, index, seed, cell = re.search(PLACE, str(raised.value)).groups()
    keys = eval(f"dict(seed={seed}, {step}={index}, {cell})")
    sample = draw_sample(tmp_path / "mine.yaml", **keys)
    drawn = sample.rows if method["given"] == "x, y" else [sample.cov.x, sample.cov.y]
    np.testing.assert_array_equal(drawn, np.load(tmp_path / "given.npy"))


def test_the_manuals_way_to_a_sample(simulate, write, root, tmp_path, monkeypatch):
    page = (root / "docs/how-to/extending.md").read_text(encoding="utf-8")
    (block,) = (b for b in re.findall(r"```python\n(.*?)```", page, re.S) if "draw_sample" in b)
    cells = {"n": [200, 300], "d": 5, "r": 0, "strength": [0.1, 0.2]}
    experiment = ON_CHAIN | {"cells": cells, "seeds": [0], "replicates": 8, "methods": "mine"}
    own = write(mine="fit = lambda cov: Estimate(cov.x, cov.y, warnings=[str(cov.x.tolist())])")
    twice = experiment, experiment | {"name": "two"}
    rows = simulate(*twice, own_methods=own, own_truths=write(chain=CHAIN))
    monkeypatch.chdir(tmp_path)
    exec(block, names := {})
    given = rows.query("n == 200 and strength == 0.1 and replicate == 7")["message"].iloc[0]
    assert names["sample"].cov.x.tolist() == json.loads(given)
    for keys, message in [
        ({"replicate": 0, "n": 200}, "Several cells .* by strength"),
        ({"replicate": 0, "n": 201}, "no cell"),
        ({"replicate": 0, "tuning": 0}, "either replicate or tuning"),
    ]:
        with pytest.raises(InputError, match=message):
            draw_sample("mine.yaml", seed=0, **keys)


@needs_r
def test_a_method_in_r_bears_a_profile_that_prints_and_a_fork_that_returns(
    simulate, write, tmp_path
):
    (tmp_path / ".Rprofile").write_text('cat("Welcome back\\n"); options(OutDec = ",")\n')
    (tmp_path / "mine.R").write_text(
        "fit <- function(x, y, n_x, n_y) {\n"
        '  if (inherits(parallel:::mcfork(), "masterProcess")) x <- 0 * x else Sys.sleep(0.1)\n'
        "  list(sparse = x, low_rank = y)\n}"
    )
    own = {"mine": "mine.R"} | write(same="fit = lambda cov: Estimate(cov.x, cov.y)")
    experiment = ON_CHAIN | {"designs": "strong", "tests": 1, "methods": list(own)}
    errors = simulate(experiment, own_methods=own)["total_error"].tolist()
    assert errors[:2] == errors[2:]
