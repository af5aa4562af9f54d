"""What ``latentdiff fit`` wrote in each release opens whole, and can be written over."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from latentdiff import DifferentialNetwork
from latentdiff.cli import main

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/fits"))
for_each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def all_that_it_tells(model, release):
    """A model's documented attributes and answers, as plain values."""
    attributes = json.loads((release / "attributes.json").read_text())["DifferentialNetwork"]
    rows = pd.read_csv(release / "fits/study.csv").query("group != 'c'")
    names = [step.name for step in model.steps_]
    covariates = rows[["age", "site"]].astype({"site": str}) if "covariates" in names else None
    told = {name: getattr(model, name) for name in attributes} | {
        "steps_": [[step.name, step.sentence, step.columns] for step in model.steps_],
        "discoveries": model.discoveries(fdr=0.1),
        "variable_tests": model.variable_tests(fdr=0.1),
        "score": model.score(rows[model.feature_names_in_], rows["group"], covariates=covariates),
    }

    def plain(value):
        return value.to_dict("list") if hasattr(value, "columns") else np.asarray(value).tolist()

    return json.loads(json.dumps(told, default=plain))


def leaves(value, path=""):
    """Each number, text and null in nested JSON, under its path."""
    if not isinstance(value, dict | list):
        return {path: value}
    parts = value.items() if isinstance(value, dict) else enumerate(value)
    return {at: leaf for key, part in parts for at, leaf in leaves(part, f"{path}/{key}").items()}


@for_each_release
@pytest.mark.parametrize("name", ["adaptive", "two_stage", "several/b"])
def test_a_model_tells_what_it_told_its_release_even_when_saved_again(release, name, tmp_path):
    before = json.loads((release / "fits" / name / "loaded.json").read_text(encoding="utf-8"))
    model = DifferentialNetwork.load(release / "fits" / name / "model.npz")
    model.save(tmp_path / "again.npz")
    for loaded in (model, DifferentialNetwork.load(tmp_path / "again.npz")):
        now = leaves(all_that_it_tells(loaded, release))
        for at, old in leaves(before).items():
            expected = pytest.approx(old, rel=1e-7, nan_ok=True) if isinstance(old, float) else old
            assert now[at] == expected, at
        assert len(loaded.discoveries(fdr=0.1)) == len(before["discoveries"]["source"]) > 0


def assert_keeps_keys(new, old, path="summary"):
    assert type(new) is type(old) or old is None, path
    # The keys of settings are a method's tuned parameters, and no part of the format.
    if isinstance(old, dict) and not path.endswith("/settings"):
        assert old.keys() - new.keys() == set(), path
        for key in old:
            assert_keeps_keys(new[key], old[key], f"{path}/{key}")
    elif isinstance(old, list) and old and new:
        assert_keeps_keys(new[0], old[0], f"{path}/0")


@for_each_release
@pytest.mark.parametrize("folder", ["adaptive", "several"])
def test_the_same_command_replaces_a_result_and_keeps_its_keys_and_files(
    release, folder, tmp_path, monkeypatch
):
    monkeypatch.chdir(shutil.copytree(release / "fits", tmp_path / "fits"))
    commands = map(str.split, Path("commands.txt").read_text().splitlines())
    (command,) = (words for words in commands if words[-1] == folder)
    out = Path(folder)
    old = json.loads((out / "summary.json").read_bytes())
    for name in old["files"]:
        if not (out / name).exists():
            (out / name).parent.mkdir(exist_ok=True)
            (out / name).write_text("stale")
    (out / "notes.txt").write_text("mine")

    assert main([*command, "--overwrite", "--quiet"]) == 0
    assert_keeps_keys(json.loads((out / "summary.json").read_bytes()), old)
    assert [name for name in old["files"] if (out / name).read_bytes() == b"stale"] == []
    assert (out / "notes.txt").read_text() == "mine"
