"""A fingerprint follows imports, and nothing but code counts."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from latentdiff_bench.config.loading import load_config
from latentdiff_bench.config.locations import shipped_configs
from latentdiff_bench.methods.table import METHODS
from latentdiff_bench.runtime import plan as planning
from latentdiff_bench.runtime.batches import plan_batches
from latentdiff_bench.runtime.fingerprint import covered, fingerprint
from latentdiff_bench.runtime.plan import Plan
from latentdiff_bench.studies.calibration.plan import plan_calibration

# Each job imports the project afresh, and the libraries load once.
RUN_JOBS = """
import importlib, json, sys
PACKAGES = ("latentdiff", "latentdiff_baselines", "latentdiff_bench")
ours = lambda: [name for name in sys.modules if name.partition(".")[0] in PACKAGES]
for line in sys.stdin:
    for name in ours():
        del sys.modules[name]
    importlib.import_module("latentdiff_bench.runtime.jobs.__main__")
    dispatch = importlib.import_module("latentdiff_bench.runtime.jobs.dispatch")
    assert dispatch.run_job(*json.loads(line)) == 0
    print("loaded", *(name for name in ours() if ".user_code.file_" not in name))
"""


def script_fingerprint(folder, source, helper="VALUE = 1\n"):
    folder.mkdir()
    (folder / "method.py").write_text(source)
    (folder / "helper.py").write_text(helper)
    return fingerprint(scripts=(folder / "method.py",))


def test_code_counts_and_prose_does_not(tmp_path):
    source = "def fit():\n    import helper\n    return 'a'\n"
    prose = '"""About."""\ndef fit():  # why\n\n    """Fit."""\n    import helper\n    return "a"\n'
    plain = script_fingerprint(tmp_path / "a", source)
    assert script_fingerprint(tmp_path / "b", prose) == plain
    assert script_fingerprint(tmp_path / "c", source.replace("'a'", "'b'")) != plain
    assert script_fingerprint(tmp_path / "d", source, helper="VALUE = 2\n") != plain


@pytest.mark.parametrize(
    "source",
    [
        "importlib.import_module('helper')",
        "import_module(f'hel{ending}')",
        "__import__(name)",
        "runpy.run_path(Path(__file__).with_name('helper.py'))",
    ],
)
def test_a_helper_counts_however_it_is_loaded(tmp_path, source):
    before = script_fingerprint(tmp_path / "a", source)
    assert script_fingerprint(tmp_path / "b", source) == before
    assert script_fingerprint(tmp_path / "c", source, helper="VALUE = 2\n") != before


def test_a_package_that_the_user_is_developing_counts_by_its_code(tmp_path, monkeypatch):
    found = set()
    for value in (1, 2):
        package = tmp_path / f"src{value}" / "in_progress"
        package.mkdir(parents=True)
        (package / "__init__.py").write_text("from . import solver")
        (package / "solver.py").write_text(f"VALUE = {value}")
        monkeypatch.syspath_prepend(package.parent)
        found.add(script_fingerprint(tmp_path / str(value), "import in_progress"))
    assert len(found) == 2


@pytest.fixture
def smoke_jobs(tmp_path, monkeypatch):
    """The jobs of the smoke config, each with what its fingerprint covers."""
    config = yaml.safe_load(shipped_configs()["smoke"].read_text())
    example = Path(__file__).parents[2] / "examples" / "thresholded_ridge.py"
    config["own_methods"] = config.get("own_methods", {}) | {"own": str(example)}
    config["experiments"][0]["methods"].append("own")
    (tmp_path / "smoke.yaml").write_text(yaml.safe_dump(config | {"replicates": 1}))
    run, plan, roots = load_config([tmp_path / "smoke.yaml"], {}), Plan(str(tmp_path)), {}

    def noting(*modules, scripts):
        roots[code := fingerprint(*modules, scripts=scripts)] = modules
        return code

    monkeypatch.setattr(planning, "fingerprint", noting)
    plan_batches(run, plan)
    plan_calibration(plan, {"replicates": 1, "permutations": 1})
    if pytest.importorskip("latentdiff_bench.studies.fmri.settings").missing_extra() is None:
        from latentdiff_bench.studies.fmri.plan import plan_fmri

        plan_fmri(plan, run.config["fmri"], run.locate)
    jobs = [job for job in plan.jobs.values() if job.output != f"{tmp_path}/"]
    return [(job, covered(roots[job.fingerprint])) for job in jobs]


def test_a_fingerprint_covers_every_module_that_its_job_loads(smoke_jobs):
    calls = [json.dumps([*job.call, job.output, *job.arguments]) for job, _ in smoke_jobs]
    done = subprocess.run(
        [sys.executable, "-c", RUN_JOBS],
        input="\n".join(calls),
        env=os.environ | {"NUMBA_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    loaded = [line.split()[1:] for line in done.stdout.splitlines() if line.startswith("loaded")]
    assert "latentdiff.adaptive.procedure" in {name for names in loaded for name in names}
    for (job, modules), names in zip(smoke_jobs, loaded, strict=True):
        assert set(names) - modules.keys() == set(), job.output


def test_a_rivals_job_covers_no_other_method_and_nothing_of_adaptive(smoke_jobs):
    everyone = {entry.module for entry in METHODS.values()}
    rivals = ("l1_quadratic", "convex_admm", "zero", "xia_test")
    theirs = [each for each in smoke_jobs if each[0].settings.get("method") in rivals]
    assert {job.settings["method"] for job, _ in theirs} == set(rivals)
    for job, modules in theirs:
        assert modules.keys() & everyone == {METHODS[job.settings["method"]].module}
        assert not [name for name in modules if re.search(r"\.(adaptive|estimator|results)", name)]


def test_a_plain_job_loads_no_large_library():
    code = "import sys, latentdiff_bench.runtime.jobs.fit, latentdiff_bench.methods.l1_min"
    loaded = subprocess.check_output([sys.executable, "-c", code + "; print(*sys.modules)"])
    assert not {b"pandas", b"snakemake", b"jsonschema"} & set(loaded.split())
