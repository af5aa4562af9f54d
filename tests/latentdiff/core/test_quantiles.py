import numpy as np
import pytest

from latentdiff.core.quantiles import column_quantiles


@pytest.mark.parametrize("n", [1, 2, 3, 10, 11, 500])
@pytest.mark.parametrize("share", [0, 0.5, 0.9, 1])
def test_they_are_numpys_with_and_without_ties(n, share):
    rows = np.random.default_rng(n).standard_normal((n, 4))
    rows[:, 2:] = rows[:, 2:].round()
    before = rows.copy()
    found = column_quantiles(rows, share)
    assert found == pytest.approx(np.quantile(rows, share, axis=0), rel=1e-14, abs=1e-15)
    assert np.array_equal(rows, before)
