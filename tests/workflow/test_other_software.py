"""What a cluster is asked for, and which Python ``make`` accepts."""

import re
import subprocess
import sys

import pytest

from latentdiff_bench.config.locations import shipped_configs
from latentdiff_bench.runtime.resources import MOST_MINUTES, Needs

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


@pytest.mark.parametrize("name", shipped_configs())
def test_no_submission_asks_for_more_than_two_days(project, root, name):
    pytest.importorskip("snakemake_executor_plugin_slurm")
    command = [sys.executable, "-c", SUBMISSIONS, "--snakefile", root / "Snakefile", "--dry-run"]
    command += ["--profile", root / "workflow/profiles/slurm"]
    command += ["--configfile", shipped_configs()[name]]
    outcome = project.call([*command, "--", "fmri" if name == "fmri" else "all"])
    found = re.findall(r"^submission: (\d+) (\d+)$", outcome.text, re.MULTILINE)
    assert found and max(int(minutes) for _, minutes in found) <= 2 * 24 * 60, outcome.text
    if name == "fair":
        assert max(int(size) for size, _ in found) >= 16  # short batches are still grouped


def test_retries_ask_for_more_time_up_to_the_cap():
    assert [Needs(12_000).minutes(attempt) for attempt in (1, 2, 3)] == [1010, 2020, MOST_MINUTES]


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
