"""The rows of a simulated study, clean or with one of the troubles that real studies have.

Each case alters the same clean rows and leaves S as it was. Its power can therefore be compared
with that of ``clean``, replicate by replicate.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.random import Generator

from latentdiff.core.covariances import Covariances
from latentdiff.core.linalg import Array
from latentdiff.errors import InputError, NotApplicableError
from latentdiff.truths.truth import Truth
from latentdiff_bench.contract import RawData, Rows, Sample

_ROWS_A_SUBJECT = 5
_CORRELATION = 0.6
"""Between two rows of a subject, or neighbouring rows: enough to break a test that ignores it."""
_OUTLIERS, _OUTLIER_SIZE = 0.01, 10.0
"""The share of the values that are moved, and by how many standard deviations."""
_TAIL_DF = 3
"""The fewest whole degrees of freedom at which t rows still have a covariance."""
_WILD_ROWS, _WILD_ROW_SIZE = 0.02, 5.0
_WILD_CELLS, _WILD_CELL_SIZE = 0.001, 25.0
"""As for the outliers. A misplaced decimal point or a failed probe can be that far out."""
_MISSING = 0.1
_BASELINE_SIZE = 2.0
"""In standard deviations, so that baselines have four times the variance of the rest."""


def _dependent(raw: RawData, truth: Truth, rng: Generator) -> RawData:
    """Row = √ρ u + √(1 − ρ) e, where u is the subject's and both have the group's covariance."""
    subjects = _subjects(raw)
    shared = rng.standard_normal((subjects.max() + 1, raw.values.shape[1]))[subjects]
    x, y = np.split(shared, [raw.n_x])
    shared = np.vstack([x @ _root(truth.cov_x), y @ _root(truth.cov_y)])
    values = _CORRELATION**0.5 * shared + (1 - _CORRELATION) ** 0.5 * raw.values
    return replace(raw, values=values, subjects=subjects)


def _paired(raw: RawData, truth: Truth, rng: Generator) -> RawData:
    """Row k of both groups is one subject's; once whitened, the two have correlation ρ."""
    x, y = raw.groups
    both = min(len(x), len(y))
    echo = x[:both] @ np.linalg.solve(_root(truth.cov_x), _root(truth.cov_y))
    mixed = _CORRELATION * echo + (1 - _CORRELATION**2) ** 0.5 * y[:both]
    subjects = np.concatenate([np.arange(len(x)), np.arange(len(y))])
    return replace(raw, values=np.vstack([x, mixed, y[both:]]), subjects=subjects)


def _lognormal(raw: RawData, truth: Truth, rng: Generator) -> RawData:
    """No method is told. S is then that of the logarithms."""
    return replace(raw, values=np.exp(raw.values / _deviations(truth)))


def _lognormal_rank(raw: RawData, truth: Truth, rng: Generator) -> RawData:
    return replace(_lognormal(raw, truth, rng), preparation={"transformation": "rank"})


def _outliers_rank(raw: RawData, truth: Truth, rng: Generator) -> RawData:
    shape = raw.values.shape
    signs = rng.choice([-1, 1], shape) * (rng.random(shape) < _OUTLIERS)
    values = raw.values + signs * _OUTLIER_SIZE * _deviations(truth)
    return replace(raw, values=values, preparation={"transformation": "rank"})


def _t_rows(raw: RawData, truth: Truth, rng: Generator) -> RawData:
    """Each row has a scale of its own, whose mean square is 1. So the covariance stays."""
    scales = np.sqrt((_TAIL_DF - 2) / rng.chisquare(_TAIL_DF, (len(raw.values), 1)))
    return replace(raw, values=raw.values * scales)


def _wild_rows(raw: RawData, truth: Truth, rng: Generator) -> RawData:
    """A few rows are replaced by large noise that follows no network, as failed samples are."""
    noise = _WILD_ROW_SIZE * _deviations(truth) * rng.standard_normal(raw.values.shape)
    wild = rng.random((len(noise), 1)) < _WILD_ROWS
    return replace(raw, values=np.where(wild, noise, raw.values))


def _wild_cells(raw: RawData, truth: Truth, rng: Generator) -> RawData:
    wild = rng.random(raw.values.shape) < _WILD_CELLS
    return replace(raw, values=raw.values + wild * _WILD_CELL_SIZE * _deviations(truth))


def _missing_use(raw: RawData, truth: Truth, rng: Generator) -> RawData:
    values = np.where(rng.random(raw.values.shape) < _MISSING, np.nan, raw.values)
    return replace(raw, values=values, preparation={"missing": "use"})


def _missing_drop(raw: RawData, truth: Truth, rng: Generator) -> RawData:
    """A tenth of the rows have a gap. With a tenth of the values gone, few rows would be whole."""
    values = raw.values.copy()
    rows = np.flatnonzero(rng.random(len(values)) < _MISSING)
    values[rows, rng.integers(values.shape[1], size=len(rows))] = np.nan
    return replace(raw, values=values, preparation={"missing": "drop"})


def _covariates(raw: RawData, truth: Truth, rng: Generator) -> RawData:
    """A number and a category of three move every variable, differently in each group."""
    n, d = raw.values.shape
    age, batch = rng.standard_normal(n), rng.integers(3, size=n)
    design = np.column_stack([age, np.eye(3)[batch]])
    effects = rng.standard_normal((2, 4, d)) * _deviations(truth)
    shifts = np.where(raw.in_y[:, None], design @ effects[1], design @ effects[0])
    covariates = {"age": age, "batch": np.array(["a", "b", "c"])[batch]}
    return replace(raw, values=raw.values + shifts, covariates=covariates)


def _serial(raw: RawData, truth: Truth, rng: Generator) -> RawData:
    """Row t = ρ row (t − 1) + √(1 − ρ²) e in each group. The estimator is not told."""
    groups = [rows.copy() for rows in raw.groups]
    for rows in groups:
        for t in range(1, len(rows)):
            rows[t] = _CORRELATION * rows[t - 1] + (1 - _CORRELATION**2) ** 0.5 * rows[t]
    return replace(raw, values=np.vstack(groups))


def _baselines(raw: RawData, truth: Truth, rng: Generator) -> RawData:
    """Each subject has a level of its own in each variable."""
    subjects = _subjects(raw)
    levels = rng.standard_normal((subjects.max() + 1, raw.values.shape[1]))
    values = raw.values + _BASELINE_SIZE * _deviations(truth) * levels[subjects]
    return replace(raw, values=values, subjects=subjects, preparation={"center_subjects": True})


CASES: dict[str, Callable[[RawData, Truth, Generator], RawData]] = {
    "clean": lambda raw, truth, rng: raw,
    "dependent": _dependent,
    "paired": _paired,
    "lognormal": _lognormal,
    "lognormal_rank": _lognormal_rank,
    "outliers_rank": _outliers_rank,
    "missing_use": _missing_use,
    "missing_drop": _missing_drop,
    "covariates": _covariates,
    "serial": _serial,
    "baselines": _baselines,
    "t_rows": _t_rows,
    "wild_rows": _wild_rows,
    "wild_cells": _wild_cells,
    "reordered": lambda raw, truth, rng: raw,
    "reordered_rank": lambda raw, truth, rng: replace(raw, preparation={"transformation": "rank"}),
}


def draw(truth: Truth, n: int, rng: Generator, case: str) -> Sample:
    """The clean rows are drawn first, so one stream gives every case the same ones."""
    return sample_of(CASES[case](RawData.of(truth.sample_rows(n, rng)), truth, rng))


def sample_of(raw: RawData) -> Sample:
    if not (raw.preparation or raw.covariates or raw.subjects is not None):
        return Sample(lambda: raw.groups, raw=raw)
    prepared = cache(lambda: _prepared(raw))
    return Sample(lambda: prepared()[0], lambda: prepared()[1], raw)


def _prepared(raw: RawData) -> tuple[Rows, Covariances]:
    """The rows after the preparation that they call for, as the library does it for anyone.

    Where rows share subjects or were filled in, their number overstates what they tell, and the
    covariances carry effective sizes in its place.
    """
    import pandas as pd

    from latentdiff.data.preparation import prepare_samples
    from latentdiff.data.steps import Preparation

    covariates = None if raw.covariates is None else pd.DataFrame(raw.covariates)
    try:
        samples = prepare_samples(
            raw.values, raw.in_y, raw.subjects, covariates, Preparation(**raw.preparation)
        )
    except InputError as error:  # such as too few subjects, in a small random model
        raise NotApplicableError(str(error)) from None
    x, y = (rows / samples.scale for rows in samples.rows)
    overstated = raw.subjects is not None or samples.incomplete is not None
    n_x, n_y = samples.n_effective if overstated else samples.sizes
    return (x, y), replace(Covariances.from_samples(x, y), n_x=n_x, n_y=n_y)


def _subjects(raw: RawData) -> np.ndarray:
    """Runs of consecutive rows, none in both groups. A group's last run takes the odd rows."""
    x, y = (
        np.minimum(np.arange(len(rows)), max(len(rows) - len(rows) % _ROWS_A_SUBJECT - 1, 0))
        // _ROWS_A_SUBJECT
        for rows in raw.groups
    )
    return np.concatenate([x, y + x[-1] + 1])


def _deviations(truth: Truth) -> Array:
    return np.sqrt((np.diag(truth.cov_x) + np.diag(truth.cov_y)) / 2)


def _root(covariance: Array) -> Array:
    """U with UᵀU = Σ, which colours white rows."""
    return np.asarray(np.linalg.cholesky(covariance).T, dtype=np.float64)
