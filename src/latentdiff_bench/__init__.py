"""The benchmark suite. Its interface is the workflow, its config, and the names below."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from latentdiff_bench.results.stored_run import load_run
    from latentdiff_bench.runtime.samples import draw_sample

__all__ = ["draw_sample", "load_run", "snakefile"]

_HOMES = {"draw_sample": "runtime.samples", "load_run": "results.stored_run"}


def snakefile() -> str:
    """The path of the suite's Snakefile, for a ``module`` in a Snakefile of your own."""
    from latentdiff_bench.config.locations import SUITE

    return str(SUITE / "Snakefile")


def __getattr__(name: str) -> Any:
    """Import each name at its first use, since every job loads this file and few need pandas."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"latentdiff_bench.{_HOMES[name]}"), name)
