"""How long a default fit is likely to take on this machine.

The constants are fitted to the cases of the speed benchmark; see docs/findings/performance.md.
"""

import time

import numpy as np

from latentdiff.core.linalg import Array

_PROBE, _PROBES = 200, 15
"""Products of this size take under a millisecond, and already run at the speed of large ones."""
_FLOORS = 150
"""A large fit, in pairs of d × d matrix products."""
_ENTRY_WORK = 1800
"""The work on single entries grows as d², and equals that on matrices at about this d."""
_HARMLESS_INFLATION = 2.5
"""Past this inflation of variances, the time grows about in proportion to it."""
_MOST_SLOWING = 15
"""The solver's limits on its steps bound what collinearity can cost."""
_RIDGE = 1e-3
"""It keeps the inflation finite where variables copy one another."""
_SHORTEST_ROW = 1e-3
"""A row at its group's mean has no direction, and is left short."""


def expected_seconds(groups: tuple[Array, Array]) -> float:
    """A rough guide for the two groups' centred rows, from timing a matrix product now."""
    matrix, times, d = np.ones((_PROBE, _PROBE)), [], groups[0].shape[1]
    for _ in range(_PROBES):
        start = time.perf_counter()
        matrix @ matrix @ matrix
        times.append(time.perf_counter() - start)
    slowing = float(np.clip(_inflation(groups) / _HARMLESS_INFLATION, 1, _MOST_SLOWING))
    return slowing * _FLOORS * min(times) * d**2 * (d + _ENTRY_WORK) / _PROBE**3


def _inflation(groups: tuple[Array, Array]) -> float:
    """The median factor by which knowing the other variables reduces a variable's variance.

    With too few rows for that, it is taken as twice what the most correlated variable achieves.
    """
    n, d = sum(map(len, groups)), groups[0].shape[1]
    scores = np.vstack([rows / rows.std(axis=0) for rows in groups])
    # Rows of one length, since a few long ones would look like collinearity.
    scores /= np.maximum(np.linalg.norm(scores, axis=1, keepdims=True), _SHORTEST_ROW)
    scores /= np.linalg.norm(scores, axis=0)
    correlation = scores.T @ scores
    if n > 2 * d:
        inverse = np.linalg.inv(correlation + _RIDGE * np.eye(d))
        return float(np.median(np.diag(inverse))) * (1 - d / n)
    closest = np.square(correlation - np.eye(d)).max(axis=1)
    return 2 / (1 + _RIDGE - float(np.median(closest)))
