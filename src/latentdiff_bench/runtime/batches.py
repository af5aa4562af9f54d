"""Turn a config's experiments into batches of rows, and plan the jobs that make those rows."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass
from itertools import groupby, product
from pathlib import Path
from typing import Any

from latentdiff.errors import InputError
from latentdiff.truths.designs import DESIGNS
from latentdiff.truths.paper import PAPER_CELLS
from latentdiff_bench.columns import column_of
from latentdiff_bench.config.cells import MODELS_A_JOB, Cell, arms_of, cells_of, models_of
from latentdiff_bench.config.experiments import Experiment, compares_lists, kind_of, tunings_of
from latentdiff_bench.config.naming import as_json, slug
from latentdiff_bench.config.run import Run
from latentdiff_bench.runtime import resources
from latentdiff_bench.runtime.jobs.generate import SOURCES
from latentdiff_bench.runtime.plan import Job, Plan

Settings = dict[str, Any]


@dataclass(frozen=True)
class Batch:
    """The rows of one experiment for one cell, method, criterion and seed."""

    labels: dict[str, Any]
    replicates: int
    tunings: int
    traced: bool
    fit: Job | None
    obstacle: str | None
    """Why there is no fit: the method cannot run in this cell."""
    first: int = 0
    """Where its rows begin among those of the job, which may have fitted many random models."""
    reused: bool = False
    """Whether it is all the rows of a stored experiment, which its job has taken over."""


@dataclass(frozen=True)
class _Request:
    """One way of fitting, on the models that one job is to take: a cell, or some random ones."""

    experiment: Experiment
    arm: Settings
    models: Sequence[tuple[Cell, int]]
    """Each with its seed."""
    truth: Job | None
    """None for random models, which cost less to draw than to store."""
    traced: bool

    @property
    def key(self) -> str:
        return as_json([self.truth and self.truth.output, self.arm, repr(self.models)])


def plan_batches(run: Run, plan: Plan) -> list[Batch]:
    requests = list(_requests(run, plan))
    # Where experiments share a batch, one job serves the one that asks for most.
    most: Counter[str] = Counter()
    for request in requests:
        most[request.key] = max(most[request.key], request.experiment["replicates"])
    traced = {request.key for request in requests if request.traced}
    batches = []
    for request in requests:
        experiment, arm = request.experiment, request.arm
        obstacles = {model: model[0].obstacle(run, arm["method"]) for model in request.models}
        usable = [model for model in request.models if not obstacles[model]]
        extent = {"replicates": most[request.key], "record": request.key in traced}
        job = _add_fit(run, plan, request, usable, extent) if usable else None
        for model, obstacle in obstacles.items():
            labels = _labels(experiment, arm, *model)
            counts = experiment["replicates"], arm["tunings"], request.traced
            fit, first = (None, 0) if obstacle else (job, usable.index(model))
            batches.append(Batch(labels, *counts, fit, obstacle, first))
    return batches


def _requests(run: Run, plan: Plan) -> Iterator[_Request]:
    for experiment in run.config["experiments"]:
        blocks: list[tuple[list[tuple[Cell, int]], Job | None]] = []
        if "models" in experiment:
            models = [(cell, seed) for seed, cell in models_of(experiment).items()]
            blocks += [([*block], None) for _, block in groupby(models, _block_number)]
        cells = (cell for grid in experiment["cells"] for cell in cells_of(run, experiment, grid))
        for cell in dict.fromkeys(cells if experiment["methods"] else ()):
            truth = _add_truth(run, plan, experiment, cell)
            blocks += [([(cell, seed)], truth) for seed in experiment["seeds"]]
        for (models, source), arm in product(blocks, arms(run, experiment)):
            traced = run.methods[arm["method"]].records and kind_of(experiment).keeps_traces
            yield _Request(experiment, arm, models, source, traced)


def _block_number(model: tuple[Cell, int]) -> int:
    return model[1] // MODELS_A_JOB


def arms(run: Run, experiment: Experiment) -> Iterator[Settings]:
    """The settings of each way in which the experiment fits a model."""
    for (method, criterion), case in product(
        arms_of(run, experiment), experiment.get("cases", [None])
    ):
        sampler, arguments = ("troubled_rows", {"case": case}) if case else ("clean", {})
        yield {
            "method": method,
            **run.methods[method].traits,
            "protocol": experiment["protocol"],
            "criterion": criterion,
            "grid": experiment["grids"].get(method, {}),
            "tunings": tunings_of(experiment),
            "goal": kind_of(experiment).goal,
            "lists": compares_lists(experiment) and run.methods[method].selects,
            "effect": experiment.get("effect", "precision"),
            "limits": run.config["limits"] | experiment.get("limits", {}),
            "on_error": run.config["on_error"],
            "sampler": {"module": f"latentdiff_bench.sampling.{sampler}", "arguments": arguments},
        }


def _labels(experiment: Experiment, arm: Settings, cell: Cell, seed: int) -> dict[str, Any]:
    """The settings of a job that its rows repeat."""
    labels = {"experiment": experiment["name"], **_columns(cell), "seed": seed}
    labels |= {key: arm[key] for key in ("method", "protocol", "criterion")}
    if "cases" in experiment:
        labels |= {"case": arm["sampler"]["arguments"]["case"], "effect": arm["effect"]}
    return labels


def _columns(cell: Cell) -> dict[str, Any]:
    """The cell's keys, by the names that they have in a run's files."""
    columns = cell.settings
    swept = columns.pop("parameters")
    return columns | {column_of(key): value for key, value in swept.items()}


def truth_recipe(
    run: Run, experiment: Experiment, cell: Cell, seed: int
) -> tuple[Settings, dict[str, Path]]:
    """What ``generate.make`` takes. Only a random model's truth depends on the ``seed``."""
    asked_seed = experiment.get("truth_seed", kind_of(experiment).truth_seed)
    truth_seed = seed if "models" in experiment else asked_seed or 0
    own, swept = run.own_truths.get(cell.design), dict(cell.parameters)
    names = [key for key in swept if own.takes(key)] if own else DESIGNS[cell.design].parameters
    taken = {key: swept.pop(key) for key in names if key in swept}
    recipe: Settings = {"design": cell.design, "variation": swept}
    sizes = {"d": cell.d, "r": cell.r, "test": cell.test}
    if own is None:
        paper = astuple(cell)[:5] in PAPER_CELLS and asked_seed is None
        arguments = {"design": cell.design, **sizes, **taken}
        arguments |= {"n": cell.n} if paper else {"seed": truth_seed}
        return recipe | {"source": "paper" if paper else "design", "arguments": arguments}, {}
    if own.source == "function":  # whose code is in the job's fingerprint
        recipe["arguments"] = {**sizes, "seed": truth_seed, "parameters": taken}
    else:
        with own.path.open("rb") as stream:
            recipe["sha256"] = hashlib.file_digest(stream, "sha256").hexdigest()
        recipe["arguments"] = {**own.options, "seed": truth_seed} if own.source == "table" else {}
    return recipe | {"source": own.source}, {"truth": own.path}


def _sampler_file(run: Run, design: str) -> dict[str, Path]:
    own = run.own_truths.get(design)
    return {"sampler": own.path} if own and own.source == "function" and own.draws_rows else {}


def settings_of_row(run: Run, row: Mapping[str, str]) -> Settings:
    """Those of a job that would fit a stored row of one of the run's experiments, truth and all."""
    (experiment,) = (e for e in run.config["experiments"] if e["name"] == row["experiment"])
    alone = {"methods": [row["method"]], "criteria": [row["criterion"]]}
    (arm,) = arms(run, experiment | alone | ({"cases": [row["case"]]} if row.get("case") else {}))
    seed = int(row["seed"])
    cells = [cell for grid in experiment["cells"] for cell in cells_of(run, experiment, grid)]
    if "models" in experiment:
        cells = [cell for number, cell in models_of(experiment).items() if number == seed]
    matching = [cell for cell in cells if _describes(row, cell)]
    if not matching or ("models" not in experiment and seed not in experiment["seeds"]):
        raise InputError(
            f"extends: the stored rows of {row['experiment']} are not those of its cells and "
            "seeds. Run its config afresh, with your methods added."
        )
    cell = max(matching, key=lambda cell: len(cell.parameters))
    recipe, files = truth_recipe(run, experiment, cell, seed)
    model = {"cell": cell.settings, "seed": seed, "truth": recipe}
    places = {role: str(path) for role, path in (files | _sampler_file(run, cell.design)).items()}
    return arm | {"models": [model], "record": False, "files": places}


def _describes(row: Mapping[str, str], cell: Cell) -> bool:
    """Whether the row's labels are the cell's, whose numbers were stored with eight digits."""
    return all(
        row.get(key) == (f"{value:.8g}" if isinstance(value, float) else str(value))
        for key, value in _columns(cell).items()
    )


def _add_truth(run: Run, plan: Plan, experiment: Experiment, cell: Cell) -> Job:
    recipe, files = truth_recipe(run, experiment, cell, 0)
    return plan.add(
        "runtime.jobs.generate",
        f"generate/{slug(cell.design)}/d{cell.d}-r{cell.r}-test{cell.test}-{{}}.npz",
        recipe,
        uses=[SOURCES[recipe["source"]][0]],
        scripts=files.values() if recipe["source"] == "function" else (),
        files=files,
        needs=resources.of_truth(cell.d),
    )


def _add_fit(
    run: Run, plan: Plan, request: _Request, usable: Sequence[tuple[Cell, int]], extent: Settings
) -> Job:
    """The fitting job and any tuning job. They depend on their method's code, and on no other's."""
    experiment, method = request.experiment, request.arm["method"]
    entry, (cell, seed) = run.methods[method], request.models[0]
    models: list[Settings] = [{"cell": cell.settings, "seed": seed} for cell, seed in usable]
    # A tuning that no replicate would use is left out.
    tunings = min(request.arm["tunings"], extent["replicates"])
    settings: Settings = request.arm | {"tunings": tunings, "models": models}
    uses = [entry.module, settings["sampler"]["module"]]
    own = ({"method": entry.file} if entry.file else {}) | _sampler_file(run, cell.design)
    metrics = {f"metric {name}": path for name, path in run.own_metrics.items()}
    extent = extent | {"metrics": list(run.own_metrics)}

    def add(stage: str, folder: str, more: Settings, *inputs: str) -> Job:
        cells, files = [cell for cell, _ in usable], own | (metrics if stage == "fit" else {})
        return plan.add(
            f"runtime.jobs.{stage}",
            f"{folder}/{slug(method)}-{{}}.json",
            settings | more,
            inputs,
            uses=uses,
            scripts=files.values(),
            files=files,
            needs=resources.of_method(run, entry, cells, settings | more, tuned=len(inputs) > 1),
        )

    if request.truth is None:
        for model, drawn in zip(models, usable, strict=True):
            model["truth"] = truth_recipe(run, experiment, *drawn)[0]
        uses.append(SOURCES["design"][0])
        return add("fit", f"random/from{seed}", extent)
    place = f"{slug(cell.design)}/n{cell.n}-d{cell.d}-r{cell.r}-test{cell.test}"
    inputs = [request.truth.output]
    if entry.tuned:
        inputs.append(add("tune", f"tune/{place}", {}, *inputs).output)
    return add(
        "fit", f"{'tests' if settings['goal'] == 'tests' else 'fit'}/{place}", extent, *inputs
    )
