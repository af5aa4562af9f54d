"""What surrounds a run's jobs: the lock, the warm process, the progress bar and the last lines.

This is the one place that reaches past Snakemake's documented interface, which is why
pyproject.toml bounds its version. Where an inner name is missing all the same, the run goes on
without the convenience that needed it.
"""

import os
from collections.abc import Iterator, Set
from contextlib import ExitStack, contextmanager
from typing import Any

from snakemake.logging import logger

from latentdiff_bench.config.run import Run
from latentdiff_bench.runtime import cost, folders
from latentdiff_bench.runtime.jobs import lifeline, warm
from latentdiff_bench.runtime.launch import PROGRESS
from latentdiff_bench.runtime.plan import Plan

DEFAULT_RATE = (100, 1)
"""Snakemake's own --max-jobs-per-timespan, in jobs and seconds."""


@contextmanager
def _if_possible(convenience: str) -> Iterator[None]:
    try:
        yield
    except (AttributeError, ImportError, TypeError) as error:
        logger.warning(
            f"latentdiff: Going on without {convenience}, as this Snakemake differs ({error})."
        )


def keep_names_free(workflow: Any, names: Set[str]) -> None:
    """From now on, a rule that would be defined under one of the names gains an underscore.

    Experiments are targets under their own names. Their rules are defined without a name and given
    one afterwards, so this leaves them alone.
    """
    with _if_possible("room for experiments that are named after rules"):
        define = workflow.rule

        def define_elsewhere(name: str | None = None, **options: Any) -> Any:
            while name is not None and name in names:
                name += "_"
            return define(name=name, **options)

        workflow.rule = define_elsewhere


class Hooks:
    """The bodies of ``onstart``, ``onsuccess`` and ``onerror``, which run despite --no-hooks."""

    def __init__(self, workflow: Any, run: Run, plan: Plan) -> None:
        self._workflow = workflow
        self._plan = plan
        self._run = run
        self._open = ExitStack()
        # The options of a run are not known while the Snakefile is read, only at this call.
        with _if_possible("the progress bar"):
            self._execute = workflow.execute
            workflow.execute = self._execute_with_hooks

    def start(self) -> None:
        """Claim the run's folder if any job writes there, and prepare for local jobs."""
        pending, writes = 0, True
        with _if_possible("the warm process"):
            jobs = list(self._workflow.dag.needrun_jobs())
            outputs = (path for job in jobs for path in job.output)
            pending, writes = len(jobs), any(p.startswith(f"{self._run.folder}/") for p in outputs)
        lock = folders.claim(self._run) if writes else None
        with _if_possible("ending the jobs of a run that is killed"):
            if self._workflow.local_exec:
                self._start_locally(pending, lock)

    def _start_locally(self, pending: int, lock: int | None) -> None:
        if lock is not None:
            os.environ[lifeline.LOCK] = os.path.abspath(folders.lock_file(self._run.folder))
            self._open.callback(os.environ.pop, lifeline.LOCK)
        methods = {job.settings.get("module") for job in self._plan.jobs.values()}
        self._open.callback(warm.start(pending, lock, sorted(filter(None, methods))))
        # Snakemake 9.27's limit on jobs a second, which no option turns off, starts a repeating
        # timer whenever a job ends. After some hundred jobs, those keep a core busy.
        with _if_possible("lifting the limit on jobs a second"):
            scheduler = self._workflow.scheduler
            limiter = scheduler.job_rate_limiter
            if limiter is not None and (limiter.max_jobs, limiter.timespan) == DEFAULT_RATE:
                scheduler.job_rate_limiter = None

    def succeed(self) -> None:
        """Say what the run cost, and where its reports are."""
        self.close()
        with _if_possible("the closing summary"):
            finished = list(self._workflow.dag.finished_jobs)
            logs = [path for job in finished for path in job.log]
            if self._workflow.local_exec and (summary := cost.summarise(logs)):
                logger.info(summary)
            for path in (path for job in finished for path in job.output):
                if path.endswith("report.html"):
                    logger.info(f"Report: {path}")

    def close(self) -> None:
        self._open.close()

    def _execute_with_hooks(self, *arguments: Any, **options: Any) -> Any:
        # A cluster's jobs are Snakemakes too. They must leave the lock to the main one.
        with _if_possible("the lock under --no-hooks"):
            if self._workflow.is_main_process:
                self._workflow.execution_settings.no_hooks = False
        with _if_possible("the progress bar"):
            if self._wants_progress_bar():
                from latentdiff_bench.runtime.console import Console

                for handler in logger.handlers:  # a logger plugin may have replaced this one
                    if handler.name == "DefaultStreamHandler":
                        self._open.callback(Console(handler).close)
        with self._open:
            return self._execute(*arguments, **options)

    def _wants_progress_bar(self) -> bool:
        """Not if the user has chosen what Snakemake is to print."""
        shown = self._workflow.output_settings
        chosen = (shown.dryrun, shown.verbose, shown.debug_dag, shown.printshellcmds, shown.quiet)
        return (
            os.environ.get(PROGRESS) == "1" and self._workflow.is_main_process and not any(chosen)
        )
