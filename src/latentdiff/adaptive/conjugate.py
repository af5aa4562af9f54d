"""Preconditioned conjugate gradients."""

from collections.abc import Callable

import numpy as np

from latentdiff.adaptive import constants
from latentdiff.core.linalg import Array


def conjugate_gradients(
    advance: Callable[[Array], tuple[Array, Array]],
    right: Array,
    start: tuple[Array, Array],
    forcing: float,
) -> tuple[Array, Array, int]:
    """Solve A y = b from a ``start`` of y and A y. Returns y, A y and the steps taken.

    ``advance`` turns a residual r into a new array z, the direction that it suggests, and A z.
    The steps end once ‖r‖² is the share ``forcing`` of ‖b‖² or of yᵀb.
    """
    solution, residual = start[0], right - start[1]
    enough, previous, count = forcing * np.vdot(right, right), None, 0
    # Left to drift from orthogonality, the residuals amplify rounding errors, and the order or the
    # units of the variables would show. Single precision has no such digits to protect.
    past = np.empty((constants.CONJUGATE_STEPS, right.size)) if right.dtype == float else None
    while count < constants.CONJUGATE_STEPS:
        if (size := np.vdot(residual, residual)) <= max(enough, forcing * np.vdot(solution, right)):
            break
        if past is not None:
            past[count] = residual.ravel() / np.sqrt(size)
        count += 1
        direction, image = advance(residual)
        if previous:
            last, last_image, last_bend = previous
            overlap = np.vdot(direction, last_image) / last_bend
            direction -= overlap * last
            image -= overlap * last_image
        if (bend := np.vdot(direction, image)) <= 0:
            break
        length = np.vdot(direction, residual) / bend
        solution += length * direction
        residual -= length * image
        if past is not None:
            residual -= (past[:count] @ residual.ravel() @ past[:count]).reshape(right.shape)
        previous = direction, image, bend
    return solution, right - residual, count
