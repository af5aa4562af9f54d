"""What makes a run trustworthy, each tried on the real workflow."""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import time

import pytest

from latentdiff_bench.runtime.jobs.warm import WORTHWHILE
from latentdiff_bench.runtime.launch import PROGRESS

RUN = "results/tiny"

# A method that misbehaves, in the fitting job, when a file in the working folder tells it to.
FRAGILE = """
import pathlib, resource, time
from latentdiff import Estimate

GRID = {"unused": [1]}

def fit(cov, unused):
    if not list(pathlib.Path().glob("results/*/work/tune/**/fragile*")):
        pass
    elif pathlib.Path("hang").exists():
        pathlib.Path("hanging").touch()
        time.sleep(600)
    elif pathlib.Path("full").exists():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40, 40))
    return Estimate(cov.difference, 0 * cov.x)
"""


def append(path, text):
    path.write_text(path.read_text(encoding="utf-8") + text, encoding="utf-8")


def others(rows, method):
    return [row for row in rows if row["method"] != method]


def test_a_run_has_every_result_and_fits_a_shared_cell_once(baseline):
    assert baseline.outcome.fitted == ["l1_quadratic", "plug_in", "zero"]
    assert [row["status"] for row in baseline.rows()] == ["ok"] * 12
    for name in ("traces.csv.gz", "tables/summary.csv", "figures", "report.html"):
        assert (baseline.folder / RUN / name).exists()
    text = (baseline.folder / RUN / "provenance.json").read_text()
    assert {"format_version", "config", "versions", "commit", "machine"} <= json.loads(text).keys()
    assert '"/' not in text and f'"{socket.gethostname()}"' not in text


def test_cores_order_and_company_do_not_change_the_figures(baseline, project):
    """With this many jobs, the run also takes the way through the warm process."""
    project.config["experiments"].reverse()
    for experiment in project.config["experiments"]:
        experiment["methods"].reverse()
    project.config |= {"seeds": [4, 3, 2, 1, 0], "replicates": 4}
    assert project.fit(cores=1).jobs.total() >= WORTHWHILE
    rows = project.rows()
    kept = [row for row in rows if row["seed"] == "0" and row["replicate"] != "3"]
    assert sorted(kept, key=str) == sorted(baseline.rows(), key=str)
    assert len({row["total_error"] for row in rows if row["method"] == "plug_in"}) == 20


def test_a_second_run_does_nothing(finished):
    assert "Nothing to be done" in finished.run().text


def test_a_killed_run_resumes_and_loses_only_the_jobs_under_way(baseline, project):
    project.own_method("fragile", FRAGILE)
    (project.folder / "hang").touch()
    command = project.command(f"{RUN}/replicates.csv.gz", cores=1)
    process = subprocess.Popen(command, cwd=project.folder, start_new_session=True)
    try:
        deadline = time.monotonic() + 300
        while not (project.folder / "hanging").exists():
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    done = {
        path: path.stat().st_mtime_ns for path in project.folder.glob(f"{RUN}/work/[gtf]*/**/*.*")
    }
    assert len(done) >= 2
    (project.folder / "hang").unlink()
    assert "fragile" in project.fit().fitted
    assert done == {path: path.stat().st_mtime_ns for path in done}
    assert others(project.rows(), "fragile") == baseline.rows()
    assert len(project.rows()) == 15


def test_a_write_that_finds_no_room_gives_an_error_and_leaves_nothing(project):
    project.own_method("fragile", FRAGILE)
    (project.folder / "full").touch()
    project.env[PROGRESS] = "1"
    assert f"Cannot write {RUN}/work/fit/latent/n200-d6-r1-test3/fragile" in project.refusal()
    assert not list(project.folder.glob(f"{RUN}/work/fit/**/*fragile*"))
    assert not (project.folder / RUN / "tables").exists()


def test_a_damaged_fit_gives_an_error_and_its_remedy_works(baseline, finished):
    (path,) = finished.folder.glob(f"{RUN}/work/fit/**/zero-*")
    path.write_text(path.read_text().replace('"total_error":', '"total_error":1', 1))
    (finished.folder / RUN / "replicates.csv.gz").unlink()
    assert f"{path.name} is damaged. Delete it" in finished.refusal()
    path.unlink()
    assert finished.fit().fitted == ["zero"]
    assert finished.rows() == baseline.rows()


def test_editing_an_experiment_reruns_that_alone(baseline, finished):
    finished.config["experiments"][1]["grids"] = {"l1_quadratic": {"penalty": [0.5]}}
    outcome = finished.fit()
    assert outcome.fitted == ["l1_quadratic"] and outcome.jobs["tune_method"] == 1
    assert finished.rows()[:6] == baseline.rows()[:6]
    assert finished.rows()[6]["parameters"] == '{"penalty":0.5}'

    # Going back needs no fit, and is noticed even without Snakemake's own records.
    shutil.rmtree(finished.folder / ".snakemake")
    del finished.config["experiments"][1]["grids"]
    outcome = finished.run("--dry-run")
    assert outcome.fitted == [] and outcome.jobs["summarise_replicates"] == 1


def test_editing_code_reruns_what_uses_it(finished):
    code = finished.private_code()
    append(code / "latentdiff_baselines/zero.py", "# A remark.\n")
    append(code / "latentdiff_baselines/l1_min.py", "EDITED = True\n")
    assert "Nothing to be done" in finished.run("--dry-run").text

    append(code / "latentdiff/reporting/plotting.py", "EDITED = True\n")
    outcome = finished.run("--dry-run")
    assert outcome.jobs["write_report"] == 1 and outcome.fitted == []

    append(code / "latentdiff_baselines/plug_in.py", "EDITED = True\n")
    append(code / "latentdiff_bench/methods/table.py", 'METHODS["new"] = METHODS["zero"]\n')
    outcome = finished.run("--dry-run")
    assert outcome.fitted == ["plug_in"] and not outcome.jobs["tune_method"]


@pytest.mark.parametrize("arguments", [(), ("--config", "name=other", f"results_dir={RUN}")])
def test_another_config_cannot_take_over_a_folder(baseline, finished, arguments):
    finished.config["seeds"] = [1]
    assert "this config did not make" in finished.refusal(*arguments, file="other.yaml")
    assert finished.rows() == baseline.rows()


def test_a_folder_with_the_users_own_files_is_left_alone(project):
    kept = project.folder / "figures" / "mine.png"
    kept.parent.mkdir()
    kept.touch()
    assert "this config did not make" in project.refusal("--config", "results_dir=.")
    assert kept.exists()


def test_a_config_saved_on_windows_is_the_same_config(finished):
    command = finished.command()
    path = finished.folder / "tiny.yaml"
    text = path.read_text().replace("200", "2e2").replace("\n", "\r\n")
    path.write_bytes(text.encode("utf-8-sig"))
    assert "Nothing to be done" in finished.call(command).text


def test_a_bad_config_stops_before_any_job(project):
    project.config["experiments"][1]["cells"] = [{"n": 8, "d": 6, "r": 1}]
    assert "experiments[1].cells[0]: plug_in inverts" in project.refusal()
    assert not (project.folder / "results").exists()
