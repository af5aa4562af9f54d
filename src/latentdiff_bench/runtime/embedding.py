"""What it takes to be a ``module`` of a user's own Snakefile.

Like ``hooks``, this uses inner names of Snakemake.
"""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from latentdiff.errors import InputError
from latentdiff_bench.config.loading import load_config
from latentdiff_bench.config.run import Run


def is_module(workflow: Any) -> bool:
    """Whether the Snakefile that is being read is a module of another."""
    return not workflow.modifier.is_main_snakefile()


def load_run(workflow: Any, config: Mapping[str, Any]) -> Run:
    """The run that the command line asks for, or in a module the one that its ``config`` does."""
    if not is_module(workflow):
        return load_config(workflow.config_settings.configfiles, workflow.config_settings.config)
    # These files tell the module's config from any other, and its paths count from their folders.
    files = [Path(workflow.main_snakefile), *map(Path, workflow.configfiles)]
    if not config:
        raise InputError(
            "The module was given no settings. Add a line such as `config: config` to its block."
        )
    run = load_config(files, {}, copy.deepcopy(dict(config)))
    inside = f"{run.folder}/report.html"
    if workflow.modifier.path_modifier.replace_prefix(inside) != inside:
        raise InputError(
            "The module takes no prefix or replace_prefix. Set results_dir in its config instead."
        )
    return run


def offer_to_commands(workflow: Any, **names: str) -> None:
    """Snakemake fills in a shell command from a module's names, but logs it by the main file's."""
    for modifier in (workflow.modifier_stack[0], workflow.modifier):
        modifier.globals.update(names)
