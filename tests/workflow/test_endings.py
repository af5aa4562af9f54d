"""A run ends plainly, whatever stops it, and accounts for its time."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import pytest

REPLICATES = "results/tiny/replicates.csv.gz"

WAITING = """
import pathlib, time
from latentdiff import Estimate

def wait():
    if pathlib.Path("hang").exists():
        pathlib.Path("hanging").touch()
        time.sleep(600)

def fit(cov):
    wait()
    return Estimate(cov.difference, 0 * cov.x)
"""

BURNING = """
fit <- function(x, y, n_x, n_y) {
  while (proc.time()[["user.self"]] < 1.5) sum(sqrt(1:1e5))
  list(sparse = x, low_rank = y)
}
"""


def alone(project, name, source):
    project.config["experiments"] = [project.config["experiments"][0] | {"methods": []}]
    project.own_method(name, source)


def stopped(project, command, number):
    """The status and the output of a run whose processes all get the signal, as from a terminal."""
    (project.folder / "hang").touch()
    process = subprocess.Popen(
        command,
        cwd=project.folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),  # a test runner may ignore it
    )
    try:
        deadline = time.monotonic() + 300
        while not (project.folder / "hanging").exists():
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
        os.killpg(process.pid, number)
        text = process.communicate(timeout=300)[0]
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    (project.folder / "hang").unlink()
    return process.wait(), text


def assert_interrupted(status, text):
    assert status == 130 and text.count("the same command resumes it") == 1, text
    assert not re.search("Traceback|Error|failed|did not complete", text), text


def test_ctrl_c_says_so_and_the_run_resumes_even_with_no_home_to_write_to(project):
    alone(project, "waiting", WAITING)
    command = project.bench(REPLICATES)
    assert_interrupted(*stopped(project, command, signal.SIGINT))
    # Not even root can make a folder within a file.
    project.env = {key: value for key, value in project.env.items() if "XDG_" not in key}
    project.env["HOME"] = str(project.folder / "tiny.yaml" / "home")
    outcome = project.call(command)
    assert outcome.code == 0 and "Traceback" not in outcome.text, outcome.text
    assert len(project.rows()) == 3


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda each: each.name)
def test_plain_snakemake_ends_in_the_same_way(project, number):
    alone(project, "waiting", WAITING)
    assert_interrupted(*stopped(project, project.command(REPLICATES), number))


def test_ctrl_c_while_the_run_is_planned_gives_no_traceback(project):
    alone(project, "waiting", WAITING + "\nwait()\n")
    status, text = stopped(project, project.command(), signal.SIGINT)
    assert status == -signal.SIGINT  # which a shell reports as 130
    assert_interrupted(130, text)


@pytest.mark.skipif(not shutil.which("Rscript") or sys.platform != "linux", reason="needs R, Linux")
@pytest.mark.parametrize("on_error", ["stop", "record"])
def test_the_closing_line_counts_the_cpu_time_of_r(project, on_error):
    """R works until its own clock shows 1.5 s, however fast or busy the machine is."""
    (project.folder / "burning.R").write_text(BURNING)
    experiment = project.config["experiments"][0] | {"methods": ["burning"]}
    project.config |= {"experiments": [experiment], "own_methods": {"burning": "burning.R"}}
    project.config |= {"on_error": on_error, "replicates": 1}
    total, overhead = re.search(r"(\d+) s of CPU time, of which (.*)%", project.fit().text).groups()
    assert (int(total) + 0.5) * (1 - float(overhead) / 100) >= 1.5
