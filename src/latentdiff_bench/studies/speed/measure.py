"""The measuring jobs of the speed benchmark. Each takes one part, so that a run can resume."""

from contextlib import nullcontext
from pathlib import Path
from typing import Any

from latentdiff_bench.runtime import provenance
from latentdiff_bench.runtime.fingerprint import library_version
from latentdiff_bench.studies.speed import commands, threads
from latentdiff_bench.studies.speed.default_fit import FULL, QUICK, default_fit_results, largest_fit
from latentdiff_bench.studies.speed.problems import SOLVERS
from latentdiff_bench.studies.speed.records import Fit, Measurements, Reading
from latentdiff_bench.studies.speed.scaling import scale_up
from latentdiff_bench.studies.speed.targets import Targets
from latentdiff_bench.studies.speed.trees import trees


def run(settings: dict[str, Any], output: Path) -> None:
    quick, part, against = settings["quick"], settings["part"], settings.get("against")
    patience = 0.02 if quick else 1.0
    fits: list[Fit] = []
    with trees(against) if against else nullcontext() as both:
        if part == "solvers":
            results, fits = _solvers(quick, patience)
        elif part == "fits":
            # A shared machine has slow spells of several seconds, which the quickest fit escapes.
            cases = QUICK if quick else FULL
            results = default_fit_results(cases, 20 * patience, both)
        elif part == "threads":
            assert both is not None
            results = threads.thread_results(
                threads.QUICK if quick else threads.FULL, 15 * patience, both
            )
        elif part == "largest":
            results = largest_fit(settings["largest"])
        else:
            assert both is not None
            results = commands.small_fit(*both)
            if not quick:
                results += [*commands.quick_run(*both), *commands.paper_run(*both)]
    Measurements(
        quick,
        tuple(results),
        tuple(fits),
        machine=provenance.machine(),
        versions={**provenance.versions(), "gglasso": library_version("gglasso")},
        commit=provenance.commit(),
        against=against,
    ).save(output)


def _solvers(quick: bool, patience: float) -> tuple[list[Reading], list[Fit]]:
    if quick:
        targets = Targets(d=20, cvxpy_d=10, patience=patience, with_gglasso=False)
        methods, sizes = ["two_stage", "l1_quadratic"], [20, 40]
    else:
        targets = Targets(d=100, cvxpy_d=50, patience=patience, with_gglasso=True)
        methods, sizes = list(SOLVERS), [25, 50, 100, 200, 500, 1000]

    # These come first and fill numba's cache, so that no compiler adds to a peak of memory.
    two_stage = targets.two_stage()
    others = [*targets.l1_methods(), *targets.latent_glasso(), *targets.convex_admm()]
    fits = {method: scale_up(method, sizes, patience / 4) for method in methods}
    results = [*two_stage, *targets.large_two_stage(fits["two_stage"][-1]), *others]
    return results, [fit for method in methods for fit in fits[method]]
