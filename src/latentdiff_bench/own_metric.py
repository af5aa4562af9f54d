"""A user's metric: a Python file with ``score(estimate, truth)`` and, optionally, ``OF``."""

import math
from copy import deepcopy
from dataclasses import replace
from numbers import Real
from pathlib import Path

import numpy as np

from latentdiff.core.estimate import Estimate
from latentdiff.errors import InputError
from latentdiff.truths.truth import Truth
from latentdiff_bench.user_code import SetupError, UserFunction, run_file


class OwnMetric:
    def __init__(self, path: Path) -> None:
        if path.suffix.lower() == ".r":
            raise InputError(f"{path} is in R, and a metric must be a Python file.")
        self._path, module = path, run_file(path)
        self._score = UserFunction(path, module, "score", "estimate", "truth")
        if self._score.required:
            raise InputError(f"{path}: give score's argument {self._score.required[0]} a default.")
        of = vars(module).get("OF", "estimate")
        if not isinstance(of, str) or of not in ("estimate", "list"):
            raise InputError(f'{path}: OF is {of!r:.40}. Make it "list" or "estimate".')
        self.of_lists = of == "list"
        """Whether it scores the fit that was tuned for selection, where there is one."""

    def __call__(self, estimate: Estimate, truth: Truth, rng: np.random.Generator) -> float | None:
        """NaN, like None, means undefined. The function gets copies, which it may alter."""
        copies = deepcopy(replace(estimate, iterates=())), deepcopy(truth)
        value = self._score.call(copies, {}, rng)
        if value is None:
            return None
        if not isinstance(value, Real | np.bool_) or math.isinf(value):
            raise SetupError(
                f"{self._path}: score returned {value!r:.60}. Return one finite number, or None."
            )
        return None if math.isnan(value) else float(value)
