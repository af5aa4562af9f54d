"""What an experiment's lists expand to."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

from latentdiff.errors import InputError
from latentdiff.truths.designs import DESIGNS
from latentdiff.truths.stress import MIN_SAMPLES, stress_size
from latentdiff.truths.variations import RANGES
from latentdiff_bench.config.experiments import Experiment
from latentdiff_bench.config.run import Run

SIZES = {"n", "d", "r"}
"""The keys of an entry of ``cells`` that are no parameters of a design."""
MODELS_A_JOB = 25
"""Enough that starting a job costs little, and few enough that the cores end together."""


@dataclass(frozen=True)
class Cell:
    design: str
    n: int
    d: int
    r: int
    test: int
    parameters: tuple[tuple[str, Any], ...] = ()
    """The other keys of its entry in ``cells``, each with one of its values."""

    @property
    def settings(self) -> dict[str, Any]:
        return vars(self) | {"parameters": dict(self.parameters)}

    def n_y(self, run: Run) -> int:
        """A user's function may decide otherwise, and a method that then cannot run says so."""
        own = run.own_truths.get(self.design)
        given = {} if own and own.takes("size_ratio") else dict(self.parameters)
        ratio = given.get("size_ratio", 1 if own else DESIGNS[self.design].size_ratio)
        return round(self.n * ratio)

    def draws_rows(self, run: Run) -> bool:
        """Whether its design draws a sample row by row, so that the cost grows with n."""
        return (run.own_truths.get(self.design) or DESIGNS[self.design]).draws_rows

    def obstacle(self, run: Run, method: str) -> str | None:
        """Why the method cannot run here, if it cannot."""
        return run.methods[method].obstacle(method, self.n, self.n_y(run), self.d)


def takes(run: Run, design: str, parameter: str) -> bool:
    own = run.own_truths.get(design)
    if parameter in RANGES:
        return True
    return own.takes(parameter) if own else parameter in DESIGNS[design].parameters


def axes(run: Run, experiment: Experiment, design: str, grid: Experiment) -> dict[str, list[Any]]:
    """The values of n, d, r, test and the design's parameters in one entry of ``cells``."""
    own = run.own_truths.get(design)
    if own and own.size:
        sizes = {"d": [own.size[0]], "r": [own.size[1]], "test": [1]}
    else:
        sizes = {"d": grid["d"], "r": grid["r"], "test": experiment["tests"]}
    if not own and (table := DESIGNS[design].table):  # which gives no more than it has
        most = {"n": table.shape[0] // 2, "d": table.shape[1]}
        sizes |= {key: [*{min(size, most[key]): 0 for size in grid[key]}] for key in most}
    swept = {key: grid[key] for key in sorted(grid.keys() - SIZES) if takes(run, design, key)}
    return {"n": grid["n"], **sizes, **swept}


def cells_of(run: Run, experiment: Experiment, grid: Experiment) -> Iterator[Cell]:
    for design in experiment["designs"]:
        lists = axes(run, experiment, design, grid)
        for n, d, r, test, *swept in product(*lists.values()):
            yield Cell(design, n, d, r, test, tuple(zip([*lists][4:], swept, strict=True)))


def models_of(experiment: Experiment) -> dict[int, Cell]:
    """The cell of each random model, by its seed. Each of ``seeds`` begins a run of ``models``."""
    seeds = {first + step for first in experiment["seeds"] for step in range(experiment["models"])}
    cells = {}
    for seed in sorted(seeds):
        n, d, r = stress_size(seed)
        if "n_per_variable" in experiment:
            n = max(MIN_SAMPLES, round(experiment["n_per_variable"] * d))
        if d <= experiment.get("most_d", d):
            cells[seed] = Cell("random", n, d, r, test=1)
    if not cells:
        raise InputError("most_d leaves none of its random models. Raise it or models.")
    return cells


def arms_of(run: Run, experiment: Experiment) -> list[tuple[str, str]]:
    """Each method with each criterion under which it runs in the experiment."""
    return [
        (method, criterion)
        for method in experiment["methods"]
        for criterion in run.methods[method].criteria_among(experiment["criteria"])
    ]


def grid_of(run: Run, experiment: Experiment, method: str) -> dict[str, list[Any]]:
    """The tuning values that the config sets. A built-in method's fixed values are lists of one."""
    entry = run.methods[method]
    fixed = {key: [value] for key, value in entry.fixed.items()} if entry.base else {}
    return fixed | dict(experiment["grids"].get(method, {}))


def preparations_of(run: Run, experiment: Experiment, method: str) -> list[str]:
    """What is done to the method's rows, in the order that ``latentdiff fit`` does it."""
    asked = experiment.get("prepare"), run.methods[method].prepare
    return [step for step in ("rank", "downweight") if step in asked]


def takes_rows(run: Run, experiment: Experiment, method: str) -> bool:
    return run.methods[method].takes_rows or bool(preparations_of(run, experiment, method))
