"""A fitted model, and its file: a zip of one JSON header and some arrays, with no pickle."""

import json
import os
import zipfile
import zlib
from collections.abc import Collection
from dataclasses import asdict, dataclass, fields, replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from latentdiff.core.estimate import Estimate
from latentdiff.core.linalg import Array
from latentdiff.data.samples import MAX_VARIABLES
from latentdiff.data.steps import Preparation, Recipe, Step
from latentdiff.edge_tests.edges import EdgeTests
from latentdiff.errors import InputError
from latentdiff.io.atomic import atomic_path
from latentdiff.io.tagged import decode, encode
from latentdiff.version import __version__

FORMAT = "latentdiff-model"
FORMAT_VERSION = 4
HEADER = "model.json"
MAX_MEMBER_BYTES = 8 * MAX_VARIABLES**2 + 4096
PARAMETERS = ("method", "cv", "random_state", "effect", *asdict(Preparation()))
"""Format 1 has the first three, and format 2 the first ten."""
TEST_MATRICES = ("debiased", "std_errors", "partial_x", "partial_y")
TEST_MATRICES_OF_PAIRS = ("p_values", "q_values", "weights")
"""These have NaN on the diagonal."""
TEST_VECTORS = ("variable_p_values", "variable_q_values")

# What zipfile, json, NumPy and the constructors of labels raise on bytes they cannot read.
_DAMAGE = (
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
)


@dataclass(frozen=True, eq=False)
class FittedModel:
    """All that a fit finds. ``DifferentialNetwork`` documents the fields, as its attributes.

    Format 1 has none of the fields after ``tuning``. ``group_scales``, of shape (2, d), takes each
    group's prepared data to the scale on which partial correlations were compared.
    """

    method: str
    estimate: Estimate
    inertia: tuple[int, int]
    scale: Array
    variables: list[Any]
    classes: NDArray[Any]
    n_samples: tuple[int, int]
    n_subjects: tuple[int, int] | None
    n_effective: tuple[float, float]
    n_folds: int
    settings: dict[str, Any]
    tuning: pd.DataFrame
    recipe: Recipe
    group_scales: Array | None = None
    chance: Array | None = None
    tests: EdgeTests | None = None
    steps: tuple[Step, ...] = ()
    warnings: tuple[str, ...] = ()


def write_model(
    path: str | os.PathLike[str], parameters: dict[str, Any], fitted: FittedModel
) -> None:
    """Write the constructor's ``parameters`` and the fit. The same model gives the same bytes."""
    header: dict[str, Any] = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": __version__,
        "parameters": {name: _encode_option(parameters[name]) for name in PARAMETERS},
        "method": fitted.method,
        "variables": [encode(name) for name in fitted.variables],
        "classes": [encode(label) for label in fitted.classes],
        "classes_dtype": fitted.classes.dtype.str,
        "converged": bool(fitted.estimate.converged),
        "n_iter": int(fitted.estimate.n_iter),
        "inertia": fitted.inertia,
        "n_samples": fitted.n_samples,
        "n_subjects": fitted.n_subjects,
        "n_effective": fitted.n_effective,
        "n_folds": fitted.n_folds,
        "settings": {name: encode(value) for name, value in fitted.settings.items()},
        "tuning": {name: list(map(encode, column)) for name, column in fitted.tuning.items()},
        "preparation": {k: encode(v) for k, v in asdict(fitted.recipe.preparation).items()},
        "columns": [encode(name) for name in fitted.recipe.columns],
        "covariates": [encode(name) for name in fitted.recipe.covariates],
        "steps": [
            vars(s) | {key: list(map(encode, vars(s)[key])) for key in ("columns", "rows")}
            for s in fitted.steps
        ],
        "warnings": fitted.warnings,
        "tests": None,
    }
    arrays = {
        "sparse": fitted.estimate.sparse,
        "low_rank": fitted.estimate.low_rank,
        "scale": fitted.scale,
        "zeros": fitted.recipe.zeros,
        "group_scales": fitted.group_scales,
        "chance": fitted.chance,
        "posterior_mean": fitted.estimate.posterior_mean,
    }
    if fitted.tests is not None:
        found = {field.name: getattr(fitted.tests, field.name) for field in fields(EdgeTests)}
        for name in TEST_MATRICES + TEST_MATRICES_OF_PAIRS + TEST_VECTORS:
            arrays[name] = found.pop(name)
        header["tests"] = {name: encode(value) for name, value in found.items()}
    stored = {name: array for name, array in arrays.items() if array is not None}
    header["arrays"] = list(stored)
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Give a file's name, such as model.npz.")
    with atomic_path(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        archive.writestr(_member(HEADER), json.dumps(header, indent=1, allow_nan=False))
        for name, array in stored.items():
            # Doubles with few zeros hardly shrink, and trying takes longer than the tests did.
            member = _member(f"{name}.npy", bool(np.count_nonzero(array) < array.size / 2))
            with archive.open(member, "w") as stream:
                np.lib.format.write_array(stream, np.ascontiguousarray(array, "<f8"), (1, 0))


def read_model(path: str | os.PathLike[str]) -> tuple[dict[str, Any], FittedModel]:
    """The constructor's parameters and the fit."""
    with open(path, "rb") as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                return _read_archive(archive, path)
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(
                f"{path} is damaged, or is not a latentdiff model ({type(error).__name__}: "
                f"{error}). Restore it from a copy, or fit and save the model again."
            ) from None


def _encode_option(value: Any) -> Any:
    """``missing_values`` may be any collection, and comes back as a tuple."""
    is_collection = isinstance(value, Collection) and not isinstance(value, str)
    return encode(tuple(value) if is_collection else value)


def _member(name: str, compress: bool = True) -> zipfile.ZipInfo:
    member = zipfile.ZipInfo(name)  # dated 1980, whenever it is written
    member.compress_type = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    member.external_attr = 0o644 << 16
    return member


def _read_archive(
    archive: zipfile.ZipFile, path: str | os.PathLike[str]
) -> tuple[dict[str, Any], FittedModel]:
    if any(member.file_size > MAX_MEMBER_BYTES for member in archive.infolist()):
        raise ValueError("it is larger than any model")
    header = json.loads(archive.read(HEADER))
    if header["format"] != FORMAT or header["format_version"] < 1:
        raise ValueError("its header names another format")
    if header["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has model format {header['format_version']}, and latentdiff {__version__} "
            f"reads formats up to {FORMAT_VERSION}. Upgrade latentdiff."
        )

    variables = [decode(name) for name in header["variables"]]
    d = len(variables)
    sparse, low_rank = (_read_array(archive, name, (d, d)) for name in ("sparse", "low_rank"))
    classes = np.empty(2, dtype=header["classes_dtype"])
    classes[0], classes[1] = map(decode, header["classes"])
    fitted = FittedModel(
        method=header["method"],
        estimate=Estimate(sparse, low_rank, header["converged"], header["n_iter"]),
        inertia=_pair(header["inertia"], int),
        scale=_read_array(archive, "scale", (d,)),
        variables=variables,
        classes=classes,
        n_samples=_pair(header["n_samples"], int),
        n_subjects=None if header["n_subjects"] is None else _pair(header["n_subjects"], int),
        n_effective=_pair(header["n_effective"], float),
        n_folds=int(header["n_folds"]),
        settings={name: decode(value) for name, value in header["settings"].items()},
        tuning=pd.DataFrame({k: list(map(decode, v)) for k, v in header["tuning"].items()}),
        recipe=Recipe(Preparation(), variables),
    )
    if header["format_version"] > 1:
        fitted = _with_format_2(fitted, archive, header)
    names = {1: PARAMETERS[:3], 2: PARAMETERS[:10]}.get(header["format_version"], PARAMETERS)
    return {name: decode(header["parameters"][name]) for name in names}, fitted


def _with_format_2(
    fitted: FittedModel, archive: zipfile.ZipFile, header: dict[str, Any]
) -> FittedModel:
    d = len(fitted.variables)

    def optional(name: str, *shape: int) -> Array | None:
        return _read_array(archive, name, shape) if name in header["arrays"] else None

    tests = None
    if header["tests"] is not None:
        fields: dict[str, Any] = {
            **{name: decode(value) for name, value in header["tests"].items()},
            **{n: _read_array(archive, n, (d, d)) for n in TEST_MATRICES + TEST_MATRICES_OF_PAIRS},
            **{n: _read_array(archive, n, (d,)) for n in TEST_VECTORS},
        }
        tests = EdgeTests(**fields)
    recipe = Recipe(
        Preparation(**{name: decode(value) for name, value in header["preparation"].items()}),
        columns=list(map(decode, header["columns"])),
        covariates=list(map(decode, header["covariates"])),
        zeros=optional("zeros", d),
    )
    steps = (
        Step(s["name"], s["sentence"], *([*map(decode, s.get(k, ()))] for k in ("columns", "rows")))
        for s in header["steps"]
    )
    return replace(
        fitted,
        recipe=recipe,
        group_scales=optional("group_scales", 2, d),
        chance=optional("chance", d, d),
        estimate=replace(fitted.estimate, posterior_mean=optional("posterior_mean", d, d)),
        tests=tests,
        steps=tuple(steps),
        warnings=tuple(map(str, header["warnings"])),
    )


def _read_array(archive: zipfile.ZipFile, name: str, shape: tuple[int, ...]) -> Array:
    """Read plain doubles of a known shape; reading to the end checks the member's CRC."""
    stream = BytesIO(archive.read(f"{name}.npy"))
    np.lib.format.read_magic(stream)
    if np.lib.format.read_array_header_1_0(stream) != (shape, False, np.dtype("<f8")):
        raise ValueError(f"{name} is not an array of doubles of shape {shape}")
    array = np.frombuffer(stream.read(), "<f8").reshape(shape).astype(np.float64)
    excused = np.eye(shape[0], dtype=bool) if name in TEST_MATRICES_OF_PAIRS else False
    if not (np.isfinite(array) | excused).all():
        raise ValueError(f"{name} is not finite")
    return array


def _pair(values: list[Any], kind: type) -> tuple[Any, Any]:
    first, second = map(kind, values)
    return first, second
