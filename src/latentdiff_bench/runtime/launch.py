"""``latentdiff bench``: run the workflow from an installed package, in any folder."""

import argparse
import json
import os
from pathlib import Path

from latentdiff.errors import InputError, check_integer
from latentdiff_bench.config.locations import SUITE, shipped_configs

PROGRESS = "LATENTDIFF_PROGRESS"
"""The environment variable that, set to 1, replaces Snakemake's output with a progress bar."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        default="quick",
        metavar="NAME_OR_FILE",
        help=f"one of {', '.join(shipped_configs())}, or a config file (default: quick)",
    )
    parser.add_argument("--out", metavar="DIR", help="where to write (default: results/NAME)")
    parser.add_argument("--cores", type=int, help="jobs at a time (default: all cores)")
    parser.add_argument(
        "snakemake",
        nargs="*",
        metavar="TARGET",
        help="an experiment's name, speed, calibration or fmri; after --, any option of Snakemake",
    )


def run(args: argparse.Namespace) -> int:
    """Check the config, then run Snakemake in this process, which ends with its exit status."""
    _avoid_unwritable_home()

    from latentdiff_bench.config.loading import load_config

    if args.cores is not None:
        check_integer("--cores", args.cores, 1)
    config = _find_config(args.config)
    load_config([config], {} if args.out is None else {"results_dir": args.out})
    command = ["--snakefile", str(SUITE / "Snakefile"), "--configfile", str(config)]
    if args.out is not None:
        # Snakemake reads the value as YAML, after stripping any quotes from its very ends.
        command += ["--config", f"results_dir= {json.dumps(args.out, ensure_ascii=False)} "]
    command += ["--workflow-profile", str(SUITE / "profiles" / "default")]
    command += ["--cores", str(args.cores or "all"), *args.snakemake]
    os.environ.setdefault(PROGRESS, "1")

    from snakemake.cli import main

    return int(main(command))


def _avoid_unwritable_home() -> None:
    """Snakemake fails without a folder for its cache, and matplotlib then warns in every job.

    The working folder is the next best place, since a cluster's nodes see it too.
    """
    home, instead = Path(os.path.expanduser("~")), os.path.abspath(".snakemake/cache")
    caches = Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache")
    settings = Path(os.environ.get("XDG_CONFIG_HOME") or home / ".config")
    if not _writable(caches / "snakemake"):
        os.environ["XDG_CACHE_HOME"] = instead
    if not _writable(settings / "matplotlib"):
        os.environ.setdefault("MPLCONFIGDIR", os.path.join(instead, "matplotlib"))


def _writable(folder: Path) -> bool:
    """Whether the folder can be written to, or else made."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    return nearest.is_dir() and os.access(nearest, os.W_OK)


def _find_config(name: str) -> Path:
    shipped = shipped_configs()
    if name in shipped:
        return shipped[name]
    if not Path(name).is_file():
        raise InputError(
            f"--config {name} is neither a file nor a shipped config. "
            f"Give a path, or one of: {', '.join(shipped)}."
        )
    return Path(name)
