"""Algorithm 2, compiled. tests/latentdiff/two_stage/test_transcription.py has it in plain NumPy.

The factor is held transposed, as ``u`` = Uᵀ of shape (r, d), so that loops run along rows.
All compiled code is in this one file: numba checks its cache against the file of the function
that is called, and would miss an edit to a callee elsewhere.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from latentdiff.core.linalg import Array

Function = TypeVar("Function", bound=Callable[..., Any])
Integers = NDArray[np.int64]

_INFINITY = int(np.array(np.inf).view(np.int64))
_MAGNITUDE = 2**63 - 1  # clears the sign bit
_DENSE_SHARE = 0.25
"""Past this share of nonzero entries in S, a dense product is quicker than a sparse one."""


class Limits(NamedTuple):
    """The constraints: mirrored pairs in S, off-diagonal entries in a row of S, and β."""

    n_pairs: int
    row_limit: int
    incoherence: float


class Problem(NamedTuple):
    """What stays fixed during a descent."""

    x: Array
    y: Array
    difference: Array
    signs: Array
    limits: Limits
    step_ratio: float  # η₂/η₁
    tol: float
    relative: bool  # whether tol shrinks with an objective of size below 1
    keep_diagonal: bool
    halve_step: bool


class Work(NamedTuple):
    """The iterate and the gradients at it, with what one iteration hands to the next."""

    sparse: Array  # S
    u: Array  # Uᵀ
    gradient: Array  # of the objective in S
    slope: Array  # of the objective in U, transposed
    right: Array  # ΔΣ_Y
    columns: Integers  # row i starts with the counts[i] columns of row i's support
    counts: Integers
    stale: Integers  # nonzero for the rows whose support has changed since it was listed
    cuts: Integers  # the last thresholds: one a row, then the whole matrix's

    @classmethod
    def at(cls, sparse: Array, u: Array) -> "Work":
        """Allocate for a start, which is then updated in place."""
        d = len(sparse)
        floats = np.zeros((d, d)), np.zeros(u.shape), np.zeros((d, d))
        columns, counts = np.zeros((d, d + 1), np.int64), np.zeros(d, np.int64)
        stale, cuts = np.ones(d, np.int64), np.zeros(d + 1, np.int64)
        return cls(sparse, u, *floats, columns, counts, stale, cuts)


class Progress(NamedTuple):
    """The numbers that change during a descent."""

    iteration: int
    step: float  # η₁
    objective: float
    converged: bool
    needed: Limits  # constraints as tight as these would have given the same iterates


def _compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code if any cache folder is writable."""
    # Sums may be reordered, which lets them be vectorised; infinities and NaN keep their meaning.
    jit = partial(numba.njit, error_model="numpy", fastmath={"reassoc", "contract", "nsz"})
    try:
        return cast(Function, jit(nogil=True, cache=True)(function))
    except RuntimeError:
        return cast(Function, jit(nogil=True)(function))


@_compiled
def _count_above(bits: Integers, cut: int) -> int:
    count = 0
    for j in range(len(bits)):
        count += (bits[j] & _MAGNITUDE) > cut
    return count


@_compiled
def _find_cut(bits: Integers, limit: int, guess: int) -> int:
    """A cut with ``limit`` magnitudes above it, or as many fewer as a tie makes necessary.

    Magnitudes are ordered as their bit patterns are, so the search gallops from the guess and
    then bisects on integers. The last iteration's cut is usually still right: one count.
    """
    low, high, stride, cut = -1, _INFINITY, 1 << 43, guess
    while high - low > 1:
        count = _count_above(bits, cut)
        if count == limit:
            return cut
        if count > limit:
            low = cut
            cut = low + min(stride, (high - low) // 2)
        else:
            high = cut
            cut = high - min(stride, (high - low) // 2)
        stride = min(2 * stride, 1 << 61)
    return high


@_compiled
def step_sparse(
    sparse: Array,
    gradient: Array,
    step: float,
    limits: Limits,
    cuts: Integers,
    stale: Integers,
    keep_diagonal: bool = True,
) -> tuple[float, int, int]:
    """Replace S by T(J(S − step·gradient)), overwriting ``gradient``.

    An entry survives both truncations if it is above three cuts: the matrix's, its row's and
    its column's. ``cuts`` carries the d rows' and then the matrix's from call to call, and
    ``stale[i]`` is set where row i's support changes. Returns the squared change of S, and
    limits on pairs and on entries a row that would have been enough to keep the same entries.

    Without ``keep_diagonal``, a diagonal entry too must be above the matrix's cut.
    """
    d = len(sparse)
    target, bits, bars = gradient, gradient.view(np.int64), np.empty(d, np.int64)
    change, widest, smallest = 0.0, 0, _INFINITY
    for i in range(d):
        move, diagonal = step * gradient[i, i], sparse[i, i] - step * gradient[i, i]
        for j in range(d):
            target[i, j] = sparse[i, j] - step * gradient[i, j]
        if keep_diagonal:
            change += move**2
            sparse[i, i], target[i, i] = diagonal, 0.0
    cuts[d] = _find_cut(bits.reshape(d * d), 2 * limits.n_pairs, cuts[d])
    for i in range(d):
        if not keep_diagonal:
            new = target[i, i] if bits[i, i] & _MAGNITUDE > cuts[d] else 0.0
            change += (new - sparse[i, i]) ** 2
            sparse[i, i], target[i, i] = new, 0.0
        count, bars[i] = _count_above(bits[i], cuts[d]), cuts[d]
        if count > limits.row_limit:
            bars[i] = cuts[i] = _find_cut(bits[i], limits.row_limit, max(cuts[i], cuts[d]))
        widest = max(widest, min(count, limits.row_limit))
    for i in range(d):
        diagonal, bar, flips = sparse[i, i], bars[i], 0
        sparse[i, i] = 0.0
        for j in range(d):
            size, old = bits[i, j] & _MAGNITUDE, sparse[i, j]
            keep = size > max(bar, bars[j])
            new = target[i, j] if keep else 0.0
            change += (new - old) ** 2
            flips += keep != (old != 0.0)
            smallest = min(smallest, size if keep else _INFINITY)
            sparse[i, j] = new
        sparse[i, i] = diagonal
        stale[i] = flips
    return change, _count_above(bits.reshape(d * d), smallest - 1) // 2, widest


@_compiled
def squared_norm(u: Array) -> float:
    """‖U‖₂²; 0 at rank 0."""
    if len(u) == 0:
        return 0.0
    gram = np.dot(u, u.T)
    return np.linalg.eigvalsh(gram)[-1] if np.isfinite(np.trace(gram)) else np.inf


@_compiled
def project(u: Array, incoherence: float, norm: float) -> float:
    """Shorten U's rows to squared length 4β·norm·r/d. Returns the least β with that effect."""
    rank, d = u.shape
    unit, longest = 4 * norm * rank / d, 0.0
    for i in range(d):
        length = 0.0
        for a in range(rank):
            length += u[a, i] ** 2
        longest = max(longest, length)
        if length > incoherence * unit:
            for a in range(rank):
                u[a, i] *= np.sqrt(incoherence * unit / length)
    return min(incoherence, longest / unit) if longest > 0 else 0.0


@_compiled
def _list_support(work: Work) -> int:
    """List anew the support of each stale row. Returns the size of the whole support."""
    d, total = len(work.sparse), 0
    for i in range(d):
        if work.stale[i]:
            count = 0
            for j in range(d):
                work.columns[i, count] = j
                count += (work.sparse[i, j] != 0.0) | (i == j)
            work.counts[i] = count
        total += work.counts[i]
    return total


@_compiled
def _rows_times(u: Array, matrix: Array, out: Array) -> Array:
    """Uᵀ times a d × d matrix, row by row.

    A product of two matrices first copies them into blocks. At rank 2 and d = 50 to 150, that
    made it at least twice as slow.
    """
    for a in range(len(u)):
        np.dot(u[a], matrix, out[a])
    return out


@_compiled
def _multiply_right(work: Work, signs: Array, y: Array) -> None:
    """Form ΔΣ_Y = UΛ(UᵀΣ_Y) + SΣ_Y, going through the support four entries at a time."""
    sparse, u, out = work.sparse, work.u, work.right
    rank, d = u.shape
    signed = np.empty((d, rank))
    for i in range(d):
        for a in range(rank):
            signed[i, a] = u[a, i] * signs[a]
    if _list_support(work) > _DENSE_SHARE * d * d:
        delta = np.dot(signed, u, work.gradient)
        for i in range(d):
            for j in range(d):
                delta[i, j] += sparse[i, j]
        np.dot(delta, y, out)
        return
    np.dot(signed, _rows_times(u, y, np.empty_like(u)), out)
    for i in range(d):
        listed, whole = work.columns[i], work.counts[i] // 4 * 4
        for k in range(0, whole, 4):
            a, b, c, e = listed[k], listed[k + 1], listed[k + 2], listed[k + 3]
            s_a, s_b, s_c, s_e = sparse[i, a], sparse[i, b], sparse[i, c], sparse[i, e]
            for j in range(d):
                out[i, j] += s_a * y[a, j] + s_b * y[b, j] + s_c * y[c, j] + s_e * y[e, j]
        for k in range(whole, work.counts[i]):
            a, s_a = listed[k], sparse[i, listed[k]]
            for j in range(d):
                out[i, j] += s_a * y[a, j]


@_compiled
def loss(work: Work, signs: Array, x: Array, y: Array) -> float:
    """½ tr(ΔΣ_X ΔΣ_Y) + tr(ΔΣ_X) − tr(ΔΣ_Y), which needs no product of two dense matrices."""
    work.stale[:] = 1
    _multiply_right(work, signs, x)
    with_x, total = work.right.copy(), 0.0
    work.stale[:] = 0
    _multiply_right(work, signs, y)
    for i in range(len(x)):
        total += with_x[i, i] - work.right[i, i]
        for j in range(len(x)):
            total += with_x[j, i] * work.right[i, j] / 2
    return total


@_compiled
def evaluate(problem: Problem, work: Work) -> float:
    """Fill in both gradients, and return the objective: the loss plus ½‖U₁ᵀU₂‖².

    With P = Σ_XΔΣ_Y, the gradient in S is G = (P + Pᵀ)/2 − B, the loss is ½⟨Δ, G − B⟩, and the
    loss's gradient in U is 2GUΛ.
    """
    u, gradient, slope = work.u, work.gradient, work.slope
    (rank, d), difference, signs = u.shape, problem.difference, problem.signs
    _multiply_right(work, signs, problem.y)
    product = np.dot(problem.x, work.right, gradient)
    for i in range(d):
        for j in range(i + 1):
            gradient[i, j] = gradient[j, i] = (product[i, j] + product[j, i]) / 2 - difference[i, j]
    objective = 0.0
    for i in range(d):
        for j in work.columns[i, : work.counts[i]]:
            objective += work.sparse[i, j] * (gradient[i, j] - difference[i, j]) / 2
    _rows_times(u, gradient, slope)
    linear = _rows_times(u, difference, np.empty_like(u))
    for a in range(rank):
        for j in range(d):
            objective += signs[a] * u[a, j] * (slope[a, j] - linear[a, j]) / 2
            slope[a, j] *= 2 * signs[a]
        for b in range(rank):
            if signs[a] != signs[b]:
                overlap = 0.0
                for j in range(d):
                    overlap += u[a, j] * u[b, j]
                objective += overlap**2 / 4  # each pair comes up twice
                for j in range(d):
                    slope[a, j] += overlap * u[b, j]
    return objective


@_compiled
def advance(problem: Problem, work: Work, progress: Progress, until: int) -> Progress:
    """Iterate from an evaluated point, up to iteration ``until``, convergence or overflow."""
    iteration, step, objective, converged, (pairs, row, beta) = progress
    u, limits = work.u, problem.limits
    rank, d = u.shape
    while iteration < until and not converged and np.isfinite(objective):
        iteration += 1
        change, used_pairs, used_row = step_sparse(
            work.sparse, work.gradient, step, limits, work.cuts, work.stale, problem.keep_diagonal
        )
        norm, moved, u_change = squared_norm(u), work.slope, 0.0
        for a in range(rank):
            for j in range(d):
                moved[a, j] = u[a, j] - step * problem.step_ratio * work.slope[a, j]
        beta = max(beta, project(moved, limits.incoherence, norm))
        pairs, row = max(pairs, used_pairs), max(row, used_row)
        for a in range(rank):
            for j in range(d):
                u_change += (moved[a, j] - u[a, j]) ** 2
                u[a, j] = moved[a, j]
        previous, objective = objective, evaluate(problem, work)
        if objective > previous:
            step /= 2 if problem.halve_step else iteration
        tol = problem.tol * (min(1.0, abs(objective)) if problem.relative else 1.0)
        converged = change <= tol * (norm if norm > 0 else 1.0) and u_change <= tol
    return Progress(iteration, step, objective, converged, Limits(pairs, row, beta))
