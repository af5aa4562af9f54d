"""Synthetic runs, whose statistics can be checked by hand."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

from latentdiff_bench.columns import CURVES, OPTIONAL
from latentdiff_bench.metrics import LEVELS, METRICS, at_level
from latentdiff_bench.results.paper.scorecard import published_figures

ROW = {
    **{"experiment": "main", "design": "latent", "n": 1000, "d": 100, "r": 1, "test": 1},
    **{"method": "two_stage", "protocol": "published", "criterion": "quadratic", "seed": 0},
    **{"replicate": 0, "status": "ok", "message": "", **dict.fromkeys(METRICS)},
    **{name: 1.0 for name, metric in METRICS.items() if not metric.of_tests},
    **{"parameters": "{}", "at_edge": "", "tuning": 0},
}
TRACE = [*list(ROW)[:8], "seed", "replicate", "iteration", "total_error"]
KINDS = ("rates", "rank", "criteria", "initialization", "stress", "tests", "roc")


def _kind(experiment):
    return next((kind for kind in KINDS if experiment.startswith(kind)), "errors")


class Synthetic:
    def __init__(self, folder):
        self.folder = folder

    @staticmethod
    def fits(method, errors, **columns):
        """A replicate for each error, None being a failure. A list gives a value a replicate."""
        rows = []
        for index, error in enumerate(errors):
            row = ROW | {"method": method, "replicate": index}
            row |= {"sparse_error": error, "total_error": error}
            if error is None:
                row |= dict.fromkeys(METRICS) | {"status": "failed", "message": "It diverged."}
            own = {k: v[index] if isinstance(v, list) else v for k, v in columns.items()}
            rows.append(row | own)
        return rows

    @staticmethod
    def as_published(change=lambda row: 1.0):
        """Two replicates a cell whose means are the published figures, times ``change``."""
        keys = ["experiment", "design", "n", "d", "r", "test", "method", "criterion"]
        figures = published_figures().pivot(index=keys, columns="metric", values="published")
        # The paper leaves out the total error where it equals the sparse one.
        figures["total_error"] = figures["total_error"].fillna(figures["sparse_error"])
        rows = []
        for row in figures.fillna(1.0).reset_index().to_dict("records"):
            for replicate, noise in enumerate((0.9999, 1.0001)):
                scaled = {name: row[name] * noise * change(row) for name in figures}
                rows.append(ROW | row | scaled | {"replicate": replicate})
        return rows

    def write(self, rows, traces=(), settings=None, name="test", curves=(), **config):
        """Write the files. ``settings`` add to each experiment's config.

        A column that is neither the suite's nor one of ``own_metrics`` is a swept parameter.
        """
        fits = pd.DataFrame(rows)
        known = {*ROW, *OPTIONAL, *config.get("own_metrics", ())}
        swept = [key for key in fits if key not in known and not key.startswith("trait_")]
        grid = {key: fits[key].dropna().unique().tolist() for key in swept}
        experiments = [
            {"name": title, "protocol": protocol, "kind": _kind(title), "cells": [grid]}
            | ({"models": 1} if title in ("stress", "tests_of_models", "roc_of_models") else {})
            | (settings or {})
            for title, protocol in fits[["experiment", "protocol"]].drop_duplicates().to_numpy()
        ]
        config |= {"name": name, "experiments": experiments}
        provenance = {"format_version": 3, "config": config, "rows": len(fits)}
        self.folder.mkdir(exist_ok=True)
        (self.folder / "provenance.json").write_text(json.dumps(provenance))
        frames = {
            "replicates": fits,
            "traces": pd.DataFrame(traces, columns=[*TRACE, *swept]),
            "curves": pd.DataFrame(curves, columns=[*CURVES, *swept]),
        }
        for file, frame in frames.items():
            content = gzip.compress(frame.to_csv(index=False).encode())
            (self.folder / f"{file}.csv.gz").write_bytes(content)
        return self.folder

    @staticmethod
    def trace(method, errors):
        start = ROW | {"experiment": "initialization", "method": method}
        return [start | {"iteration": k, "total_error": e} for k, e in enumerate(errors)]

    @staticmethod
    def models(method, errors, **columns):
        """Like ``fits``, but each row is a random model, whose seed is its position."""
        seeds = list(range(len(errors)))
        own = {"experiment": "stress", "design": "random", "protocol": "fair", "seed": seeds}
        own |= {"replicate": 0, "n": [100 + seed for seed in seeds], "warned": 0}
        own |= {"trait_factor_share": [seed / len(seeds) for seed in seeds], "trait_change": "hubs"}
        return Synthetic.fits(method, errors, **own | columns)

    @staticmethod
    def tests(method, fdp, power=0.5, **columns):
        """A replicate for each false share, which like the power is the same at every level."""
        own = {"experiment": "tests", "protocol": "fair", "case": "clean", "effect": "precision"}
        own |= {at_level("fdp", level): fdp for level in LEVELS}
        own |= {at_level("power", level): power for level in LEVELS}
        own |= {"total_error": None, "size": 0.05, "coverage": 0.95, "edge_coverage": 0.92}
        return Synthetic.fits(method, [1.0] * len(fdp), **own | columns)

    def along_rates(self, experiment, method, error, **columns):
        """Cells at d = 100 and five values of n. ``error`` and ``columns`` take the rate."""
        rows = []
        for n in (2878, 4748, 9272, 25538, 56854):
            x = np.sqrt(100 * np.log(100) / n)
            values = {name: value(x) for name, value in columns.items()}
            errors = [0.99 * error(x), 1.01 * error(x)]
            own = {"experiment": experiment, "n": n, "low_rank_error": errors, **values}
            rows += self.fits(method, errors, **own)
        return rows


@pytest.fixture
def synthetic(tmp_path):
    return Synthetic(tmp_path / "run")
