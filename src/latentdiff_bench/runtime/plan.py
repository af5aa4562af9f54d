"""The jobs of a run. Simulations and studies add theirs to one plan, which the rules then read.

A job's file is named by a digest of its settings, its code and its inputs. Two experiments that
need the same job therefore share it, and a job whose file exists is never stale. The number of
replicates or tunings follows the digest, so that a job can go on from a file that has fewer.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from latentdiff_bench.config.naming import as_json, digest
from latentdiff_bench.runtime.fingerprint import fingerprint
from latentdiff_bench.runtime.resources import Needs
from latentdiff_bench.runtime.store import counts_of

DISPATCHER = "latentdiff_bench.runtime.jobs.__main__"


@dataclass(frozen=True)
class Job:
    """A call of ``run(settings, output, *arguments)`` in one module."""

    module: str
    settings: dict[str, Any]
    """With the key ``files``: the paths of the user's own files, by their roles."""
    fingerprint: str
    output: str
    inputs: tuple[str, ...]
    """Every file or folder whose change calls for a rerun."""
    arguments: tuple[str, ...]
    needs: Needs

    @property
    def call(self) -> list[str]:
        """What the dispatcher takes before the paths."""
        return [self.module, as_json(self.settings)]


@dataclass
class Plan:
    work: str
    """The folder of intermediate files."""
    jobs: dict[str, Job] = field(default_factory=dict)
    """By their digests."""
    _digests: dict[str, str] = field(default_factory=dict)
    """By the jobs' outputs."""

    def submitted_alone(self) -> set[str]:
        """The outputs of the batches that could take a cluster's group past its limit on time.

        Those are the long ones, and any fit after the first that waits for the same tuning.
        """
        alone: set[str] = set()
        awaited: set[str] = set()
        for job in self.jobs.values():
            tunings = job.inputs[1:]
            if not job.needs.shares_submission or not awaited.isdisjoint(tunings):
                alone.add(job.output)
            else:
                awaited.update(tunings)
        return alone

    def add(
        self,
        module: str,
        output: str,
        settings: Mapping[str, Any],
        inputs: Sequence[str] = (),
        *,
        arguments: Sequence[str] | None = None,
        uses: Iterable[str] = (),
        scripts: Iterable[Path] = (),
        files: Mapping[str, Path] | None = None,
        needs: Needs | None = None,
        uncounted: Mapping[str, Any] | None = None,
        count: str | None = None,
    ) -> Job:
        """Plan a job, unless it is planned already.

        Parameters
        ----------
        module : within this package, as in ``runtime.jobs.fit``
        output : a path in the work folder, where ``{}`` stands for the digest. It is empty for
            a job whose rule names its results
        arguments : the paths that the job is given, if they are not just its inputs
        uses : the modules that it imports by name
        scripts : the user's code that it runs
        files : the user's files, by their roles. Their places do not count, so a project can move.
        uncounted : more settings, which change no figure
        count : the setting that says how many fits or tunings to make. If a file has more already,
            the job is the one that made it. Of jobs that differ only in this, the first is kept.
        """
        module = f"latentdiff_bench.{module}"
        code = fingerprint(DISPATCHER, module, *uses, scripts=tuple(scripts))
        counted = {name: value for name, value in settings.items() if name != count}
        sources = [self._digests.get(path) or path.removeprefix(self.work) for path in inputs]
        key = digest([module, counted, code, sources])
        path, settings = f"{self.work}/{output.format(key)}", {**settings, **(uncounted or {})}
        if count:
            existing = counts_of(Path(self.work, output.format(f"{key}-0")))
            settings[count] = max([settings[count], *existing])
            path = f"{self.work}/{output.format(f'{key}-{settings[count]}')}"
        job = Job(
            module,
            {**settings, "files": {role: str(path) for role, path in (files or {}).items()}},
            code,
            path,
            tuple(inputs),
            tuple(inputs if arguments is None else arguments),
            needs or Needs(),
        )
        self._digests[path] = key
        return self.jobs.setdefault(key, job)
