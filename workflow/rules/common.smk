# The validated config, the plan of jobs, and the names that every rule file uses.
#
# config    the resolved config: checked, with its defaults filled in
# RESULTS   the run's folder, as a string; it may hold spaces, so quote paths with :q
# WORK      the folder of intermediate files
# LOGS      the folder of logs
# PLAN      every job's settings. An intermediate file's name ends in {digest}, a digest of all
#           that decides its content, and by that a rule finds its job in the plan.

import gc
import sys

from snakemake.utils import min_version

min_version("9.27")
# Planning makes many objects and little garbage. Searching them for it would take a second.
gc.freeze()
gc.set_threshold(100_000)

from latentdiff_bench.runtime.endings import avoid_tracebacks, refuse

avoid_tracebacks()

from latentdiff.errors import InputError
from latentdiff_bench.config.naming import as_json, slug
from latentdiff_bench.runtime.batches import plan_batches
from latentdiff_bench.runtime.embedding import load_run, offer_to_commands
from latentdiff_bench.runtime.hooks import hooks_of, keep_names_free
from latentdiff_bench.runtime.jobs import handoff
from latentdiff_bench.runtime.manifest import rendering_fingerprint
from latentdiff_bench.runtime.plan import Plan

# There is no `configfile:` line, since Snakemake would merge that file into the user's.
try:
    RUN = load_run(workflow, config)
    PLAN = Plan(f"{RUN.folder}/work")
    BATCHES = plan_batches(RUN, PLAN)
    HOOKS = hooks_of(workflow, RUN, PLAN)
except InputError as error:
    refuse(error)

if RUN.left_out:
    logger.warning(f"latentdiff: Leaving out some designs. {RUN.left_out}")
if RUN.style.note and workflow.is_main_process:
    logger.warning(f"latentdiff: {RUN.style.note}")

# A module's `config` is the user's own dictionary, so the name is bound anew.
config = RUN.config

RESULTS = str(RUN.folder)
WORK = PLAN.work
LOGS = f"{RESULTS}/logs"
offer_to_commands(workflow, LATENTDIFF_PYTHON=sys.executable, LATENTDIFF_HANDOFF=handoff.__file__)
release_names = keep_names_free(workflow, {each["name"] for each in config["experiments"]})


def run_module(module, paths, ending=" 2>&1 | tee {log:q} >&2"):
    """The shell command that calls the module's `run`, with the rule's settings and the paths.

    Every job goes through this one dispatcher. -P keeps the user's folder off the import path.
    Errors go to the terminal as well as to the log, since a full disk leaves the log empty.
    In a module, the paths cannot be names of these files, such as {WORK}: pass those as params.
    """
    dispatcher = "{LATENTDIFF_PYTHON:q} -P -S {LATENTDIFF_HANDOFF:q} "
    return dispatcher + module + " {params.settings:q} " + paths + ending


wildcard_constraints:
    digest="[0-9a-f]{16}",
    design="[^/]+",
    method="[^/]+",


def job_of(wildcards):
    return PLAN.jobs[wildcards.digest]


def job_settings(wildcards):
    return as_json(job_of(wildcards).settings)


def job_inputs(wildcards):
    return job_of(wildcards).inputs


def job_memory(wildcards, attempt):
    return attempt * job_of(wildcards).needs.memory_mb


def job_minutes(wildcards, attempt):
    return job_of(wildcards).needs.minutes(attempt)


def group_unless_long(name):
    alone = PLAN.submitted_alone()
    return lambda wildcards: None if job_of(wildcards).output in alone else name


def longest_first(wildcards):
    return job_of(wildcards).needs.seconds


def per_attempt(amount):
    return lambda wildcards, attempt: attempt * amount


onstart:
    try:
        HOOKS.start()
    except InputError as error:
        refuse(error)


onsuccess:
    HOOKS.succeed()


onerror:
    HOOKS.close()
