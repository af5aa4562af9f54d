"""What a cluster is asked for, and which Python ``make`` accepts."""

import math
import re
import subprocess
import sys

import pytest
import yaml

from latentdiff_bench.config.loading import load_config
from latentdiff_bench.config.locations import shipped_configs
from latentdiff_bench.runtime.batches import plan_batches
from latentdiff_bench.runtime.plan import Plan
from latentdiff_bench.runtime.resources import Needs

TWO_DAYS = 2 * 24 * 60

# A dry run that prints, for each submission, the minutes that its last attempt would ask for.
SUBMISSIONS = """
import sys
from snakemake.cli import main
from snakemake.workflow import JobScheduler

def report(scheduler):
    dag = scheduler.workflow.dag
    for submission in {dag._group.get(job, job) for job in dag.needrun_jobs()}:
        submission.attempt = 1 + scheduler.workflow.execution_settings.retries
        print("submission:", len(submission), submission.resources.get("runtime", 0))
    sys.exit(0)

JobScheduler.schedule = report
main(sys.argv[1:])
"""


def test_no_submission_of_the_fair_config_asks_for_more_than_two_days(project, root):
    pytest.importorskip("snakemake_executor_plugin_slurm")
    command = [sys.executable, "-c", SUBMISSIONS, "--snakefile", root / "Snakefile", "--dry-run"]
    command += ["--profile", root / "workflow/profiles/slurm"]
    outcome = project.call([*command, "--configfile", shipped_configs()["fair"]])
    found = re.findall(r"^submission: (\d+) (\d+)$", outcome.text, re.MULTILINE)
    assert found and max(int(minutes) for _, minutes in found) <= TWO_DAYS, outcome.text
    assert max(int(size) for size, _ in found) >= 16  # short batches are still grouped


@pytest.mark.parametrize("name", shipped_configs())
def test_nor_does_any_config_even_if_its_longest_jobs_meet_in_one_group(root, name):
    profile = yaml.safe_load((root / "workflow/profiles/slurm/config.yaml").read_text())
    plan = Plan("work")
    plan_batches(load_config([shipped_configs()[name]], {}), plan)

    def longest(group, jobs):
        rounds = math.ceil(profile["group-components"][group] / profile["cores"])
        minutes = (job.needs.minutes(1 + profile["retries"]) for job in jobs)
        return rounds * max(minutes, default=0)

    truths, tunings, fits = (
        [job for job in plan.jobs.values() if job.module.endswith(step)]
        for step in ("generate", "tune", "fit")
    )
    assert longest("truths", truths) <= TWO_DAYS
    alone = plan.submitted_alone()
    tunings, fits = ([job for job in jobs if job.output not in alone] for jobs in (tunings, fits))
    assert longest("batches", tunings) + longest("batches", fits) <= TWO_DAYS
    tuned = [path for job in fits for path in job.inputs[1:]]
    assert len(tuned) == len(set(tuned))  # so that a batch is at most one tuning and one fit


def test_retries_ask_for_more_time_up_to_the_cap():
    assert [Needs(12_000).minutes(attempt) for attempt in (1, 2, 3)] == [1010, 2020, TWO_DAYS]


@pytest.mark.parametrize(("minor", "remedy"), [(10, "3.11"), (11, ""), (13, ""), (14, "3.13")])
def test_make_checks_the_version_of_python_before_it_installs(root, tmp_path, minor, remedy):
    recipe = (root / "Makefile").read_text().partition("\n$(READY):")[2].partition("\t@echo")[0]
    script = "\n".join(re.findall(r"^\t@(.*)", recipe, re.MULTILINE))
    for name, value in {"$(PYTHON)": "./python", "$(BIN)": ".venv/bin", "$$": "$"}.items():
        script = script.replace(name, value)
    python = tmp_path / "python"
    pretence = f"import sys; sys.version_info = (3, {minor}, 0)"
    python.write_text(f'#!/bin/sh\nexec "{sys.executable}" -c "{pretence}; $2"\n')
    python.chmod(0o755)
    done = subprocess.run(["sh", "-ec", script], cwd=tmp_path, capture_output=True, text=True)
    assert bool(done.returncode) == bool(remedy), done.stderr
    assert not remedy or f"make PYTHON=python{remedy}" in done.stderr
