"""Digests of code, which tell the workflow when an edit calls for a rerun.

A fingerprint covers some modules, every module of the project that they load, directly or not,
and the versions of the libraries that those import. Comments, docstrings and layout do not count.
Nothing is imported to compute it, so an import by name is taken to load all that it might.
"""

import ast
import fnmatch
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from importlib.util import find_spec, resolve_name
from pathlib import Path

from latentdiff.errors import InputError
from latentdiff_bench.config.naming import digest

_PACKAGES = ("latentdiff", "latentdiff_baselines", "latentdiff_bench")

_METHODS = "latentdiff_bench.methods"
_TABLE = f"{_METHODS}.table"
"""Left out, so that a new method reruns no other. A job's settings hold its method's entry."""

_LOADERS = ("latentdiff_bench.runtime.jobs.dispatch", "latentdiff_bench.runtime.jobs.warm")
"""These import by name only what the plan has named, or what every job has loaded anyway."""
_BY_NAME = re.compile(r"\b(import_module|__import__|run_module|pkgutil\.resolve_name)\(")
_BY_PATH = re.compile(r"\b(exec|run_path|spec_from_file_location|SourceFileLoader)\(")

_Import = tuple[str, str | None]
"""A module, and the name taken from it, if any. A * in the module stands for any text."""


@dataclass(frozen=True)
class _Source:
    code: str
    """Without comments and docstrings."""
    digest: str
    imports: tuple[_Import, ...]
    lazy: dict[str, str]
    """For a package that imports its names on first use: the module of each name."""


@cache
def fingerprint(*modules: str, scripts: tuple[Path, ...] = ()) -> str:
    """The digest of ``modules``, given by dotted name, and of a user's ``scripts``."""
    return digest([covered(modules), *map(_script_parts, scripts)])


def covered(modules: Iterable[str]) -> dict[str, str]:
    """The digest of each module that these may load, and the version of each library."""
    return _closure([(module, None) for module in modules], None)


def own_parts(script: Path) -> tuple[dict[str, str], dict[str, str]]:
    """The code of a Python script and of the user's modules that it loads, and their libraries.

    The script's own name is empty. The project's packages are left out, with all that they load.
    """
    source = _read(script, "")
    code, libraries = {"": source.code}, {}
    for name, version in sorted(_closure(list(source.imports), script.parent, _PACKAGES).items()):
        if found := _source(name, script.parent):
            code[name] = found.code
        elif version:
            libraries[name] = version
    return code, libraries


@cache
def _script_parts(script: Path) -> list[object]:
    if script.suffix.lower() == ".r":
        from latentdiff_bench.methods.external import r_identity

        return [digest(r_identity(script))]
    source = _read(script, "")
    return [source.digest, _closure(list(source.imports), script.parent)]


def _closure(
    waiting: list[_Import], beside: Path | None, without: tuple[str, ...] = ()
) -> dict[str, str]:
    """``beside`` is the folder of the user's script, if the imports are that script's."""
    parts: dict[str, str] = {}
    seen = set()
    while waiting:
        module, name = wanted = waiting.pop()
        library = module.partition(".")[0]
        if wanted in seen or module == _TABLE or library in sys.stdlib_module_names:
            continue
        seen.add(wanted)
        if library in without:
            continue
        if "*" in module:
            waiting += [(match, None) for match in _matching(module, beside)]
            continue
        if name and _source(f"{module}.{name}", beside):
            waiting.append((f"{module}.{name}", None))
        if "." in module:  # Python runs each package on the way, and takes no name from it
            waiting.append((module.rpartition(".")[0], ""))
        if found := _source(module, beside):
            parts[module] = found.digest
            waiting += [each for each in found.imports if module not in _LOADERS or each[0] != "*"]
            waiting += [(home, None) for key, home in found.lazy.items() if name in (None, key)]
        elif module == library:
            parts[library] = library_version(library) or ""
    return parts


def _matching(pattern: str, beside: Path | None) -> list[str]:
    """The modules of the project, or of a user's folder, whose names fit the pattern."""
    top = pattern.partition(".")[0]
    if top in _PACKAGES or beside is None:
        folders = [package_folder(package) for package in _PACKAGES]
        files = [path.relative_to(f.parent) for f in folders for path in f.rglob("*.py")]
    elif "*" in top:
        files = [path.relative_to(beside) for path in beside.glob("*.py")]
    elif root := _root(top, beside):
        files = [path.relative_to(root) for path in (root / top).rglob("*.py")]
    else:
        return [top]
    names = (".".join(path.with_suffix("").parts).removesuffix(".__init__") for path in files)
    return fnmatch.filter(names, pattern)


@cache
def library_version(name: str) -> str | None:
    """The version of what provides the module, which need not bear its name."""
    with suppress(metadata.PackageNotFoundError, ValueError):
        return metadata.version(_KNOWN_PROVIDERS.get(name, name))
    if name.isidentifier() and find_spec(name):
        return " ".join(map(metadata.version, _providers().get(name, ()))) or None
    return None


_KNOWN_PROVIDERS = {"PIL": "pillow", "sklearn": "scikit-learn", "yaml": "pyyaml"}
"""These spare every run a search of all installed packages."""
_providers = cache(metadata.packages_distributions)


def package_folder(package: str) -> Path:
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise InputError(f"The package {package} is missing. Install latentdiff again.")
    return Path(spec.origin).parent


@cache
def _root(top: str, beside: Path | None) -> Path | None:
    """The folder that holds a top-level module, unless that is an installed library.

    Besides the project's packages, a user may edit those beside a script, those on PYTHONPATH
    and those installed with ``pip install --editable``.
    """
    if top in _PACKAGES:
        return package_folder(top).parent
    if beside is None or not top.isidentifier():
        return None
    if (beside / top).is_dir() or (beside / f"{top}.py").is_file():
        return beside
    spec = find_spec(top)
    if spec is None or not spec.origin or not spec.origin.endswith(".py"):
        return None
    root = Path(spec.origin).parents[1 if spec.submodule_search_locations else 0]
    return None if root.name in ("site-packages", "dist-packages") else root


@cache
def _source(module: str, beside: Path | None) -> _Source | None:
    root = _root(module.partition(".")[0], beside)
    if root is None:
        return None
    stem = root.joinpath(*module.split("."))
    if (stem / "__init__.py").is_file():
        return _read(stem / "__init__.py", module)
    if stem.with_suffix(".py").is_file():
        return _read(stem.with_suffix(".py"), module.rpartition(".")[0])
    return None


@cache
def _read(path: Path, package: str) -> _Source:
    try:
        tree = ast.parse(path.read_bytes())
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}.") from None
    for_types = [node for node in tree.body if _is_type_checking(node)]
    tree.body = [node for node in tree.body if node not in for_types]
    if package == _METHODS:  # its label and cost change no figure, and the rest is in the settings
        tree.body = [node for node in tree.body if not _is_entry(node)]
    nodes = list(_statements(tree))
    for node in nodes:
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [line for line in node.body if not _is_docstring(line)]
    lazy = {}
    if any(isinstance(node, ast.FunctionDef) and node.name == "__getattr__" for node in tree.body):
        declared = (inner for node in for_types for inner in _statements(node))
        lazy = {name: module for module, name in _imports(declared, package) if name}
    if package == "latentdiff_baselines" and path.stem == "__init__":
        files = sorted(path.parent.glob("[a-z]*.py"))
        lazy = {f"fit_{file.stem}": f"{package}.{file.stem}" for file in files}
    code, imports = ast.unparse(tree), list(_imports(nodes, package))
    if not lazy and _BY_NAME.search(code):
        imports += _imports_by_name(tree, package)
    if not package and _BY_PATH.search(code):
        imports.append(("*", None))
    return _Source(code, digest(code), tuple(imports), lazy)


def _imports_by_name(tree: ast.Module, package: str) -> Iterator[_Import]:
    """The first argument of each such call, with * for whatever is not written out."""
    for call in ast.walk(tree):
        if isinstance(call, ast.Call) and _BY_NAME.search(f"{ast.unparse(call.func)}("):
            given = call.args[0] if call.args else call
            pieces = given.values if isinstance(given, ast.JoinedStr) else [given]
            name = "".join(str(p.value) if isinstance(p, ast.Constant) else "*" for p in pieces)
            yield (f"{package}.*" if name.startswith(".") else name.partition(":")[0]), None


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Like ``ast.walk``, but much quicker, since it enters no expression."""
    yield node
    for block in ("body", "orelse", "finalbody", "handlers", "cases"):
        for child in getattr(node, block, ()):
            yield from _statements(child)


def _imports(nodes: Iterable[ast.AST], package: str) -> Iterator[_Import]:
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((module, alias.name) for alias in node.names)


def _is_type_checking(node: ast.stmt) -> bool:
    return (
        isinstance(node, ast.If)
        and not node.orelse
        and ast.unparse(node.test) in ("TYPE_CHECKING", "typing.TYPE_CHECKING")
    )


def _is_entry(node: ast.stmt) -> bool:
    return isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "ENTRY"


def _is_docstring(node: ast.stmt) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
