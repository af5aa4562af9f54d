"""What the manual of each release showed keeps working. README.md describes the copies."""

import argparse
import inspect
import json
import re
import runpy
import shlex
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest

import latentdiff as ld
from latentdiff.cli import fit_command
from latentdiff.inference import PermutationTest
from latentdiff.two_stage.search import TwoStageGrid, search_two_stage
from latentdiff_bench.config.locations import shipped_configs
from latentdiff_bench.runtime import launch

HERE = Path(__file__).parent
ROOT = HERE.parents[1]

# The calls stay as they were, on smaller problems.
SMALLER = {
    "0.1.0": {
        "= cancer.data,": "= cancer.data.iloc[:, [0, 1, 4, 5]],",
        "n_resamples=10": "n_resamples=2",
        "DifferentialNetwork()": "DifferentialNetwork(cv=2)",
        'paper_truth("latent", n=10000, d=100, r=2, test=2)': 'make_truth("latent", 12, 2, 2)',
        "paper_grid(100)": "paper_grid(12)",
    },
    "0.2.0": {
        "cancer.data.iloc[:, :10]": "cancer.data.iloc[:, [0, 1, 4, 5]]",
        "n_resamples=4": "n_resamples=2",
        "DifferentialNetwork()": "DifferentialNetwork(cv=2)",
        "d=20": "d=12",
        "np.zeros(20)": "np.zeros(12)",
        "paper_grid(20)": "paper_grid(12)",
    },
}
SMALLER["0.3.0"] = SMALLER["0.2.0"]
MANUALS = {release: (HERE / release / "examples.md").read_text("utf-8") for release in SMALLER}
SIGNATURES = {
    release: json.loads((HERE / release / "signatures.json").read_text()) for release in SMALLER
}


def shown(pattern):
    """Every match in every manual, once."""
    return list(dict.fromkeys(re.findall(pattern, "\n".join(MANUALS.values()), re.MULTILINE)))


def script_of(release):
    return "\n".join(re.findall(r"```python\n(.*?)```", MANUALS[release], re.DOTALL))


# A script that several releases showed runs once.
@pytest.mark.parametrize("release", {script_of(release): release for release in SMALLER}.values())
def test_the_python_examples_run(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = script_of(release)
    for original, smaller in SMALLER[release].items():
        assert original in script
        script = script.replace(original, smaller)
    names = {"subject_ids": None}
    exec(script, names)
    assert names["restored"].classes_.tolist() == ["benign", "malignant"]
    assert 0 < names["test"].p_value <= 1
    assert names["second"].converged and names["estimate"].converged


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in SIGNATURES for name in SIGNATURES[release]]
)
def test_a_call_still_binds_its_arguments_to_the_same_names(release, name):
    signature, released = inspect.signature(resolve_name(name)), SIGNATURES[release][name]
    positional, keyword = released["positional"], released["keyword"]
    named = {argument: argument for argument in positional + keyword}
    bound = signature.bind(*positional, **{argument: argument for argument in keyword})
    assert bound.arguments == named == signature.bind(**named).arguments
    # What could be left out still can. The record of 0.1.0 does not say what that was.
    signature.bind(*positional[: released.get("required")])


def test_documented_attributes_remain():
    truth, rng = ld.make_truth("strong", 10, 1, 1), np.random.default_rng(0)
    cov, held_out = truth.sample(500, rng), truth.sample(500, rng)
    grid = TwoStageGrid((2,), (20,), (0.5,), (3,))
    things = {
        "Covariances": cov,
        "Estimate": ld.Estimate(truth.sparse, truth.low_rank),
        "PermutationTest": PermutationTest(0.5, {}, 1),
        "TwoStageGrid": grid,
        "Truth": truth,
        "search_two_stage": search_two_stage(cov, held_out, grid, "curvature"),
        "fit_adaptive": ld.fit_adaptive(cov, held_out),
    }
    for path in HERE.glob("*/attributes.json"):
        model = path.parent / "fits/adaptive/model.npz"
        things["DifferentialNetwork"] = ld.DifferentialNetwork.load(model)
        for kind, names in json.loads(path.read_text()).items():
            assert [name for name in names if not hasattr(things[kind], name)] == [], (path, kind)


def test_errors_are_caught_as_before():
    assert issubclass(ld.InputError, ValueError) and issubclass(ld.DivergenceError, ArithmeticError)


@pytest.mark.parametrize(("command", "line"), shown(r"^latentdiff (fit|bench) (.*)$"))
def test_a_command_line_still_parses(command, line):
    parser = argparse.ArgumentParser(allow_abbrev=False)
    {"fit": fit_command, "bench": launch}[command].add_arguments(parser)
    arguments = parser.parse_args(shlex.split(line))
    readers_own = ["mine.yaml", "stress.yaml", "table.yaml"]
    assert command == "fit" or arguments.config in [*shipped_configs(), *readers_own]


@pytest.mark.parametrize("path", shown(r"--(?:configfile|profile) (\S+)"))
def test_a_file_that_snakemake_was_given_is_still_there(path):
    assert (ROOT / path).exists()


def test_the_calibration_command_keeps_its_name_and_options(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["calibration", "--help"])
    with pytest.raises(SystemExit, match="0"):
        runpy.run_module("latentdiff_bench.calibration", run_name="__main__")
    assert {"--replicates", "--permutations"} <= set(capsys.readouterr().out.split())
