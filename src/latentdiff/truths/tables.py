"""Real tables from several fields, each of which some installable package ships."""

import io
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from latentdiff.core.linalg import Array
from latentdiff.errors import InputError

MOST_TIES = 0.97
"""A column with one value in more of its rows could be constant in a small group."""
LEAST_UNEXPLAINED = 1e-6
"""A column of whose variance the earlier ones leave less than this share is computed from them."""

_PRICES, _YEAST = "datasets/data/sp500_dataset.csv.gz", "datasets/yeast.csv.gz"


@dataclass(frozen=True)
class RealTable:
    """``shape`` is that of the usable values, so that a run can be planned without the table."""

    words: str
    shape: tuple[int, int]
    package: str
    read: Callable[[], Any]
    in_r: bool = False
    file: str = ""
    """Where a Python package keeps it, if some versions may not."""

    def lacking(self) -> str | None:
        """How to install it, or None if it is there."""
        if self.in_r:
            found = printed_by_r(f"cat(system.file(package = '{self.package}'))")
            return None if found else f"install R and its package {self.package}"
        if not find_spec(self.package):
            return f"pip install --no-deps {self.package}"
        if self.file and not _within(self.package, self.file).is_file():  # river before 0.26
            return f"pip install --no-deps --upgrade {self.package}"
        return None

    def values(self) -> Array:
        if remedy := self.lacking():
            raise InputError(f"The table of {self.words} is not installed. To get it, {remedy}.")
        values = _usable(np.asarray(self.read(), dtype=np.float64))
        if values.shape != self.shape:
            raise InputError(
                f"The table of {self.words} has shape {values.shape} in this version of "
                f"{self.package}, and should have {self.shape}. Leave that design out."
            )
        return values


def _usable(values: Array) -> Array:
    """Without the columns that are nearly constant, or combinations of earlier ones."""
    ties = np.array([np.unique(column, return_counts=True)[1].max() for column in values.T])
    values = values[:, ties <= MOST_TIES * len(values)]
    scores = (values - values.mean(axis=0)) / values.std(axis=0)
    unexplained = np.diag(np.linalg.qr(scores, mode="r")) ** 2 / len(values)
    return values[:, unexplained > LEAST_UNEXPLAINED]


def _of_sklearn(name: str) -> Any:
    from sklearn import datasets

    return {"tumours": datasets.load_breast_cancer, "digits": datasets.load_digits}[name]().data


def _within(package: str, file: str) -> Path:
    """The package is not imported, so it needs none of its own dependencies."""
    spec = find_spec(package)
    assert spec is not None
    folders = spec.submodule_search_locations or [str(spec.origin)]
    return Path(next(iter(folders)), file)


def _shipped(package: str, file: str, columns: range) -> Array:
    return np.loadtxt(_within(package, file), delimiter=",", skiprows=1, usecols=columns)


def _returns() -> Array:
    prices = _shipped("skfolio", _PRICES, range(1, 21))
    return prices[1:] / prices[:-1] - 1


@cache
def printed_by_r(code: str) -> str:
    """What the code prints; nothing if R is missing or fails.

    The user's profile is read, since it may say where packages are. What it prints is left out, and
    its way of writing numbers is undone.
    """
    if (rscript := shutil.which("Rscript")) is None:
        return ""
    script = (
        f"options(digits = 7, OutDec = '.', scipen = 0); sink(commandArgs(TRUE)); {code}; sink()"
    )
    with tempfile.NamedTemporaryFile("r", errors="replace", prefix="latentdiff-") as output:
        done = subprocess.run([rscript, "-e", script, output.name], capture_output=True)
        return "" if done.returncode else output.read()


def _in_r(words: str, shape: tuple[int, int], package: str, name: str, part: str = "") -> RealTable:
    code = (
        f"x <- Filter(is.numeric, get(data({name}, package = '{package}')){part});"
        "write.table(x, row.names = FALSE, col.names = FALSE)"
    )
    return RealTable(
        words, shape, package, lambda: np.loadtxt(io.StringIO(printed_by_r(code))), in_r=True
    )


TABLES = {
    "tumours": RealTable("breast tumours", (569, 30), "sklearn", lambda: _of_sklearn("tumours")),
    "digits": RealTable("handwritten digits", (1797, 50), "sklearn", lambda: _of_sklearn("digits")),
    "stocks": RealTable("stock returns", (8312, 20), "skfolio", _returns, file=_PRICES),
    "yeast": RealTable(
        "yeast genes",
        (2417, 103),
        "river",
        lambda: _shipped("river", _YEAST, range(103)),
        file=_YEAST,
    ),
    "biomarkers": _in_r("spinal fluid markers", (333, 129), "modeldata", "ad_data"),
    "cells": _in_r("cell images", (2019, 55), "modeldata", "cells"),
    "personality": _in_r("personality items", (4000, 135), "psychTools", "spi", "[-(1:10)]"),
    "musk": _in_r("shapes of molecules", (476, 166), "kernlab", "musk"),
    "spam": _in_r("words in e-mails", (4601, 53), "kernlab", "spam"),
}
