"""Run the real workflow, on tiny configs, in a scratch folder whose name has a space."""

import csv
import gzip
import json
import os
import re
import shutil
import subprocess
import sys
import textwrap
from collections import Counter
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
import yaml

from latentdiff_bench.config.loading import load_config
from latentdiff_bench.runtime import fingerprint, identity
from latentdiff_bench.runtime.batches import plan_batches
from latentdiff_bench.runtime.jobs import summarise
from latentdiff_bench.runtime.manifest import make_manifest, summary_settings, write_manifest
from latentdiff_bench.runtime.plan import Plan

ROOT = Path(__file__).resolve().parents[2]
MEASURED = ["seconds", "tuning_seconds", "peak_memory_mb"]
"""The columns that no two runs need agree on."""
REPLICATES = "results/tiny/replicates.csv.gz"
HEAD = """import os, random, warnings
import numpy as np
from latentdiff import Covariances, Estimate
"""


def tiny_config():
    cells = [{"n": [200], "d": [6], "r": [1]}]
    first = {"name": "first", "cells": cells, "tests": [3], "methods": ["l1_quadratic", "zero"]}
    second = {
        "name": "second",
        "cells": cells,
        "tests": [3],
        "methods": ["l1_quadratic", "plug_in"],
    }
    return {"name": "tiny", "replicates": 3, "experiments": [first, second]}


@dataclass
class Outcome:
    code: int
    text: str

    @property
    def jobs(self):
        """How many jobs of each rule ran, or would in a dry run."""
        return Counter(re.findall(r"^ *(?:local)?rule (\S+):$", self.text, re.MULTILINE))

    @property
    def fitted(self):
        """The methods of the fitting jobs."""
        return sorted(re.findall(r"^ +output: .*/work/fit/.*/([^-/]+)-", self.text, re.MULTILINE))


@dataclass
class Project:
    folder: Path
    config: dict = field(default_factory=tiny_config)
    env: dict = field(default_factory=lambda: dict(os.environ))

    def command(self, *arguments, cores=2, file="tiny.yaml"):
        (self.folder / file).write_text(yaml.safe_dump(self.config))
        snakemake = [sys.executable, "-m", "snakemake", "--snakefile", str(ROOT / "Snakefile")]
        return [*snakemake, "--configfile", file, "--cores", str(cores), *arguments]

    def bench(self, *arguments):
        self.command()  # which writes the config
        bench = [sys.executable, "-m", "latentdiff", "bench"]
        return [*bench, "--config", "tiny.yaml", "--cores", "1", *arguments]

    def call(self, command):
        done = subprocess.run(
            command,
            cwd=self.folder,
            env=self.env,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=900,
        )
        return Outcome(done.returncode, done.stdout)

    def run(self, *arguments, **options):
        outcome = self.call(self.command(*arguments, **options))
        assert outcome.code == 0, outcome.text
        return outcome

    def fit(self, *arguments, **options):
        """Run as far as the replicates."""
        return self.run(REPLICATES, *arguments, **options)

    def refusal(self, *arguments, **options):
        outcome = self.call(self.command(*arguments, **options))
        assert outcome.code != 0 and "Traceback" not in outcome.text, outcome.text
        return outcome.text

    def rows(self, path=REPLICATES):
        """The rows of a result, without their times and memory."""
        with gzip.open(self.folder / path, "rt", encoding="utf-8", newline="") as stream:
            return [
                {key: value for key, value in row.items() if key not in MEASURED}
                for row in csv.DictReader(stream)
            ]

    def own_method(self, name, source):
        (self.folder / f"{name}.py").write_text(source)
        self.config.setdefault("own_methods", {})[name] = f"{name}.py"
        self.config["experiments"][0]["methods"].append(name)

    def private_code(self):
        """Run a copy of the packages from now on, and return the folder of that copy."""
        copy = self.folder / "checkout"
        for source in ("src", "baselines", "workflow", "config"):
            target = copy / source.replace("baselines", "src")
            ignored = shutil.ignore_patterns("__pycache__")
            shutil.copytree(ROOT / source, target, dirs_exist_ok=True, ignore=ignored)
        self.env["PYTHONPATH"] = str(copy / "src")
        return copy / "src"


def new_project(parent):
    folder = parent / "my project"
    folder.mkdir()
    return Project(folder)


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def write(tmp_path):
    """Write a user's Python files, below `HEAD`, and give their entries for a config."""

    def written(**sources):
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_text(HEAD + textwrap.dedent(source))
        return {name: f"{name}.py" for name in sources}

    return written


@pytest.fixture
def project(tmp_path):
    return new_project(tmp_path)


@pytest.fixture(scope="session")
def baseline(tmp_path_factory):
    """A whole run of the tiny config on two cores. Tests must not change it."""
    project = new_project(tmp_path_factory.mktemp("baseline"))
    project.outcome = project.run()
    return project


@pytest.fixture
def finished(baseline, tmp_path):
    """A copy of that run, with its times and Snakemake's records."""
    return Project(Path(shutil.copytree(baseline.folder, tmp_path / "my project")))


def forget_edited_code(folder, read):
    """Planning keeps what it has read of a file, since no process of a real run sees an edit."""
    now = {path: path.read_bytes() for path in folder.rglob("*") if path.suffix in (".py", ".R")}
    if any(now.get(path) != code for path, code in read.items()):
        readers = (fingerprint._read, fingerprint._source, fingerprint._script_parts)
        for cached in (*readers, fingerprint.fingerprint, identity._described):
            cached.cache_clear()
    read.update(now)


@pytest.fixture
def simulate(tmp_path):
    """Run a config's jobs in this process, in the order of the plan, and read its replicates.

    As in the workflow, a job whose file exists is left out, and each call reads the code afresh.
    A test that fits repeat must first ``forget`` those files.
    """

    read = {}

    def simulate(*experiments, out=tmp_path, timed=False, forget=False, **settings):
        if forget:
            shutil.rmtree(tmp_path / "work", ignore_errors=True)
        path, plan = tmp_path / "mine.yaml", Plan(str(tmp_path / "work"))
        path.write_text(yaml.safe_dump({"experiments": list(experiments)} | settings))
        forget_edited_code(tmp_path, read)
        run = load_config([path], {})
        batches = plan_batches(run, plan)
        for job in [job for job in plan.jobs.values() if not Path(job.output).exists()]:
            paths = map(Path, (job.output, *job.arguments))
            import_module(job.module).run(json.loads(job.call[1]), *paths)
        manifest = tmp_path / "work" / "all.json"
        write_manifest(make_manifest(run, plan, batches, run.config["experiments"]), manifest)
        summarise.run(summary_settings(run), out, manifest, Path(plan.work))
        rows = pd.read_csv(out / "replicates.csv.gz")
        return rows if timed else rows.drop(columns=MEASURED)

    return simulate
