"""No route removes or replaces a file that is not the run's own, and the owner can still clean."""

import json
import shutil

import pytest

from latentdiff import InputError
from latentdiff_bench.config.loading import load_config
from latentdiff_bench.runtime import folders
from latentdiff_bench.runtime.store import read_record, write_record

RUN = "results/tiny"
FOREIGN, LOST = "this config did not make", "would be lost"


def put(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("mine")
    return path


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}


def owner_in(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    project.command()  # which writes the config
    return folders.of_run(load_config(["tiny.yaml"], {}))


def test_bench_does_not_delete_a_users_own_figures_and_tables(project):
    paper = project.folder / "paper"
    put(paper / "figures/mine.png"), put(paper / "tables/mine.tex")
    before = contents(paper)
    outcome = project.call(project.bench("--out", "paper", "--", "--delete-all-output"))
    assert outcome.code == 2 and FOREIGN in outcome.text and "Traceback" not in outcome.text
    assert contents(paper) == before


@pytest.mark.parametrize("option", ["--delete-all-output", "--touch", "--forceall"])
def test_no_option_reaches_another_configs_results(finished, option):
    before = contents(finished.folder / RUN)
    finished.config["seeds"] = [1]
    assert FOREIGN in finished.refusal(option, file="other.yaml")
    assert contents(finished.folder / RUN) == before


def test_the_owner_can_clean_its_folder_but_not_of_a_file_that_was_added(finished):
    added = put(finished.folder / RUN / "figures/diagram.pdf")
    notes = put(finished.folder / RUN / "notes.txt")
    assert f"figures/diagram.pdf {LOST}" in finished.refusal("--delete-all-output")
    added.unlink()
    finished.run("--delete-all-output")
    assert {path.name for path in notes.parent.iterdir()} == {"notes.txt", "work", "logs"}
    put(added)
    assert f"figures {LOST}" in finished.refusal()


def test_an_experiments_scope_is_checked_before_any_job(project):
    kept = put(project.folder / RUN / "experiments/first/figures/mine.png")
    assert f"experiments/first/figures {LOST}" in project.refusal("first")
    assert list(contents(project.folder / RUN)) == [kept]


@pytest.mark.parametrize("name", ["speed/targets.tex", "calibration/rejections.csv", "fmri/tables"])
def test_so_is_a_studys_folder(project, monkeypatch, name):
    owner = owner_in(project, monkeypatch)
    owner.check([owner.folder / name])
    with pytest.raises(InputError, match=LOST):
        owner.check([put(owner.folder / name)])


def test_provenance_shows_the_owner_once_work_is_deleted(finished, monkeypatch, root):
    finished.config["fmri"] = {"source": "generated"}
    owner = owner_in(finished, monkeypatch)
    shutil.rmtree(owner.folder / "work")
    whole = json.loads((owner.folder / "provenance.json").read_text())["config"]
    scopes = {
        "experiments/first": whole | {"experiments": whole["experiments"][:1]},
        "fmri": {"fmri": {"source": "generated"}},
    }
    for scope, config in scopes.items():
        put(owner.folder / scope / "provenance.json").write_text(json.dumps({"config": config}))
    paths = [put(owner.folder / scope / "report.html") for scope in scopes]
    owner.check([*paths, owner.folder / "figures", put(owner.folder / "speed/targets.tex")])
    for path, run in zip(paths, ("stress", "fmri"), strict=True):
        shutil.copy(root / "results/reference" / run / "provenance.json", path.parent)
        with pytest.raises(InputError, match=LOST):
            owner.check([path])


def test_an_earlier_releases_record_still_shows_the_owner(finished, monkeypatch):
    finished.config["seeds"] = [1]
    owner = owner_in(finished, monkeypatch)
    path = owner.folder / "work/owner.json"
    write_record(path, {key: read_record(path)[key] for key in ("origin", "settings")})
    owner.claim([owner.folder / "figures"])
    owner.check([owner.folder / "tables"])
    assert list(read_record(path)["made"]) == ["figures"]


def test_tables_replaces_only_its_own_in_another_folder(project, root):
    shutil.copytree(root / "results/reference/speed", project.folder / "results/reference/speed")
    kept = put(project.folder / "paper/speed/targets.tex")
    arguments = ("tables", "--config", "results_dir=paper")
    assert f"targets.tex {LOST}" in project.refusal(*arguments)
    assert kept.read_text() == "mine"
    kept.unlink()
    project.run(*arguments)
    project.run(*arguments)
    assert "Verdict" in kept.read_text()
