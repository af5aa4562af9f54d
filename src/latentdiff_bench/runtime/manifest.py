"""The list of batches that make up a run's results, which the summarising job works from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from latentdiff_bench.config.experiments import Experiment
from latentdiff_bench.config.naming import digest
from latentdiff_bench.config.run import Run
from latentdiff_bench.methods.table import METHODS
from latentdiff_bench.runtime.batches import Batch
from latentdiff_bench.runtime.fingerprint import fingerprint, package_folder
from latentdiff_bench.runtime.plan import DISPATCHER, Plan
from latentdiff_bench.runtime.store import write_record


@dataclass(frozen=True)
class Manifest:
    content: dict[str, Any]

    @cached_property
    def digest(self) -> str:
        return digest(self.content)

    @property
    def fits(self) -> list[str]:
        return sorted({batch["fit"] for batch in self.content["batches"] if batch["fit"]})

    @property
    def rows(self) -> int:
        return sum(batch["replicates"] for batch in self.content["batches"])


def make_manifest(
    run: Run, plan: Plan, batches: Sequence[Batch], experiments: Sequence[Experiment]
) -> Manifest:
    names = {experiment["name"] for experiment in experiments}
    batches = [batch for batch in batches if batch.labels["experiment"] in names]
    fits = [batch.fit for batch in batches if batch.fit and not batch.reused]
    inputs = {path for fit in fits for path in fit.inputs}
    truths = [job for job in plan.jobs.values() if job.output in inputs and not job.inputs]
    fingerprints = {
        "truths": {truth.settings["source"]: truth.fingerprint for truth in truths},
        "methods": {fit.settings["method"]: fit.fingerprint for fit in fits},
        "summary": fingerprint(DISPATCHER, "latentdiff_bench.runtime.jobs.summarise"),
        "rendering": rendering_fingerprint(),
    }
    config = run.public_config()
    config["experiments"] = [each for each in config["experiments"] if each["name"] in names]
    for key in ("tables", "figures"):
        config[key] = [entry for entry in config[key] if entry["experiment"] in names]
    stored = run.base.provenance if run.base else {}
    extends = {key: stored[key] for key in ("commit", "versions", "machine") if key in stored}
    return Manifest(
        {
            "config": config,
            "extends": extends | {"name": stored["config"]["name"]} if stored else None,
            "fingerprints": fingerprints,
            "batches": [
                vars(batch) | {"fit": batch.fit and batch.fit.output.removeprefix(f"{plan.work}/")}
                for batch in batches
            ],
        }
    )


def write_manifest(manifest: Manifest, path: str) -> None:
    """Replace any earlier manifest, so that going back to earlier settings counts as a change."""
    for earlier in Path(path).parent.glob("*.json"):
        earlier.unlink()
    write_record(Path(path), manifest.content)


@cache
def rendering_fingerprint(module: str = "runtime.jobs.render") -> str:
    """The code of a job that writes results, with the templates and the published figures."""
    library, suite = package_folder("latentdiff"), package_folder("latentdiff_bench")
    assets = [
        path.read_text(encoding="utf-8")
        for folder in (library / "reporting", suite / "results", suite / "studies", suite / "data")
        for path in sorted(folder.rglob("*"))
        if path.suffix in (".csv", ".css", ".html", ".js", ".tex")
    ]
    # Fingerprints leave out the table of methods and all docstrings, but labels come from those.
    assets += [repr(METHODS), (suite / "metrics.py").read_text(encoding="utf-8")]
    return digest([fingerprint(DISPATCHER, f"latentdiff_bench.{module}"), assets])
