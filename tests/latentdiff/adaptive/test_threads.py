"""A fit holds the linear algebra library's threads back, and gives them back."""

import threading

import cvxpy  # noqa: F401  It loads a copy of the library that has no threads.
import numpy as np
import pytest
from threadpoolctl import ThreadpoolController, threadpool_limits

import latentdiff as ld
from latentdiff.adaptive.threads import each, fit_threads


def library_threads():
    found = ThreadpoolController().select(user_api="blas").info()
    return {each["num_threads"] for each in found if each.get("threading_layer") != "disabled"}


@pytest.mark.parametrize(
    ("allowed", "d", "given", "pooled"),
    [(1, 1000, 1, False), (4, 100, 1, False), (4, 200, 1, True), (4, 1000, 2, True)],
)
def test_threads_follow_the_size_and_what_the_caller_allows(allowed, d, given, pooled):
    with threadpool_limits(allowed):
        with fit_threads(d), fit_threads(d):
            assert library_threads() == {given}
            workers = each(lambda _: threading.get_ident(), range(2))
        assert library_threads() == {allowed}
    assert (threading.get_ident() not in workers) == pooled


def test_a_small_fit_uses_one_thread_and_a_refused_one_gives_the_others_back():
    rows, seen = np.random.default_rng(0).normal(size=(60, 4)), set()
    with threadpool_limits(2):
        model = ld.DifferentialNetwork()
        model.fit(rows, [0, 1] * 30, progress=lambda *_: seen.update(library_threads()))
        with pytest.raises(ld.InputError):
            model.fit(rows, [0] * 60)
        assert (seen, library_threads()) == ({1}, {2})
