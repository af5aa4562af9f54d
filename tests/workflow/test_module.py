"""The suite as a module of a user's own Snakefile."""

import re
import sys

import pandas as pd
import pytest
import yaml

MODULE = """
import latentdiff_bench
configfile: "tiny.yaml"

module latentdiff:
    snakefile: latentdiff_bench.snakefile()
    config: config
"""


def snakemake(project, snakefile, *arguments):
    (project.folder / "Snakefile").write_text(snakefile)
    return project.call([sys.executable, "-m", "snakemake", "--cores", "1", *arguments])


def test_the_manuals_example_runs_and_guards_its_folder(project, root):
    page = (root / "docs/how-to/workflow.md").read_text(encoding="utf-8")
    snakefile = re.search(r"```python\n(import latentdiff_bench.*?)```", page, re.DOTALL)[1]
    experiment = project.config["experiments"][0] | {"methods": ["zero"]}
    study = {"name": "study", "replicates": 2, "experiments": [experiment]}
    (project.folder / "study.yaml").write_text(yaml.safe_dump(study))
    outcome = snakemake(project, snakefile)
    assert outcome.code == 0, outcome.text
    errors = pd.read_csv(project.folder / "errors.csv")
    assert errors["method"].tolist() == ["zero", "zero"] and all(errors["total_error"] > 0)

    (project.folder / "other.yaml").write_text("replicates: 3")
    for option in ("--no-hooks", "--delete-all-output"):
        outcome = snakemake(project, snakefile, option, "--configfile", "other.yaml")
        assert outcome.code == 2 and "this config did not make" in outcome.text, outcome.text
    assert len(project.rows("results/study/replicates.csv.gz")) == 2


def test_every_rule_can_be_used_under_its_own_name_and_the_users_names_stay_theirs(project, root):
    project.config = yaml.safe_load((root / "config/smoke.yaml").read_text())
    project.command()
    rules = """
before = repr(config)
use rule * from latentdiff
use rule fit_replicates from latentdiff with:
    threads: 1
assert repr(config) == before
"""
    outcome = snakemake(project, MODULE + rules, "--dry-run", "--printshellcmds")
    assert outcome.code == 0, outcome.text
    for rule in ("all", "write_report", "report_calibration", "report_fmri", "report_speed"):
        assert outcome.jobs[rule] == 1
    assert "results/smoke/report.html" in outcome.text and "results/quick" not in outcome.text


def test_two_modules_claim_their_folders_before_the_users_own_hook(project):
    project.command()
    rules = """
module again:
    snakefile: latentdiff_bench.snakefile()
    config: config | {"name": "again"}

use rule * from latentdiff as one_*
use rule * from again as two_*

onstart:
    print("claimed:", *sorted(path.parts[1] for path in Path().glob("results/*/work/owner.json")))
    raise SystemExit(0)

rule first:
    input: rules.one_first.input, rules.two_all.input
"""
    outcome = snakemake(project, MODULE + rules, "first")
    assert "claimed: again tiny" in outcome.text, outcome.text


@pytest.mark.parametrize(
    ("snakefile", "remedy"),
    [
        (MODULE + '    prefix: "inner"\n', "Set results_dir"),
        (MODULE.replace("    config: config\n", ""), "config: config"),
    ],
    ids=["prefix", "no config"],
)
def test_a_module_that_cannot_be_honoured_is_refused(project, snakefile, remedy):
    project.command()
    outcome = snakemake(project, snakefile + "\nuse rule * from latentdiff\n")
    assert outcome.code == 2 and remedy in outcome.text and "Traceback" not in outcome.text
