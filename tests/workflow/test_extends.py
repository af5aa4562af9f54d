"""A fit that is known is not made again, and the rows are those of a fresh run all the same."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from latentdiff import InputError
from latentdiff_bench import load_run
from latentdiff_bench.methods import l1_quadratic
from latentdiff_bench.results.build import write_all
from latentdiff_bench.runtime import provenance as software
from latentdiff_bench.runtime import streams
from latentdiff_bench.runtime.jobs import fit
from latentdiff_bench.runtime.jobs.simulation import Simulations
from latentdiff_bench.runtime.reference import renewal

MINE = """
import numpy as np
from latentdiff import Estimate

GRID = {"size": [0.1, 0.5]}

def fit(cov, size):
    return Estimate(size * cov.difference, 0 * cov.x, p_values=np.exp(-abs(cov.difference)))
"""
MODEL = """
import numpy as np

def make(d, r, rng, gap=0.3):
    sparse = np.zeros((d, d))
    sparse[0, 1] = sparse[1, 0] = min(gap, 0.9)
    return {"cov_x": np.linalg.inv(np.eye(d) + sparse), "cov_y": np.eye(d), "sparse": sparse}

def sample(truth, n, rng):
    return [1.0 * rows for rows in truth.sample_rows(n, rng)]
"""
METRIC = "def score(estimate, truth):\n    return abs(estimate.sparse - truth.sparse).max()\n"
CELLS = {"n": 200, "d": 6, "r": 1, "strength": [1, 0.25]}
ONE = {"name": "=one", "cells": CELLS, "tests": 3, "protocol": "fair", "tunings": 2}
EXPERIMENTS = [
    ONE | {"methods": ["l1_quadratic"]},
    {"name": "two", "kind": "stress", "seeds": 11, "models": 1, "methods": ["zero", "plug_in"]},
    {"name": "three", "kind": "tests", "cells": CELLS, "tests": 1, "methods": ["xia_test"]},
]
SWEEP = {"name": "e", "designs": "pair", "cells": {"n": 99, "d": 5, "r": 0, "gap": [0.2, 0.6]}}
OWN = {"own_methods": {"mine": "mine.py"}}
PAIR = {"own_truths": {"pair": "pair.py"}}
LARGEST = {"own_metrics": {"largest": "largest.py"}}
RELEASES = Path(__file__).parents[1] / "releases"


@pytest.fixture(autouse=True)
def own_files(tmp_path):
    for name, source in {"mine": MINE, "pair": MODEL, "largest": METRIC}.items():
        (tmp_path / f"{name}.py").write_text(source)


@pytest.fixture
def store(simulate, tmp_path):
    """Make a run, and keep nothing of it but the files that one would send to a colleague."""

    def store(name, *experiments, **settings):
        simulate(*experiments, out=tmp_path / name, **{"name": name, "replicates": 2} | settings)
        shutil.rmtree(tmp_path / "work")
        return tmp_path / name

    return store


@pytest.fixture
def calls(monkeypatch):
    """The method and the index of each tuning and fit that a job of the run makes."""
    made = {"tune": [], "fit": []}
    for step, noted in made.items():
        original = vars(Simulations)[step]

        def noting(self, model, index, *rest, noted=noted, original=original):
            if "tunings" in self._settings and "roles" not in self._settings:  # so it is no check
                noted.append((self._settings["method"], index))
            return original(self, model, index, *rest)

        monkeypatch.setattr(Simulations, step, noting)

    def since():
        found = {step: sorted(set(noted)) for step, noted in made.items()}
        for noted in made.values():
            noted.clear()
        return found

    return since


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def provenance(folder):
    return json.loads((folder / "provenance.json").read_text())


def cautions(folder):
    return " ".join(caution["text"] for caution in provenance(folder)["cautions"])


def as_format_3(folder):
    record = provenance(folder) | {"format_version": 3, "extends": None}
    kept = {k: v for k, v in record.items() if k not in ("identities", "origins", "cautions")}
    (folder / "provenance.json").write_text(json.dumps(kept))


def assert_same_rows(found, fresh):
    pd.testing.assert_frame_equal(found[fresh.columns], fresh)


def weaken(monkeypatch, method):
    """Stand in for a later release, in which the method gives other figures."""
    original = method.fit

    def weaker(sample, parameters, context):
        return original(sample, {k: v / 3 for k, v in parameters.items()}, context)

    monkeypatch.setattr(method, "fit", weaker)


def test_the_rows_are_those_of_a_whole_run_and_only_the_new_ones_are_fitted(
    simulate, store, calls, tmp_path
):
    store("stored", *EXPERIMENTS)
    calls()
    extended = simulate(extends="stored", **OWN)
    assert calls()["fit"] == [("mine", 0), ("mine", 1)]
    assert extended["reused"].notna().equals(extended["method"] != "mine")
    config = provenance(tmp_path)["config"]
    assert config["experiments"][1]["methods"] == ["zero", "plug_in", "mine"]
    assert config["focus"] == ["mine"] and cautions(tmp_path) == ""
    with_mine = [each | {"methods": [*each["methods"], "mine"]} for each in EXPERIMENTS]
    assert_same_rows(extended, simulate(*with_mine, replicates=2, **OWN))


def test_more_replicates_fit_only_the_new_ones_and_fewer_fit_none(simulate, calls, tmp_path):
    experiment = ONE | {"methods": ["mine"]}
    simulate(experiment, replicates=1, **OWN)
    calls()
    three = simulate(experiment, replicates=3, **OWN)
    assert calls() == {"tune": [("mine", 1)], "fit": [("mine", 1), ("mine", 2)]}
    five = simulate(experiment, replicates=5, **OWN)
    assert calls() == {"tune": [], "fit": [("mine", 3), ("mine", 4)]}
    assert_same_rows(simulate(experiment, replicates=3, **OWN), three)
    assert len(simulate(experiment, replicates=1, **OWN)) == 2
    assert calls() == {"tune": [], "fit": []}
    shutil.rmtree(tmp_path / "work")
    assert_same_rows(five, simulate(experiment, replicates=5, **OWN))


def test_a_stored_run_gains_the_replicates_seeds_cells_and_methods_that_it_lacks(
    simulate, store, calls, tmp_path
):
    experiment = ONE | {"methods": ["mine"]}
    store("stored", experiment, **OWN)
    calls()
    more = simulate(extends="stored", replicates=4, **OWN)
    assert calls() == {"tune": [], "fit": [("mine", 2), ("mine", 3)]}
    assert more["reused"].notna().equals(more["replicate"] < 2)
    assert_same_rows(more, simulate(experiment, replicates=4, **OWN))

    wider = {"cells": CELLS | {"n": [200, 300]}, "seeds": [0, 1]}
    found = simulate({"name": "=one", "methods": "zero"} | wider, extends="stored", **OWN)
    assert found["reused"].notna().equals(found.eval("method == 'mine' & n == 200 & seed == 0"))
    both = experiment | wider | {"methods": ["mine", "zero"]}
    assert_same_rows(found, simulate(both, replicates=2, **OWN))

    simulate({"name": "=one", "replicates": 1}, extends="stored")
    assert "leave out 2 of the 4 fits" in cautions(tmp_path)
    with pytest.raises(InputError, match=r"needs 4 replicates of mine .* Name that method's file"):
        simulate(extends="stored", replicates=4)


def test_a_job_that_two_experiments_share_serves_the_larger(simulate, tmp_path):
    few = ONE | {"methods": ["zero", "mine"], "replicates": 1, "tunings": 1}
    many = few | {"name": "many", "replicates": 3, "tunings": 2, "truth_seed": 0}
    together = simulate(few, many, **OWN)[4:].reset_index(drop=True)
    shutil.rmtree(tmp_path / "work")
    assert_same_rows(together, simulate(many, **OWN))


def test_traces_and_curves_come_along(simulate, store, tmp_path):
    grid = {"rank": 2, "n_nonzero": 12, "row_fraction": 0.5, "incoherence": 3}
    cell = {"cells": CELLS, "tests": 3}
    traced = {"name": "a", "kind": "initialization", "grids": {"two_stage": grid}}
    ranked = {"name": "b", "kind": "roc", "methods": "fisher_z"}
    stored = store("stored", traced | cell | {"methods": "two_stage"}, ranked | cell)
    simulate(extends="stored")
    for name in ("traces.csv.gz", "curves.csv.gz"):
        assert len(pd.read_csv(stored / name)) > 4
        assert (tmp_path / name).read_bytes() == (stored / name).read_bytes()


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize(
    ("before", "after", "place"),
    [
        ("0.9)", "0.5)", "gap=0.6"),
        ("1.0 * rows", "1.1 * rows", "gap=0.2"),
        ("sparse[0, 1] = sparse[1, 0]", "sparse[2, 1] = sparse[1, 2]", "gap=0.2"),
    ],
)
def test_a_changed_model_or_sampler_is_refused(
    simulate, store, tmp_path, old, before, after, place
):
    stored = store("stored", SWEEP | {"methods": ["zero", "diagonal"]}, **PAIR)
    if old:
        as_format_3(stored)
    edit(tmp_path / "pair.py", "gap=0.3", "gap=0.3, unused=1")
    simulate(extends="stored", **PAIR)
    assert cautions(tmp_path) == ""
    edit(tmp_path / "pair.py", before, after)
    with pytest.raises(InputError, match=rf"the model pair has changed, at n=99 .*{place}"):
        simulate(extends="stored", **PAIR)


def test_a_sampler_that_changed_only_for_a_later_replicate_is_refused(simulate, store, tmp_path):
    edit(tmp_path / "pair.py", "1.0 * rows", "(1.0 if rng.random() < 0.9 else 2.0) * rows")
    experiment = SWEEP | {"methods": "plug_in", "replicates": 12}
    experiment["cells"] = SWEEP["cells"] | {"gap": 0.2}
    before = pd.read_csv(store("stored", experiment, **PAIR) / "replicates.csv.gz")
    edit(tmp_path / "pair.py", "2.0", "3.0")
    moved = (simulate(experiment, **PAIR)["total_error"] - before["total_error"]).abs() > 1e-6
    assert moved.any() and not moved[before["replicate"] == 0].any()
    with pytest.raises(InputError, match=r"pair has changed.*Its samples differ"):
        simulate(extends="stored", **PAIR)


@pytest.mark.parametrize("old", [False, True])
def test_other_random_streams_are_refused(simulate, store, monkeypatch, old):
    stored = store("stored", EXPERIMENTS[0])
    if old:
        as_format_3(stored)
    digest = streams.digest
    monkeypatch.setattr(streams, "digest", lambda value, length: digest([value], length))
    with pytest.raises(InputError, match=r"the model latent has changed.*Its samples differ"):
        simulate(extends="stored", **OWN)


def test_matrices_of_another_size_are_refused(simulate, store, tmp_path):
    def save(d):
        np.savez(tmp_path / "flat.npz", cov_x=np.eye(d), cov_y=np.eye(d), sparse=np.zeros((d, d)))

    own = {"own_truths": {"flat": "flat.npz"}}
    save(5)
    store("stored", {"name": "e", "designs": "flat", "cells": {"n": 99}, "methods": "zero"}, **own)
    save(6)
    with pytest.raises(InputError, match="the model flat has changed"):
        simulate(extends="stored", **own)


def test_methods_that_saw_different_samples_are_told_of(simulate, tmp_path):
    scale = tmp_path / "scale.txt"
    edit(tmp_path / "pair.py", "1.0 * rows", f"np.loadtxt({str(scale)!r}) * rows")
    for text, methods in (("1", ["zero"]), ("2", ["zero", "plug_in"])):
        scale.write_text(text)
        simulate(SWEEP | {"methods": methods}, replicates=2, **PAIR)
    assert "not all given the same samples of pair" in cautions(tmp_path)


def test_an_old_run_whose_samples_cannot_be_checked_says_so(simulate, store, tmp_path):
    as_format_3(store("stored", SWEEP | {"methods": "mine"}, **OWN, **PAIR))
    simulate(extends="stored", **PAIR)
    assert "some cells of pair no fit that could show" in cautions(tmp_path)
    with pytest.raises(InputError, match="has no record of its code"):
        simulate(extends="stored", **OWN, **PAIR)


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize("change", [(".max()", ".mean()"), ("def ", 'OF = "list"\ndef ')])
def test_a_changed_metric_is_not_shown_until_its_fits_are_made_again(
    simulate, store, tmp_path, old, change
):
    stored = store("stored", SWEEP | {"methods": "plug_in"}, **PAIR, **LARGEST)
    if old:
        as_format_3(stored)
    settings = OWN | PAIR | LARGEST
    edit(tmp_path / "largest.py", "    return", '    """Its entries."""\n    return  ')
    assert simulate(extends="stored", **settings)["largest"].notna().all()
    assert cautions(tmp_path) == ""
    edit(tmp_path / "largest.py", *change)
    rows = simulate(extends="stored", **settings, out=tmp_path / "once")
    assert rows["largest"].notna().equals(rows["method"] == "mine")
    simulate(extends="once", **settings)
    assert re.search("largest is empty for the fits of plug_in .* has changed", cautions(tmp_path))
    again = simulate(extends={"run": "stored", "refit": "plug_in"}, **settings)
    assert again["largest"].notna().all() and cautions(tmp_path) == ""


def test_a_metric_that_some_rows_lack_is_told_of(simulate, store, tmp_path, capsys):
    store("bare", ONE | {"methods": "zero"})
    simulate(extends="bare", **OWN, **LARGEST)
    told = "largest is empty for the fits of zero from the run bare, which did not have it"
    write_all(tmp_path, tmp_path)
    assert told in capsys.readouterr().out and told in (tmp_path / "report.html").read_text()
    store("scored", ONE | {"methods": "zero"}, **LARGEST)
    simulate(extends="scored", **OWN)
    assert "largest is empty for the new fits of mine" in cautions(tmp_path)


@pytest.mark.parametrize("old", [False, True])
def test_a_changed_built_in_method_is_not_refused_and_is_never_mixed_in_a_cell(
    simulate, store, tmp_path, monkeypatch, old
):
    experiment = ONE | {"methods": ["l1_quadratic", "plug_in"], "cells": CELLS | {"n": 5000}}
    stored = store("stored", experiment)
    record = provenance(stored)
    record["origins"][0]["methods"]["l1_quadratic"]["fingerprint"] = "of an earlier release"
    (stored / "provenance.json").write_text(json.dumps(record))
    if old:
        as_format_3(stored)
    weaken(monkeypatch, l1_quadratic)
    assert simulate(extends="stored")["reused"].eq(1).all() and cautions(tmp_path) == ""
    more = simulate(extends="stored", replicates=3)
    assert more["reused"].notna().equals(more.eval("method == 'plug_in' & replicate < 2"))
    assert_same_rows(more, simulate(experiment, replicates=3))
    cells = [experiment["cells"], CELLS]
    simulate({"name": "=one", "cells": cells}, extends="stored")
    assert cautions(tmp_path).startswith("l1_quadratic has changed since the run stored")


def test_one_name_for_two_things_is_refused(simulate, store, tmp_path):
    experiment = ONE | {"methods": "mine"}
    store("a", experiment, **OWN, **LARGEST)
    store("once", experiment | {"tunings": 1}, **OWN)
    with pytest.raises(InputError, match=r"named '=one'.* once differs .* in its tunings"):
        simulate(extends=["a", "once"])
    with pytest.raises(InputError, match="in its grids"):
        simulate({"name": "=one", "grids": {"mine": {"size": 1}}}, extends="a", **OWN)
    edit(tmp_path / "largest.py", ".max()", ".mean()")
    store("mean", experiment, **OWN, **LARGEST)
    with pytest.raises(InputError, match="a and mean both have the metric 'largest'"):
        simulate(extends=["a", "mean"])
    edit(tmp_path / "mine.py", "size * cov", "2 * size * cov")
    theirs = store("b", experiment, **OWN)
    with pytest.raises(InputError, match="a and b both have the method 'mine'"):
        simulate(extends=["a", "b"])
    with pytest.raises(InputError, match="a already has a method 'mine', with other code"):
        simulate(extends="a", **OWN)
    kept = simulate(extends=[{"run": "a", "refit": "mine"}, "b"])
    assert kept["total_error"].equals(pd.read_csv(theirs / "replicates.csv.gz")["total_error"])
    assert (
        provenance(tmp_path)["identities"]["methods"]
        == (provenance(theirs)["identities"]["methods"])
    )


def test_a_run_that_cannot_be_extended_is_told_why(simulate, store):
    stored = store("stored", SWEEP | {"methods": "zero"}, **PAIR)
    refusals = {
        "extends: nowhere holds no provenance": {"extends": ["stored", "nowhere"]},
        "has the design 'pair'. Name its file": {"extends": "stored"},
        "refit: 'zeor' is not in this run": {"extends": {"run": "stored", "refit": "zeor"}},
        r"extends\[0\]": {"extends": [None]},
    }
    for message, settings in refusals.items():
        with pytest.raises(InputError, match=message):
            simulate(**settings)
    (stored / "replicates.csv.gz").write_bytes(b"")
    with pytest.raises(InputError, match="damaged"):
        simulate(extends="stored", **PAIR)


@pytest.mark.parametrize(
    "stored", [Path(__file__).with_name("released"), *sorted(RELEASES.glob("*/run"))]
)
def test_a_run_of_each_release_is_extended(simulate, tmp_path, stored):
    own = provenance(stored)["config"].get("own_truths", {})
    truths = {name: str(stored.with_name("examples") / file) for name, file in own.items()}
    rows = simulate(extends=str(stored), own_truths=truths, **OWN)
    before = pd.read_csv(stored / "replicates.csv.gz")
    assert sorted(rows["total_error"][rows["reused"] == 1]) == sorted(before["total_error"])
    assert set(rows["experiment"][rows["method"] == "mine"]) == set(before["experiment"])
    assert len(load_run(tmp_path).replicates) == len(rows)


def test_two_authors_of_the_manual_join_their_runs(simulate, calls, root, tmp_path, monkeypatch):
    page = (root / "docs/how-to/extending.md").read_text(encoding="utf-8")
    blocks = dict(re.findall(r"```yaml\n# (\w+)\.yaml\n(.*?)```", page, re.S))
    configs = {"ridge": blocks["ridge"], "lasso": blocks["ridge"].replace("ridge", "lasso")}
    for factor, (name, text) in enumerate(configs.items(), start=1):
        (tmp_path / f"{name}.py").write_text(MINE.replace("size * ", f"{factor} * size * "))
        monkeypatch.setattr(fit, "machine", lambda name=name: {"processor": f"{name}'s"})
        config = yaml.safe_load(text)
        simulate(*config.pop("experiments"), **config, name=name, out=tmp_path / "results" / name)
        (tmp_path / f"{name}.py").unlink()
        shutil.rmtree(tmp_path / "work")
    calls()
    rows = simulate(**yaml.safe_load(blocks["both"]))
    assert calls() == {"tune": [], "fit": []}
    assert dict(zip(rows["method"], rows["reused"], strict=True)) == {
        "ridge": 1,
        "zero": 1,
        "lasso": 2,
    }
    origins = provenance(tmp_path)["origins"]
    assert [origin["machine"]["processor"] for origin in origins] == ["ridge's", "lasso's"]
    assert list(origins[1]["methods"]["lasso"]["packages"]) == ["numpy"]
    assert load_run(tmp_path).summary.query("metric == 'seconds'")["reused"].eq(10).all()
    contrasts = load_run(tmp_path).contrasts.query("method == 'ridge' & rival == 'lasso'")
    assert "total_error" in set(contrasts["metric"]) and "seconds" not in set(contrasts["metric"])


def test_fits_of_two_machines_in_one_folder_are_told_apart(simulate, tmp_path, monkeypatch):
    simulate(ONE | {"methods": "zero"}, replicates=2)
    monkeypatch.setattr(fit, "machine", lambda: {"processor": "another"})
    rows = simulate(ONE | {"methods": "zero"}, replicates=3)
    assert rows["reused"].notna().equals(rows["replicate"] == 2)
    assert [origin["rows"] for origin in provenance(tmp_path)["origins"]] == [4, 2]


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_an_r_method_is_recorded_with_its_packages_and_without_the_machines_profile(
    simulate, store, tmp_path
):
    code = "fit <- function(x, y, n_x, n_y) list(sparse = stats::cov2cor(x), low_rank = 0 * x)\n"
    (tmp_path / "theirs.R").write_text(code)
    own = {"own_methods": {"theirs": "theirs.R"}}
    stored = store("stored", ONE | {"methods": "theirs"}, **own)
    packages = provenance(stored)["origins"][0]["methods"]["theirs"]["packages"]
    assert packages["R"] == packages["stats"]
    assert str(tmp_path) not in (stored / "provenance.json").read_text()
    (tmp_path / "theirs.R").write_text("# A remark.\n" + code)
    (tmp_path / ".Rprofile").write_text("options(digits = 3)\n")
    assert simulate(extends="stored", **own)["reused"].eq(1).all()


def test_one_method_of_a_committed_run_is_renewed(simulate, store, calls, tmp_path, monkeypatch):
    experiment = ONE | {"methods": ["l1_quadratic", "plug_in"]}
    monkeypatch.setattr(software, "commit", lambda: "old")
    committed = store("results/reference/x", experiment, EXPERIMENTS[1])
    monkeypatch.setattr(software, "commit", lambda: "new")
    weaken(monkeypatch, l1_quadratic)
    store("finished/x", experiment | {"methods": "l1_quadratic"})
    before = pd.read_csv(committed / "replicates.csv.gz").query("method == 'plug_in'")
    for finished, fitted in ((Path("finished"), set()), (None, {"l1_quadratic"})):
        calls()
        extends = renewal("x", ["l1_quadratic"], finished)["extends"]
        rows = simulate(experiment, replicates=2, extends=extends, timed=True)
        assert {method for method, _ in calls()["fit"]} == fitted
        assert "reused" not in rows and rows["experiment"].nunique() == 1
        kept = rows[rows["method"] == "plug_in"][["total_error", "seconds"]]
        assert kept.equals(before.loc[kept.index, kept.columns])
        commits = [origin["commit"] for origin in provenance(tmp_path)["origins"]]
        assert [commits[each] == "new" for each in rows["made_by"]] == list(
            rows["method"] == "l1_quadratic"
        )


def test_a_copied_study_reruns_no_job_until_it_is_changed(project, tmp_path):
    project.config["experiments"] = [ONE | {"methods": []}]
    project.own_method("mine", MINE)
    project.run(cores=1)
    project.folder = project.folder.rename(tmp_path / "moved")
    assert "Nothing to be done" in project.run("--dry-run").text

    shutil.rmtree(project.folder / ".snakemake")
    # A copy may give any file the latest time. This is the worst order: inputs after their outputs.
    results = project.folder / "results/tiny"
    names = ("figures", "tables", "provenance.json", "work/manifests", "work/fit", "work/tune")
    for name in (*names, "work/generate"):
        for path in (results / name, *(results / name).rglob("*")):
            path.touch()
    assert "Nothing to be done" in project.run("--dry-run").text

    forced = project.run("--dry-run", "--forcerun", "tune_method")
    assert forced.fitted == ["mine", "mine"] and forced.jobs["write_report"] == 1
    project.config["replicates"] = 1
    fewer = project.run("--dry-run")
    assert fewer.fitted == [] and not fewer.jobs["tune_method"] and fewer.jobs["write_report"] == 1
