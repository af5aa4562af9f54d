"""Read a user's own true matrices from an .npz file."""

import math
import os
import zipfile
import zlib
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from latentdiff.core.covariances import Covariances
from latentdiff.core.linalg import Array, from_spectrum, symmetrize
from latentdiff.errors import InputError
from latentdiff.truths.truth import MAX_D, Truth

FORMAT_VERSION = 1
"""A file may state it as ``format_version``. One that does not is version 1."""

MATRICES = ("cov_x", "cov_y", "sparse", "low_rank")
_KEYS = (*MATRICES, "format_version")
_REMEDY = "Save it with numpy.savez(file, cov_x=..., cov_y=..., sparse=..., low_rank=...)."
_TOLERANCE = 1e-4
"""How far S + R may be from the difference of the inverses, on the scale of partial
correlations: loose enough for matrices that were saved in single precision."""


def load_truth(path: str | os.PathLike[str]) -> Truth:
    """Read ``cov_x``, ``cov_y``, and ``sparse``, ``low_rank`` or both, each of shape (d, d).

    A part that is left out is taken as the rest of cov_x⁻¹ − cov_y⁻¹.
    """
    try:
        return _as_truth(_read(path))
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def checked_truth(given: Mapping[str, ArrayLike], factors: int | None = None) -> Truth:
    """The truth of matrices that have the keys of such a file, and that many factors a group."""
    arrays = {}
    for name, values in given.items():
        if name not in _KEYS:
            raise InputError(f"has the unknown key {name!r}. Give {', '.join(MATRICES)}.")
        if np.asarray(values).dtype.kind not in "fiu":
            raise InputError(f"{name} must be a dense array of real numbers.")
        arrays[name] = np.array(values, dtype=np.float64)
    return _as_truth(arrays, factors)


def _read(path: str | os.PathLike[str]) -> dict[str, Array]:
    try:
        with zipfile.ZipFile(path) as archive:
            return {
                member.filename.removesuffix(".npy"): _read_member(archive, member)
                for member in archive.infolist()
            }
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.") from None
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, RuntimeError):
        raise InputError(f"is not an .npz file of numbers, or is damaged. {_REMEDY}") from None


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Array:
    name = member.filename.removesuffix(".npy")
    if name not in _KEYS:
        raise InputError(f"holds an unknown array {name!r}. {_REMEDY}")
    with archive.open(member) as stream:
        npy = np.lib.format
        old = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
        if math.prod(shape) > MAX_D**2:
            raise InputError(f"{name} has shape {shape}. Use at most {MAX_D} variables.")
        if dtype.kind not in "fiu":
            raise InputError(f"{name} holds {dtype.name} values. Save it as real numbers.")
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False).astype(np.float64)


def _as_truth(arrays: dict[str, Array], factors: int | None = None) -> Truth:
    version = arrays.pop("format_version", FORMAT_VERSION)
    if np.any(version != FORMAT_VERSION):
        raise InputError(f"has format version {version}, not {FORMAT_VERSION}. Upgrade latentdiff.")
    if not {"cov_x", "cov_y"} <= arrays.keys() or len(arrays) < 3:
        raise InputError("needs cov_x, cov_y, and sparse or low_rank or both. Add them.")
    shape = arrays["cov_x"].shape
    for name, matrix in arrays.items():
        if matrix.shape != shape or len(shape) != 2 or not 2 <= shape[0] == shape[1]:
            raise InputError(
                f"{name} has shape {matrix.shape}. Make all matrices d by d, with d at least 2."
            )
        if not np.isfinite(matrix).all():
            raise InputError(f"{name} has a missing or infinite value. Give every entry.")
        if np.abs(matrix - matrix.T).max() > _TOLERANCE * np.abs(matrix).max():
            raise InputError(f"{name} is not symmetric. Give both triangles.")
        arrays[name] = symmetrize(matrix)
    precision_x, precision_y = (_precision(name, arrays[name]) for name in ("cov_x", "cov_y"))
    _, scale = Covariances(precision_x, precision_y, 2, 2).standardized()
    given = sum(arrays[name] for name in ("sparse", "low_rank") if name in arrays)
    rest = precision_x - precision_y - given
    outer = np.outer(scale, scale)
    misfit = np.abs(rest) * outer
    if len(arrays) == 4 and misfit.max() > _TOLERANCE:
        raise InputError(
            "sparse + low_rank is not inv(cov_x) - inv(cov_y). Check the order of the groups "
            "and the sign of low_rank, or leave one of the two parts out."
        )
    if "low_rank" not in arrays:
        _check_rest(arrays, rest, outer, factors)
    # Rounding errors, from subtraction or single precision, must not count as edges or as rank.
    sparse = arrays.get("sparse", np.where(misfit > _TOLERANCE, rest, 0.0))
    values, vectors = np.linalg.eigh(arrays.get("low_rank", rest) * outer)
    low_rank = from_spectrum(np.where(np.abs(values) > _TOLERANCE, values, 0.0), vectors) / outer
    return Truth(arrays["cov_x"], arrays["cov_y"], sparse, low_rank)


def _check_rest(arrays: dict[str, Array], rest: Array, outer: Array, factors: int | None) -> None:
    """Refuse to take as R what a slip has left: too high a rank, or one that the slip explains.

    ``outer`` takes a precision matrix to the scale of partial correlations.
    """
    sparse = arrays["sparse"]
    sizes = np.abs(np.linalg.eigvalsh(rest * outer))
    rank = np.count_nonzero(sizes > _TOLERANCE)
    if rank == 0:
        return
    # With the other sign, S must leave a low rank, and clearly less. One edge has rank 2,
    # and an eigenvalue near the tolerance could fall on either side of it.
    sizes_if_swapped = np.abs(np.linalg.eigvalsh((rest + 2 * sparse) * outer))
    if_swapped = np.count_nonzero(sizes_if_swapped > _TOLERANCE)
    clear_rank = np.count_nonzero(sizes > 10 * _TOLERANCE)
    gap_if_inverted = np.abs(arrays["cov_x"] - arrays["cov_y"] - sparse).max()
    too_high = factors is not None and rank > 2 * factors
    if if_swapped < len(rest) / 2 and if_swapped <= clear_rank - 2:
        slip = (
            f"With the opposite sign of sparse it would have rank {if_swapped}, so the groups "
            "seem to be swapped: sparse is the precision of X minus that of Y."
        )
    elif gap_if_inverted <= _TOLERANCE * np.abs(sparse).max():
        slip = (
            "sparse is cov_x - cov_y, so those two seem to be precision matrices, or sparse a "
            "difference of covariances."
        )
    elif too_high:
        slip = (
            "Check the order of the groups, that cov_x and cov_y are covariances, and that sparse "
            "has every change, on the diagonal too."
        )
    else:
        return
    allowed = f", which is over 2r for r = {factors}" if too_high else ""
    raise InputError(
        f"the remainder inv(cov_x) - inv(cov_y) - sparse has rank {rank}{allowed}. {slip} If the "
        "remainder is meant, give it as low_rank."
    )


def _precision(name: str, covariance: Array) -> Array:
    try:
        root = np.linalg.inv(np.linalg.cholesky(covariance))
    except np.linalg.LinAlgError:
        raise InputError(f"{name} is not positive definite. Give an invertible one.") from None
    return root.T @ root
