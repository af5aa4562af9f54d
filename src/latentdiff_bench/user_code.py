"""Run a user's Python file, be it a method, a true model or a metric, and explain its errors."""

import hashlib
import inspect
import os
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

from numpy.random import Generator

from latentdiff.errors import InputError
from latentdiff_bench.clock import LOADING
from latentdiff_bench.global_random import seeded

__path__: list[str] = []
"""This makes the module a package, whose modules are users' files: see ``_Importer``."""
_PREFIX = f"{__name__}.file_"


class SetupError(InputError):
    """A fault in a user's config, true model or metric. No fit is to blame, so it stops the run."""


def read_source(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Correct its path.") from None


def run_file(path: Path) -> ModuleType:
    module = ModuleType(_PREFIX + bytes(path.absolute()).hex())
    # Release 0.3.0 gave it this name, by which numba's cache of its functions still asks for it.
    sys.modules[f"latentdiff_own_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"] = module
    source = read_source(path)
    try:
        with LOADING, running(module, None):
            _execute(source, path, module)
    except (Exception, SystemExit) as error:
        raise InputError(describe(path, error) + " Mend the file so that Python runs it.") from None
    return module


def _execute(source: bytes, path: Path, module: ModuleType) -> None:
    """Compile from source each time: cached bytecode can hide an edit made within a second."""
    module.__file__, module.__package__ = str(path), ""
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)  # for its helpers, and last, so that they hide no library
    exec(compile(source, str(path), "exec"), vars(module))


class _Importer(Loader):
    """Imports a user's file by the name of its module, which spells its path.

    A worker that a pool has spawned is sent a function by that name. To import it, the worker first
    imports this module, and so installs this class.
    """

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name.startswith(_PREFIX) else None

    def exec_module(self, module: ModuleType) -> None:
        path = Path(os.fsdecode(bytes.fromhex(module.__name__.removeprefix(_PREFIX))))
        _execute(read_source(path), path, module)


sys.meta_path.append(_Importer())


@contextmanager
def running(module: ModuleType, rng: Generator | None) -> Iterator[None]:
    """Surrounds all use of a user's code, whose global random numbers then follow from ``rng``.

    A process that the code forks ends with the block, or it would go on as a second job.
    """
    # pickle and dataclasses look there, and a file with two roles has been run once for each.
    sys.modules[module.__name__] = module
    process, raised = os.getpid(), None
    try:
        with seeded(rng):
            yield
    except BaseException as error:
        raised = error
        raise
    finally:
        if os.getpid() != process:
            _end_fork(raised)


def _end_fork(error: BaseException | None) -> NoReturn:
    """End as a script would, but without the job's own cleaning up."""
    status = 0 if error is None else 1
    try:
        if isinstance(error, SystemExit) and isinstance(error.code, int | None):
            status = error.code or 0
        elif error is not None:
            traceback.print_exception(error)
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        os._exit(status)


class UserFunction:
    """A function of a true model or a metric, which takes some ``arguments`` and then keywords."""

    def __init__(self, path: Path, module: ModuleType, name: str, *arguments: str) -> None:
        self._path, self._module, shown = path, module, f"{name}({', '.join(arguments)})"
        function = vars(module).get(name)
        if not callable(function):
            raise InputError(f"{path} has no function {name}. Define {shown}.")
        self._function: Callable[..., Any] = function
        signature = inspect.signature(function)
        try:
            bound = signature.bind_partial(*arguments).arguments
        except TypeError as error:
            raise InputError(f"{path}: {name} cannot be called as {shown}: {error}.") from None
        rest = [each for each in signature.parameters.values() if each.name not in bound]
        named = [
            each for each in rest if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
        ]
        self.keywords = [each.name for each in named]
        self.required = [each.name for each in named if each.default is each.empty]
        self.takes_any = any(each.kind is each.VAR_KEYWORD for each in rest)

    def call(self, arguments: tuple[Any, ...], offered: Mapping[str, Any], rng: Generator) -> Any:
        """Call it with those of the ``offered`` keywords that it takes, seeded as ``rng`` was."""
        keywords = {k: v for k, v in offered.items() if self.takes_any or k in self.keywords}
        try:
            with running(self._module, rng):
                result = self._function(*arguments, **keywords)
                # An iterator has yet to run the user's code.
                return tuple(result) if isinstance(result, Iterator) else result
        except (Exception, SystemExit) as error:
            given = f" It was given {keywords}." if keywords else ""
            raise SetupError(describe(self._path, error) + given) from error


def describe(path: Path, error: BaseException) -> str:
    """Name the error and the last line of the user's file that it passed through."""
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
    message = str(error)
    if isinstance(error, SyntaxError) and not lines:
        lines, message = [error.lineno], error.msg
    where = f"{path}, line {lines[-1]}" if lines and lines[-1] else str(path)
    return f"{where}: {type(error).__name__}: {message.rstrip('.')}."
