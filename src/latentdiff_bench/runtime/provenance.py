"""The software and the machine behind a run. Nothing here names a path, a user or a host."""

import hashlib
import json
import platform
import subprocess
from importlib import metadata
from pathlib import Path
from typing import Any

from latentdiff import __version__
from latentdiff.errors import InputError
from latentdiff_bench.config.locations import IN_CHECKOUT, SUITE
from latentdiff_bench.runtime.fingerprint import library_version
from latentdiff_bench.runtime.machine import machine as machine
from latentdiff_bench.runtime.store import check_version

FORMAT_VERSION = 4
"""Of provenance.json and the replicates beside it. Versions 2 and 3 added columns and kinds, and
version 4 figures, a style, labels with a form in LaTeX, identities and origins."""

_LIBRARIES = ("numpy", "scipy", "numba", "cvxpy", "pandas", "matplotlib", "seaborn", "snakemake")
_CODE = ("src", "baselines", "workflow", "config", "Snakefile")


def verified(folder: Path) -> dict[str, Any]:
    """A run's provenance, unless its replicates are not the ones that this describes."""
    path = folder / "provenance.json"
    try:
        record = json.loads(path.read_bytes())
        check_version(path, record["format_version"], FORMAT_VERSION)
        for name, expected in record["sha256"].items():
            path = folder / name
            if hashlib.sha256(path.read_bytes()).hexdigest() != expected:
                raise ValueError(name)
        return dict(record)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is damaged or missing. Restore it, or delete it and run its config again."
        ) from None


def versions() -> dict[str, str | None]:
    found = {name: library_version(name) for name in _LIBRARIES}
    return {"python": platform.python_version(), "latentdiff": __version__, **found}


def commit() -> str | None:
    """The commit of the code, with ``-dirty`` if it was edited since; None for a plain wheel."""
    if not IN_CHECKOUT:
        origin = json.loads(
            metadata.distribution("latentdiff").read_text("direct_url.json") or "{}"
        )
        return origin.get("vcs_info", {}).get("commit_id")
    if not (SUITE / ".git").exists():
        return None
    try:
        edited = _git("status", "--porcelain", "--", *_CODE)
        return _git("rev-parse", "HEAD") + ("-dirty" if edited else "")
    except (OSError, subprocess.CalledProcessError):
        return None


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(SUITE), *arguments]
    return subprocess.run(command, capture_output=True, check=True, text=True).stdout.strip()
