"""Bring a committed run up to date with its config. ``make reference`` calls this for each."""

import argparse
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from latentdiff_bench.config.locations import SUITE

_FILES = ("replicates.csv.gz", "traces.csv.gz", "curves.csv.gz", "provenance.json")


def renewal(name: str, methods: Sequence[str], finished: Path | None) -> dict[str, Any]:
    """The settings which, added to a run's config, keep its committed fits but for the methods'."""
    runs = [{"run": f"results/reference/{name}", "renews": True, "refit": list(methods)}]
    if finished:
        runs.append({"run": str(finished / name), "renews": True})
    return {"results_dir": f"results/renewed/{name}", "extends": runs}


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", help="the name of a file in config/")
    parser.add_argument("--cores", default="2")
    parser.add_argument("--keep", action="store_true", help="make only the fits that it lacks")
    parser.add_argument("--methods", nargs="*", default=[], help="keep all fits but theirs")
    parser.add_argument("--from", dest="finished", type=Path, help="take fits from FINISHED/RUN")
    args = parser.parse_args(arguments)
    configs, made = [Path("config", f"{args.run}.yaml")], Path("results", args.run)
    if args.keep or args.methods or args.finished:
        settings = renewal(args.run, args.methods, args.finished)
        made = Path(settings["results_dir"])
        configs.append(made.with_name(f"{args.run}.yaml"))
        made.parent.mkdir(parents=True, exist_ok=True)
        configs[-1].write_text(yaml.safe_dump(settings), encoding="utf-8")
    command = [sys.executable, "-m", "snakemake", "--snakefile", str(SUITE / "Snakefile")]
    command += ["--configfile", *map(str, configs), "--cores", args.cores]
    if status := subprocess.call(command):
        return status
    committed = Path("results", "reference", args.run)
    committed.mkdir(parents=True, exist_ok=True)
    for name in _FILES:
        shutil.copyfile(made / name, committed / name)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
