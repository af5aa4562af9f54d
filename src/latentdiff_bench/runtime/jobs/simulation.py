"""One method on one true model: the samples that it is given, and how its fits are scored."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from latentdiff.core.estimate import Estimate, at_landmarks
from latentdiff.errors import InputError
from latentdiff.truths.truth import Truth
from latentdiff_bench.contract import Context, Sample
from latentdiff_bench.metrics import METRICS, Scorer
from latentdiff_bench.own_metric import OwnMetric
from latentdiff_bench.runtime.jobs import generate, trial
from latentdiff_bench.runtime.jobs.dispatch import planned
from latentdiff_bench.runtime.jobs.trial import Guard, Row
from latentdiff_bench.runtime.jobs.truth_file import read_truth
from latentdiff_bench.runtime.streams import stream
from latentdiff_bench.sampling import reordering
from latentdiff_bench.sampling.own_model import ModelFile
from latentdiff_bench.user_code import SetupError

_PREPARED = "latentdiff_bench.sampling.prepared"


def modules_of(arm: Mapping[str, Any]) -> list[str]:
    """What ``Simulations`` loads by name in order to call a method in this way."""
    return [arm["module"], _PREPARED] if arm["prepare"] else [arm["module"]]


class Simulations:
    """A job's method on each of its ``models``. With no file, each model's truth is made here."""

    def __init__(self, settings: dict[str, Any], truth: Path | None = None) -> None:
        self._settings, self._truth, files = settings, truth, settings["files"]
        self._method = trial.load_method(settings["module"], files.get("method"), settings["fixed"])
        self.close = getattr(self._method, "close", lambda: None)
        """Ends the method's own process, if it has one."""
        if settings["prepare"]:
            self._method = planned(_PREPARED).Prepared(self._method, settings["prepare"])
        self._metrics = {
            name: OwnMetric(Path(files[f"metric {name}"])) for name in settings.get("metrics", ())
        }
        self._at = lru_cache(maxsize=1)(self._simulation)
        self._forms: list[str] = []
        """The forms of a sample that the method has asked for, once this process has fitted it."""

    def tune(self, model: int, index: int, guard: Guard | None = None) -> Row:
        at = self._at(model)
        with _naming(at.settings, "tuning", index):
            return self._tune(at, index, guard)

    def fit(self, model: int, index: int, tuning: Row, guard: Guard | None = None) -> Row:
        at = self._at(model)
        with _naming(at.settings, "replicate", index):
            return self._fit(at, index, tuning, guard)

    def _tune(self, at: "_Simulation", index: int, guard: Guard | None) -> Row:
        samples = at.sample("train", index), at.sample("validation", index)
        by_truth = self._settings["criterion"] == "truth"
        context = replace(
            at.context("tuning", index),
            solved={} if self._settings["lists"] else None,
            true_error=at.squared_error if by_truth else None,
        )
        row = trial.tune(self._method, *samples, context, guard)
        if self._settings["lists"] and "parameters" in row:
            context = replace(context, goal="list", true_error=at.wrong_pairs if by_truth else None)
            second = trial.tune(self._method, *samples, context, guard)
            row["list_parameters"] = second.get("parameters", row["parameters"])
        return row

    def _fit(self, at: "_Simulation", index: int, tuning: Row, guard: Guard | None) -> Row:
        """The metrics of the list of edges come from a second fit, if that was tuned apart."""
        sample = at.sample("replicate", index)
        context = at.context("fitting", index, self._settings["record"])

        def score(estimate: Estimate) -> Row:
            if self._settings["sampler"]["arguments"].get("case") not in reordering.CASES:
                return at.score(estimate, index)
            return at.score(estimate, index, self._again(at, index, tuning, sample, guard))

        given = sample, context, score
        row = trial.fit_and_score(self._method, tuning, *given, guard, not self._forms)
        self._forms = [form for form in ("rows", "cov") if form in vars(sample)]
        for_list = tuning.get("list_parameters")
        if "seconds" not in row or for_list in (None, tuning["parameters"]):
            return row
        second = trial.fit_and_score(self._method, {"parameters": for_list}, *given, guard)
        if "seconds" not in second:
            row["message"] = f"The fit for its list failed: {second['message']}"
        of_lists = [name for name, metric in (METRICS | self._metrics).items() if metric.of_lists]
        return row | {name: second.get(name) for name in of_lists}

    def _again(
        self, at: "_Simulation", index: int, tuning: Row, sample: Sample, guard: Guard | None
    ) -> Estimate | None:
        """The tests of the reordered study, with the variables put back; None if it fails."""
        raw, order = reordering.reordered(sample.raw, at.stream("reordering", index))
        given = (
            planned(self._settings["sampler"]["module"]).sample_of(raw),
            at.context("fitting", index),
        )
        row = trial.fit_and_score(self._method, tuning, *given, lambda fit: {"fit": fit}, guard)
        if "fit" not in row:
            return None
        back = np.ix_(np.argsort(order), np.argsort(order))
        tests = {name: getattr(row["fit"], name) for name in ("p_values", "q_values")}
        moved = {name: values[back] for name, values in tests.items() if values is not None}
        return replace(row["fit"], **moved)

    def memory(self, model: int, index: int, fitted: Row, guard: Guard | None = None) -> Row:
        """The peak memory of a fit that has been made, and whose row is ``fitted``."""
        at = self._at(model)
        sample = at.sample("replicate", index)
        for form in self._forms:
            getattr(sample, form)  # which draws it, outside the measurement
        context = at.context("fitting", index)
        return trial.measure_memory(self._method, fitted, sample, context, guard)

    def _simulation(self, index: int) -> "_Simulation":
        return simulation(self._settings, index, self._truth, self._metrics)


def simulation(
    settings: dict[str, Any], index: int, file: Path | None, metrics: Mapping[str, OwnMetric]
) -> "_Simulation":
    """One of a job's models with its samples, for which no method need be loaded."""
    model, files = settings["models"][index], settings["files"]
    truth = read_truth(file) if file else generate.make(model["truth"], files)
    if "sampler" in files:
        truth = ModelFile(Path(files["sampler"])).sampled(truth, model["cell"]["parameters"])
    return _Simulation(settings | model, truth, metrics)


@dataclass(frozen=True)
class _Simulation:
    settings: dict[str, Any]
    """Those of the job, with the ``cell`` and the ``seed`` of one of its models."""
    truth: Truth
    metrics: Mapping[str, OwnMetric]

    def sample(self, purpose: str, index: int) -> Sample:
        settings, sampler = self.settings, self.settings["sampler"]
        rng = self.stream(purpose, index)
        draw = planned(sampler["module"]).draw
        sample: Sample = draw(self.truth, settings["cell"]["n"], rng, **sampler["arguments"])
        return sample

    def context(self, purpose: str, index: int, record: bool = False) -> Context:
        settings = self.settings
        return Context(
            **{key: settings[key] for key in ("protocol", "criterion", "grid", "goal", "effect")},
            rng=self.stream(purpose, index),
            truth=self.truth if settings["sees_truth"] else None,
            record=record,
        )

    def stream(self, purpose: str, index: int) -> np.random.Generator:
        return stream(self.settings["seed"], self.settings["cell"], purpose, index)

    @cached_property
    def _scorer(self) -> Scorer:
        if self.settings["effect"] == "precision":
            return Scorer(self.truth)
        assert self.truth.partial_difference is not None  # the config was checked for that
        return Scorer(self.truth, -self.truth.partial_difference)  # in the sign of the precision

    def squared_error(self, estimate: Estimate) -> float:
        """‖Ŝ − S‖² + ‖R̂ − R‖², which sees the split into S and R as no held-out loss can."""
        errors = estimate.sparse - self.truth.sparse, estimate.low_rank - self.truth.low_rank
        return float(np.square(errors).sum())

    def wrong_pairs(self, estimate: Estimate) -> float:
        """The number of false edges plus the number of missed ones."""
        listed = estimate.sparse[self._scorer.pairs] != 0
        return int(np.count_nonzero(listed != self._scorer.edges))

    def score(self, estimate: Estimate, replicate: int, again: Estimate | None = None) -> Row:
        if self.settings["goal"] == "tests" and estimate.p_values is None:
            raise SetupError(
                f"{self.settings['method']} gave no p_values, which an experiment of kind tests "
                "scores. Return them with the estimate, or take the method out of that experiment."
            )
        errors = (
            (iteration, self._scorer.total_error(delta))
            for iteration, delta in at_landmarks(estimate.iterates, estimate.n_iter)
        )
        trace = [(iteration, error) for iteration, error in errors if math.isfinite(error)]
        own = {
            name: metric(estimate, self.truth, self.stream("scoring", replicate))
            for name, metric in self.metrics.items()
        }
        return {
            **self._scorer.score(estimate, self.settings["goal"] == "ranking", again),
            **own,
            "trace": trace,
        }


def keys_of(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a model's cell, with those that it sweeps and any case."""
    cell = settings["cell"]
    keys = {key: cell[key] for key in ("design", "n", "d", "r", "test")}
    return keys | cell.get("parameters", {}) | settings["sampler"]["arguments"]


def whereabouts(settings: Mapping[str, Any], step: str, index: int) -> str:
    """The sentences that end an error in a ``replicate`` or a ``tuning`` of one model."""
    cell = ", ".join(f"{key}={value!r}" for key, value in keys_of(settings).items())
    return (
        f"This was in {step} {index} of seed {settings['seed']}, for {settings['method']} in the "
        f"cell {cell}. latentdiff_bench.draw_sample gives that sample."
    )


@contextmanager
def _naming(settings: Mapping[str, Any], step: str, index: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (f"{error} {whereabouts(settings, step, index)}",)
        raise
    except Exception as error:
        error.add_note(whereabouts(settings, step, index))
        raise
