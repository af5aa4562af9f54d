"""The configs, targets and stored runs of earlier releases, from their copies in tests/releases."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from latentdiff_bench.config.loading import load_config
from latentdiff_bench.config.locations import shipped_configs
from latentdiff_bench.runtime.batches import plan_batches
from latentdiff_bench.runtime.jobs import render
from latentdiff_bench.runtime.plan import Plan

RELEASES = Path(__file__).parents[1] / "releases"
RUNS = sorted(RELEASES.glob("*/run"))
ERRORS = ["sparse_error", "low_rank_error", "total_error"]

CONFIGS = {
    str(path.relative_to(RELEASES)): path.read_text(encoding="utf-8")
    for path in sorted([*RELEASES.glob("*/config/*.yaml"), *RELEASES.glob("*/examples/*.yaml")])
} | {
    f"{page.relative_to(RELEASES)}-{number}": block
    for page in sorted(RELEASES.glob("*/examples.md"))
    for number, block in enumerate(re.findall(r"```yaml\n(.*?)```", page.read_text("utf-8"), re.S))
}
SCENE = {"name": "growing_n", "cells": [{"n": [99]}], "methods": ["adaptive", "l1_quadratic"]}
"""The experiment that a manual takes for granted where it shows a few keys alone."""


def short(path):
    return str(path.relative_to(RELEASES))


def skip_without_r(config):
    files = [name for name in config.get("own_methods", {}).values() if name.endswith(".R")]
    if files and not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    if "separate_glasso.R" in files:
        found = subprocess.run(["Rscript", "-e", "library(glasso)"], capture_output=True)
        if found.returncode:
            pytest.skip("the R package glasso is not installed")


@pytest.fixture
def examples_of(tmp_path, monkeypatch):
    """Work in a copy of a release's examples, with the files that it leaves to its reader."""

    def examples_of(release):
        kept = "0.2.0" if release == "0.1.0" else release  # the first release left no files
        folder = shutil.copytree(RELEASES / kept / "examples", tmp_path / "examples")
        monkeypatch.chdir(folder)
        shutil.copy("thresholded_ridge.py", "mine.py")
        values = np.random.default_rng(0).normal(size=(40, 8))
        table = pd.DataFrame(values, columns=list("abcdefgh"))
        table = table.assign(age=range(20, 60), diagnosis=["control", "patient"] * 20)
        table.to_csv("data.csv", index=False)
        table.to_excel("data.xlsx", index=False)
        return folder

    return examples_of


@pytest.mark.parametrize("name", CONFIGS)
def test_a_config_still_loads_and_plans(name, examples_of):
    examples_of(name.partition("/")[0])
    text = CONFIGS[name]
    keys = yaml.safe_load(text).keys()
    if not keys & {"name", "experiments", "extends"}:
        model = (
            {"designs": ["mine"]} if "own_truths" in keys else {"cells": {"n": 99, "d": 6, "r": 1}}
        )
        text += yaml.safe_dump({"experiments": [SCENE | model]})
    given = yaml.safe_load(text)
    skip_without_r(given)
    Path("given.yaml").write_text(text, encoding="utf-8")
    run, plan = load_config([Path("given.yaml")], {}), Plan("work")
    plan_batches(run, plan)
    assert bool(plan.jobs) == bool(given.keys() & {"experiments", "extends"})
    if "name" in given:
        assert run.folder == Path(given.get("results_dir", f"results/{given['name']}"))


@pytest.mark.parametrize("name", ["own", "own_r", "mine"])
@pytest.mark.parametrize("release", [run.parent.name for run in RUNS])
def test_an_example_of_an_own_method_still_runs(release, name, examples_of, simulate):
    examples_of(release)
    config = yaml.safe_load(Path(f"{name}.yaml").read_text())
    skip_without_r(config)
    (experiment,), methods = config.pop("experiments"), list(config["own_methods"])
    experiment["cells"][0]["n"] = experiment["cells"][0]["n"][-1:]
    rows = simulate(experiment | {"methods": [*methods, "zero"], "replicates": 1}, **config)
    assert set(rows["status"]) == {"ok"}
    errors = rows.groupby("method")["total_error"].mean()
    assert errors[methods].max() < errors["zero"]


def test_every_rule_remains(project):
    listed = {line.split()[0] for line in project.run("--list-rules").text.splitlines() if line}
    released = {name for path in RELEASES.glob("*/rules.txt") for name in path.read_text().split()}
    assert released - listed == set()


@pytest.mark.parametrize("path", sorted(RELEASES.glob("*/config/*.yaml")), ids=short)
def test_a_shipped_config_keeps_its_name_and_its_targets(path):
    before = yaml.safe_load(path.read_text(encoding="utf-8"))
    now = yaml.safe_load(shipped_configs()[before["name"]].read_text(encoding="utf-8"))
    old, new = ({each["name"] for each in c.get("experiments", [])} for c in (before, now))
    assert now["name"] == before["name"] and old <= new


@pytest.mark.parametrize("run", RUNS, ids=short)
def test_a_stored_run_gives_the_tables_and_the_summary_that_its_release_wrote(run, tmp_path):
    render.run({"part": "tables"}, tmp_path, run)
    names = (run / "tables.txt").read_text().split()
    assert [name for name in names if not (tmp_path / name).is_file()] == []
    before, now = pd.read_csv(run / "summary.csv.gz"), pd.read_csv(tmp_path / "tables/summary.csv")
    now = now[now["metric"].isin(before["metric"])].reset_index(drop=True)
    pd.testing.assert_frame_equal(now[before.columns], before, rtol=1e-5, check_dtype=False)


@pytest.mark.parametrize("run", RUNS, ids=short)
def test_the_config_of_a_stored_run_gives_the_same_errors(run, examples_of, simulate):
    examples = examples_of(run.parent.name)
    for script in run.glob("*.py"):
        shutil.copy(script, examples)
    config = yaml.safe_load((run / "config.yaml").read_text())
    before = pd.read_csv(run / "replicates.csv.gz")
    now = simulate(*config.pop("experiments"), **config, timed=True)
    assert set(before.columns) <= set(now.columns)
    keys = ["experiment", "design", "n", "d", "r", "test", "method", "case", "seed", "replicate"]
    keys += list(before.filter(["strength", "wild"]))  # the parameters that a stored run sweeps
    before, now = (rows.sort_values(keys, ignore_index=True) for rows in (before, now))
    pd.testing.assert_frame_equal(now[[*keys, "status"]], before[[*keys, "status"]])
    # Free to improve: adaptive, and how its rivals are given rows that are not clean.
    fixed = (before["method"] != "adaptive") & (before["case"].fillna("clean") == "clean")
    pd.testing.assert_frame_equal(now.loc[fixed, ERRORS], before.loc[fixed, ERRORS], rtol=1e-5)
