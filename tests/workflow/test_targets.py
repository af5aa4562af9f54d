"""The targets, users' own methods and truths, the cluster path and ``latentdiff bench``."""

import gzip
import re
import shlex
import shutil
import subprocess
import sys

import pytest
import yaml

from latentdiff_bench.config.loading import load_config
from latentdiff_bench.runtime.batches import plan_batches
from latentdiff_bench.runtime.launch import PROGRESS
from latentdiff_bench.runtime.plan import Plan
from latentdiff_bench.studies.calibration.plan import plan_calibration
from latentdiff_bench.studies.fmri.plan import plan_fmri

AWKWARD = """it's "50%" <b>a_b</b> {x} $(touch made)"""

DIVERGING = """
from latentdiff import DivergenceError
from latentdiff import Estimate

samples = {}

def fit(cov):
    replicate = samples.setdefault(cov.x.tobytes(), len(samples))
    if replicate == 2:
        raise DivergenceError("It blew up.")
    return Estimate(cov.difference, 0 * cov.x, converged=replicate != 1)
"""

HOPELESS = """
from latentdiff import DivergenceError

GRID = {"step": [1, 2]}

def fit(cov, step):
    raise DivergenceError("It blew up.")
"""


def test_an_experiment_is_a_target_and_its_name_stays_text(project):
    project.config["name"] = project.config["experiments"][0]["name"] = AWKWARD
    outcome = project.run(AWKWARD, "--config", "results_dir=it's $HOME & 100%")
    assert outcome.fitted == ["l1_quadratic", "zero"]
    (folder,) = (project.folder / "it's $HOME & 100%" / "experiments").iterdir()
    assert {row["experiment"] for row in project.rows(folder / "replicates.csv.gz")} == {AWKWARD}
    report = (folder / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;a_b" in report and "<b>a_b" not in report
    assert not list(project.folder.rglob("made"))
    tables = [path.read_text(encoding="utf-8") for path in folder.glob("tables/*.tex")]
    assert any(r"50\%" in table and r"a\_b" in table for table in tables)


def test_an_experiment_may_have_the_name_of_any_rule(project):
    rules = {line.split()[0] for line in project.run("--list-rules").text.splitlines() if line}
    first, _ = project.config["experiments"]
    names = {name for name in rules if name.isidentifier()} - {"all", "tables"}
    names |= {"test_edges_", "1", "total", "_rules", "figures", "..", "a/b", " ", "x=y"}
    project.config["experiments"] = [first | {"name": name} for name in sorted(names)]
    project.fit()
    assert {row["experiment"] for row in project.rows()} == names > {"test_edges", "list_batches"}
    outcome = project.run("--dry-run", "--", *names)
    assert outcome.jobs["write_report_"] == len(names) and outcome.jobs["write_report"] == 1


def test_each_rule_runs_the_module_that_the_plan_took_its_fingerprint_of(project, root):
    project.config = yaml.safe_load((root / "config/smoke.yaml").read_text())
    text = project.run("--dry-run", "--printshellcmds").text
    run, plan = load_config([project.folder / "tiny.yaml"], {}), Plan("results/smoke/work")
    plan_batches(run, plan)
    plan_fmri(plan, run.config["fmri"], run.locate)
    plan_calibration(plan, run.config["calibration"])
    commands = [shlex.split(line) for line in re.findall(r"handoff\.py'? (.*) 2>&1", text)]
    called = {(module, settings) for module, settings, *_ in commands}
    assert called > {tuple(job.call) for job in plan.jobs.values()} != set()


def test_every_fit_keeps_a_row_whatever_becomes_of_it(project):
    project.own_method("diverging", DIVERGING)
    project.own_method("hopeless", HOPELESS)
    small = {
        "cells": [{"n": 6, "d": 6, "r": 1}],
        "methods": "plug_in",
        "allow_not_applicable": True,
    }
    project.config["experiments"][1] |= small
    project.fit()
    rows = project.rows()[6:]
    expected = ["ok", "not_converged", *["failed"] * 4, *["not_applicable"] * 3]
    assert [row["status"] for row in rows] == expected
    assert [bool(row["total_error"]) for row in rows] == [True] * 2 + [False] * 7
    assert all(row["message"] for row in rows[2:])


def test_traces_end_at_the_error_of_the_fit(project):
    grid = {"rank": 2, "n_nonzero": 12, "row_fraction": 0.5, "incoherence": 3}
    settings = {"kind": "initialization", "methods": "two_stage", "grids": {"two_stage": grid}}
    project.config["experiments"][1] |= settings
    project.fit()
    ends = {row["replicate"]: row for row in project.rows("results/tiny/traces.csv.gz")}
    fits = project.rows()[6:]
    assert len(fits) == len(ends) == 3
    for fit in fits:
        end = ends[fit["replicate"]]
        assert end["iteration"] == fit["iterations"]
        assert float(end["total_error"]) == pytest.approx(float(fit["total_error"]))


def test_tables_are_rebuilt_to_the_byte_and_only_from_sound_replicates(baseline, project):
    source, copy = baseline.folder / "results/tiny", project.folder / "results/reference/tiny"
    copy.mkdir(parents=True)
    for name in ("replicates.csv.gz", "traces.csv.gz", "provenance.json"):
        shutil.copy(source / name, copy)
    assert project.run("tables").fitted == []
    assert not (project.folder / "results/tiny").exists() and (copy / "report.html").exists()

    def tables(folder):
        return {path.name: path.read_bytes() for path in folder.glob("tables/*.csv")}

    assert "summary.csv" in tables(copy) and tables(copy) == tables(source)
    replicates = copy / "replicates.csv.gz"
    replicates.write_bytes(gzip.compress(gzip.decompress(replicates.read_bytes())[:-30]))
    assert "replicates.csv.gz is damaged" in project.refusal("tables")
    assert tables(copy) == tables(source)


def test_bench_runs_the_example_of_an_own_method_and_truth(project, root):
    examples = shutil.copytree(root / "examples", project.folder / "examples")
    subprocess.run([sys.executable, examples / "make_ring.py"], check=True)
    bench = [
        sys.executable,
        "-c",
        "import sys, latentdiff.cli as cli; sys.exit(cli.main())",
        "bench",
    ]
    outcome = project.call([*bench, "--config", "examples/own.yaml", "--out", "a: b #1"])
    assert outcome.code == 0, outcome.text
    assert len(outcome.text.splitlines()) < 20 and "jobs done" in outcome.text
    assert "Report: a: b #1/report.html" in outcome.text
    rows = [row for row in project.rows("a: b #1/replicates.csv.gz") if row["n"] == "5000"]
    assert {(row["design"], row["d"], row["status"]) for row in rows} == {("ring", "20", "ok")}
    errors = {row["method"]: float(row["sparse_error"]) for row in rows}
    assert errors["zero"] == pytest.approx(0.6 * 10**0.5)
    assert errors["thresholded_ridge"] < errors["zero"] / 2
    assert "thresholded_ridge" in (project.folder / "a: b #1/report.html").read_text("utf-8")

    outcome = project.call([*bench, "--config", "smok"])
    assert outcome.code != 0 and "smoke" in outcome.text and "Traceback" not in outcome.text


def test_the_cluster_path_gives_the_same_figures(baseline, project, root):
    """The SLURM profile, with the generic executor and a submit command that runs the job."""
    pytest.importorskip("snakemake_executor_plugin_cluster_generic")
    (project.folder / "submit").write_text(
        'echo "$1 $2" >> submitted\nbash "$3" >> cluster.log 2>&1 &\necho $!\n'
    )
    project.run(
        *("--profile", str(root / "workflow/profiles/slurm"), "--executor", "cluster-generic"),
        *("--cluster-generic-submit-cmd", "bash submit {resources.mem_mb} {resources.runtime}"),
        *("--seconds-between-status-checks", "1", "--retries", "0"),
    )
    assert project.rows() == baseline.rows()
    assert (project.folder / "results/tiny/report.html").exists()
    requests = [line.split() for line in (project.folder / "submitted").read_text().splitlines()]
    assert len(requests) == 3  # the truths, the batches and the results
    assert all(int(memory) >= 600 and int(minutes) >= 10 for memory, minutes in requests)


def test_the_slurm_plugin_accepts_the_profile(project, root):
    pytest.importorskip("snakemake_executor_plugin_slurm")
    project.env[PROGRESS] = "1"  # a dry run keeps Snakemake's own output all the same
    outcome = project.run("--profile", str(root / "workflow/profiles/slurm"), "--dry-run")
    assert "Group job batches" in outcome.text


def test_the_manual_shows_the_workflows_rule_graph(project, root):
    def arrows(text, node, arrow):
        names = dict(re.findall(node, text, re.DOTALL))
        return {(names[start], names[end]) for start, end in re.findall(arrow, text)}

    project.config = yaml.safe_load((root / "config/smoke.yaml").read_text())
    real = arrows(project.run("--rulegraph").text, r'(\d+)\[label = "(\w+)"', r"(\d+) -> (\d+)")
    picture = (root / "docs/rule-graph.svg").read_text().replace("&#45;&gt;", ">")
    shown = arrows(picture, r"<title>(\d+)</title>.*?>(\w+)</text>", r"<title>(\d+)>(\d+)<")
    assert ("tune_method", "fit_replicates") in real and shown == real
