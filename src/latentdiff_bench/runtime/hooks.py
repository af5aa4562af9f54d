"""What surrounds a run's jobs: the lock, the warm process, the progress bar and the last lines.

Only this and ``embedding`` reach past Snakemake's documented interface, which is why pyproject.toml
bounds its version. Where an inner name is missing all the same, the run goes on without the
convenience that needed it.
"""

import json
import os
import signal
from collections.abc import Callable, Iterable, Iterator, Set
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from snakemake.io import is_flagged
from snakemake.logging import logger

from latentdiff.errors import InputError
from latentdiff_bench.config.run import Run
from latentdiff_bench.runtime import cost, folders
from latentdiff_bench.runtime.embedding import is_module
from latentdiff_bench.runtime.endings import Interruption, refuse
from latentdiff_bench.runtime.jobs import lifeline, warm
from latentdiff_bench.runtime.launch import PROGRESS
from latentdiff_bench.runtime.plan import Plan

DEFAULT_RATE = (100, 1)
"""Snakemake's own --max-jobs-per-timespan, in jobs and seconds."""

_Change = tuple[folders.Owner, list[Path]]
"""An owner, and the paths in its folder that are about to be removed or replaced."""


@contextmanager
def _if_possible(convenience: str) -> Iterator[None]:
    try:
        yield
    except (AttributeError, ImportError, TypeError) as error:
        logger.warning(
            f"latentdiff: Going on without {convenience}, as this Snakemake differs ({error})."
        )


def keep_names_free(workflow: Any, names: Set[str]) -> Callable[[], object]:
    """Until the returned function is called, a rule under one of the names gains an underscore.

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
        return lambda: setattr(workflow, "rule", define)
    return lambda: None


def hooks_of(workflow: Any, run: Run, plan: Plan) -> "Hooks":
    """One for each folder, though Snakemake reads a module again for every ``use rule``."""
    known: dict[Path, Hooks] = vars(workflow).setdefault("latentdiff_hooks", {})
    folder = run.folder.resolve()
    if folder not in known:
        known[folder] = Hooks(workflow, run, plan, is_module(workflow))
    if known[folder].run.config != run.config:
        raise InputError(
            f"Two modules would write to {run.folder}. Give each config a name of its own."
        )
    return known[folder]


class Hooks:
    """The bodies of ``onstart``, ``onsuccess`` and ``onerror``, which run despite --no-hooks.

    Snakemake ignores those of a module. There this guards the folders, and leaves the terminal
    and the exit status to the user's workflow.
    """

    def __init__(self, workflow: Any, run: Run, plan: Plan, in_module: bool = False) -> None:
        self.run = run
        self._workflow = workflow
        self._plan = plan
        self._in_module = in_module
        self._open = ExitStack()
        self._interruption = Interruption()
        self._renderings: dict[str, _Change] = {}
        """What the target ``tables`` replaces in other folders, by the output of each job."""
        # The options of a run are not known while the Snakefile is read, only at these calls.
        if in_module:  # whose only check this is, so that it may not go on without
            self._wrap("execute", self._execute_as_module)
        else:
            with _if_possible("the progress bar"):
                self._wrap("execute", self._execute)
        with _if_possible("the check of a folder's owner under --delete-all-output"):
            self._wrap("delete_output", self._delete_output)

    def _wrap(self, method: str, wrapper: Callable[..., Any]) -> None:
        setattr(self._workflow, method, partial(wrapper, getattr(self._workflow, method)))

    def guard_rendering(
        self, output: str, source: Path, destination: Path, names: Iterable[str]
    ) -> None:
        """Check the owner of files that the job of this output replaces without declaring them."""
        if destination.resolve() != source.resolve():
            owner = folders.of_rendering(source, destination)
            self._renderings[output] = owner, [destination / name for name in names]

    def start(self) -> None:
        """Claim each folder that a job writes to, and prepare for local jobs."""
        pending, lock = 0, None
        changes: list[_Change] = [(folders.of_run(self.run), [])]
        with _if_possible("the warm process and the check of single files"):
            jobs = list(self._workflow.dag.needrun_jobs())
            outputs = self._our_outputs(jobs)
            pending, changes = len(jobs), self._in_own_folder(outputs)
            changes += [self._renderings[path] for path in outputs if path in self._renderings]
        for owner, paths in changes:  # a refusal leaves every folder as it was
            owner.check(paths)
        for owner, paths in changes:
            held = owner.claim(paths)
            self._open.callback(_take_stock, owner, paths)
            if owner.folder == self.run.folder:
                lock = held
        if self._in_module:
            return
        # Snakemake has only now set its own handler, which lets the running jobs finish.
        self._open.enter_context(self._interruption.watching(signal.SIGTERM))
        with _if_possible("ending the jobs of a run that is killed"):
            if self._workflow.local_exec:
                self._start_locally(pending, lock)

    def _our_outputs(self, jobs: Iterable[Any]) -> list[Any]:
        """Those of a user's own rules, which may lie in the same folder, are not ours to guard."""
        if self._in_module:
            jobs = [job for job in jobs if job.rule.module_globals.get("HOOKS") is self]
        return [path for job in jobs for path in job.output]

    def _in_own_folder(self, outputs: Iterable[str]) -> list[_Change]:
        inside = [Path(path) for path in outputs if path.startswith(f"{self.run.folder}/")]
        return [(folders.of_run(self.run), inside)] if inside else []

    def _start_locally(self, pending: int, lock: int | None) -> None:
        if lock is not None:
            os.environ[lifeline.LOCK] = os.path.abspath(folders.lock_file(self.run.folder))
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
                    self._repeat_cautions(Path(path).with_name("provenance.json"))
                    logger.info(f"Report: {path}")

    def _repeat_cautions(self, provenance: Path) -> None:
        """The summarising job has printed them, but the progress bar holds a job's output back."""
        if self._wants_progress_bar() and provenance.exists():
            for caution in json.loads(provenance.read_bytes()).get("cautions", ()):
                logger.warning(f"latentdiff: {caution['text']}")

    def close(self) -> None:
        self._open.close()

    def _execute(self, execute: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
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
        with self._interruption.as_the_ending(), self._open:
            return execute(*arguments, **options)

    def _execute_as_module(
        self, execute: Callable[..., Any], *arguments: Any, **options: Any
    ) -> Any:
        workflow = self._workflow
        if workflow.is_main_process:
            if workflow.execution_settings.no_hooks:  # which still holds for the user's own
                workflow.execution_settings.no_hooks = False
                workflow._onstart = workflow._onsuccess = workflow._onerror = lambda log: None
            self._wrap("_onstart", self._start_before)
        with self._open:
            return execute(*arguments, **options)

    def _start_before(self, onstart: Callable[[Any], None], log: Any) -> None:
        try:
            self.start()
        except InputError as error:
            refuse(error)
        onstart(log)

    def _delete_output(
        self, delete: Callable[..., None], only_temp: bool = False, dryrun: bool = False
    ) -> None:
        """Snakemake calls no hook here, so the check follows its building of the graph of jobs."""

        def check_after(build: Callable[[], None]) -> None:
            build()
            outputs = self._our_outputs(self._workflow.dag.jobs)
            doomed = [path for path in outputs if is_flagged(path, "temp") or not only_temp]
            try:
                for owner, paths in self._in_own_folder(doomed):
                    if dryrun:
                        owner.check(paths)
                    elif any(map(os.path.lexists, paths)):
                        owner.claim(paths)
                        self._open.callback(_take_stock, owner, paths)
            except InputError as error:
                refuse(error)

        self._wrap("_build_dag", check_after)
        with self._open:
            delete(only_temp=only_temp, dryrun=dryrun)

    def _wants_progress_bar(self) -> bool:
        """Not if the user has chosen what Snakemake is to print."""
        shown = self._workflow.output_settings
        chosen = (shown.dryrun, shown.verbose, shown.debug_dag, shown.printshellcmds, shown.quiet)
        return (
            os.environ.get(PROGRESS) == "1" and self._workflow.is_main_process and not any(chosen)
        )


def _take_stock(owner: folders.Owner, paths: list[Path]) -> None:
    with suppress(InputError, OSError):  # on a full disk, the run's own error is the one to show
        owner.take_stock(paths)
