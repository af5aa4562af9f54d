"""Seed the random numbers that a user's code can draw without naming a generator.

Unseeded, they differ on every run, and are the same in all jobs that are forked from one process.
"""

# ruff: noqa: NPY002

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


def seeds_of(rng: np.random.Generator | None) -> np.ndarray:
    """Four seeds, a row each, that follow from the generator's own and take nothing from it.

    Each has 128 bits. With 32, two of 10,000 replicates would share one in 1% of runs.
    """
    source = np.random.SeedSequence(0) if rng is None else rng.bit_generator.seed_seq
    return source.generate_state(16).reshape(4, 4)


@contextmanager
def seeded(rng: np.random.Generator | None) -> Iterator[None]:
    """Seed numpy's, Python's and numba's states, each apart. The first two are then put back."""
    for_numpy, for_python, *for_numba = seeds_of(rng)
    numpy_state, python_state = np.random.get_state(), random.getstate()
    np.random.seed(for_numpy)
    random.seed(for_python.tobytes())
    numba = _NumbaSeeder(for_numba)
    numba.seed()
    sys.meta_path.insert(0, numba)
    try:
        yield
    finally:
        sys.meta_path.remove(numba)
        np.random.set_state(numpy_state)
        random.setstate(python_state)


class _NumbaSeeder:
    """Seeds numba once it is loaded, which may be in the midst of a user's function.

    Importing it here would cost each job a third of a second. So this is a finder of modules that
    finds none, and only takes each import as an occasion to look for numba.
    """

    def __init__(self, seeds: list[np.ndarray]) -> None:
        self._seeds, self._done = seeds, False

    def seed(self) -> None:
        # The documented way is a compiled function, and compiling takes as long as that import.
        helpers = sys.modules.get("numba._helperlib")
        if self._done or helpers is None or not hasattr(helpers, "rnd_seed"):
            return
        states = helpers.rnd_get_np_state_ptr(), helpers.rnd_get_py_state_ptr()
        for state, seed in zip(states, self._seeds, strict=True):
            helpers.rnd_seed(state, seed.tobytes())
        self._done = True

    def find_spec(self, *_: object, **__: object) -> None:
        self.seed()
