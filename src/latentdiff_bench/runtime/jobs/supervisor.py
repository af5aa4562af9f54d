"""Run a job's fits in a process of their own, so that a limit or a crash costs only one fit.

The worker announces each fit as it begins. This process watches the clock and the memory, and at a
limit kills the worker with all that it has started, which no compiled code can put off. The next
fit gets a new worker. A tuning starts again without the setting that was stopped.
"""

import atexit
import json
import multiprocessing
import os
import signal
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import psutil

from latentdiff.errors import InputError
from latentdiff_bench import clock
from latentdiff_bench.processes import family, watchdog
from latentdiff_bench.runtime.jobs.lifeline import end_leftovers
from latentdiff_bench.runtime.jobs.simulation import Simulations, whereabouts
from latentdiff_bench.runtime.jobs.trial import WHOLE, Guard, Row

STRIKES = 3
"""After this many stops in a row a method is given up, since each has cost the whole limit."""
_POLL_SECONDS = 0.05
"""A process can fill about 100 MB in this time, and a look at its memory takes 3 ms."""
_CLOSING_SECONDS = 5
"""A worker closes its pools well within this, unless a method has left something at work."""


@contextmanager
def simulations(
    settings: dict[str, Any], truth: Path | None
) -> Iterator["Simulations | Supervisor"]:
    """The job's simulations, supervised if the config asks for limits or for a record of errors."""
    if settings["limits"] or settings["on_error"] == "record":
        with ExitStack() as workers:
            yield Supervisor(settings, truth, workers)
    else:
        with closing(Simulations(settings, truth)) as jobs:
            yield jobs


class Supervisor:
    """Has the ``tune``, ``fit`` and ``memory`` of ``Simulations``."""

    def __init__(self, settings: dict[str, Any], truth: Path | None, workers: ExitStack) -> None:
        self._settings, self._truth, self._workers = settings, truth, workers
        self._worker: _Worker | None = None
        self._timeouts: Counter[tuple[str, int]] = Counter()
        """How many came in a row, by step and model."""

    def tune(self, model: int, index: int) -> Row:
        if self._timeouts["tune", model] >= STRIKES:
            return _given_up()
        barred: dict[str, Row] = {}
        finished: set[str] = set()
        strikes = 0
        while True:
            row, begun = self._ask("tune", model=model, index=index, barred=list(barred))
            if not row.pop("stopped", False):
                self._timeouts["tune", model] *= "parameters" not in row
                if "parameters" in row or not barred:
                    return row
                return self._in_tuning([*barred.values()][-1], model, index)
            *done, last = begun or [WHOLE]
            if not finished.issuperset(done) and finished:
                strikes = self._timeouts["tune", model] = 0
            finished.update(done)
            strikes += 1
            self._timeouts["tune", model] += row["status"] == "timeout"
            if last == WHOLE or strikes >= STRIKES:
                return self._in_tuning(row, model, index)
            barred[last] = row

    def fit(self, model: int, index: int, tuning: Row) -> Row:
        if "parameters" not in tuning:
            return tuning
        if self._timeouts["fit", model] >= STRIKES:
            return tuning | _given_up()
        row = self._ask("fit", model=model, index=index, tuning=tuning)[0]
        self._timeouts["fit", model] += 1
        self._timeouts["fit", model] *= row["status"] == "timeout"
        if row.pop("stopped", False):
            return self._allowed(tuning | row, model, "replicate", index)
        return row

    def memory(self, model: int, index: int, fitted: Row) -> Row:
        if self._worker is None:  # a new one would count the method's imports and compilation
            return {}
        row = self._ask("memory", model=model, index=index, fitted=fitted)[0]
        return {} if row.get("stopped") else row

    def _in_tuning(self, row: Row, model: int, index: int) -> Row:
        row = row | {"message": f"In tuning: {row['message']}"}
        return self._allowed(row, model, "tuning", index)

    def _allowed(self, row: Row, model: int, step: str, index: int) -> Row:
        if self._settings["on_error"] == "record":
            return row
        place = whereabouts(self._settings | self._settings["models"][model], step, index)
        raise InputError(
            f"{self._settings['method']}: {row['message']} To go on without such fits, set "
            f"on_error: record. {place}"
        )

    def _ask(self, step: str, **arguments: Any) -> tuple[Row, list[str]]:
        if self._worker is None:
            self._worker = _Worker(self._settings, self._truth, self._workers)
        row, begun = self._worker.ask(step, arguments)
        if row.get("stopped"):
            self._workers.close()
            self._worker = None
        return row, begun


def _given_up() -> Row:
    return {"status": "timeout", "message": f"Not tried, after {STRIKES} fits in a row timed out."}


class _Worker:
    def __init__(self, settings: dict[str, Any], truth: Path | None, ending: ExitStack) -> None:
        self._limits = settings["limits"]
        # Elsewhere, forking a process that has loaded the numerical libraries is unsafe.
        context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, settings, truth))
        self._process.start()
        theirs.close()
        ending.enter_context(watchdog(self._process.pid))
        ending.callback(self._kill)
        ending.callback(self._dismiss)
        self._busy = False
        self._idle: dict[bool, float] = {}
        """Its megabytes once the method is loaded, by whether they are counted exactly."""

    def ask(self, step: str, arguments: dict[str, Any]) -> tuple[Row, list[str]]:
        """The step's row, with ``stopped`` if it did not end, and the fits that it began."""
        begun: list[str] = []
        deadline = paused = None
        look = time.monotonic() + _POLL_SECONDS
        self._busy = True
        with suppress(ConnectionError):  # the wait then finds that the worker has ended
            _send(self._pipe, step, arguments)
        while True:
            event, content = self._next_event()
            now = time.monotonic()
            self._busy = event not in ("row", "refusal")
            if event == "row":
                return content, begun
            if event == "refusal":
                raise InputError(content)
            if event == "ended":
                return _stopped("failed", _cause_of_death(content)), begun
            if event == "loaded" and "memory_mb" in self._limits:
                self._idle = {exact: self._megabytes(exact) for exact in (False, True)}
                _send(self._pipe, "go", None)
            elif event == "begin":
                begun += [content] if content is not None else []
                seconds = self._limits.get("seconds", float("inf"))
                deadline = None if content is None else now + seconds
            elif event == "pause":
                paused = now
            elif event == "resume" and paused is not None:
                deadline, paused = deadline and deadline + now - paused, None
            if deadline is not None and paused is None and event == "nothing" and now > deadline:
                limit = f"{self._limits['seconds']:g} s"
                return _stopped("timeout", f"The fit was stopped at the limit of {limit}."), begun
            if deadline is not None and self._idle and now > look:
                look = now + _POLL_SECONDS
                most = self._limits["memory_mb"]
                if all(
                    self._megabytes(exact) - self._idle[exact] > most for exact in (False, True)
                ):
                    message = f"The fit was stopped at the limit of {most:g} MB."
                    return _stopped("out_of_memory", message), begun

    def _next_event(self) -> tuple[str, Any]:
        """A child of the worker may hold the pipe open, so its end says nothing of the worker's."""
        alive = self._process.is_alive()
        try:
            if self._pipe.poll(_POLL_SECONDS):
                event, content = json.loads(self._pipe.recv_bytes())
                return event, content
        except (EOFError, OSError):
            self._process.join(1)
            alive = False
        return ("nothing", None) if alive else ("ended", self._process.exitcode)

    def _megabytes(self, exact: bool) -> float:
        """The resident memory of the worker and its children.

        That is quick to read, but counts the pages that forked processes share once for each. The
        ``exact`` figure divides them, where the system can.
        """
        total = 0
        for process in family(self._process.pid):
            with suppress(psutil.Error):
                shares = exact and sys.platform == "linux"
                total += process.memory_full_info().pss if shares else process.memory_info().rss
        return total / 1e6

    def _dismiss(self) -> None:
        """Let a worker that is in no fit end by itself, and so account for its own children."""
        if not self._busy:
            with suppress(ConnectionError):
                _send(self._pipe, "end", {})
            self._process.join(_CLOSING_SECONDS)

    def _kill(self) -> None:
        others = [each for each in family(self._process.pid) if each.pid != self._process.pid]
        self._process.kill()
        with suppress(OSError):
            os.killpg(self._process.pid, signal.SIGTERM)
        self._process.join()
        # R has a watchdog and a pool has a tracker, which need a moment to remove their files.
        for process in psutil.wait_procs(others, timeout=0.2)[1]:
            with suppress(psutil.Error):
                process.kill()
        self._pipe.close()


def _stopped(status: str, message: str) -> Row:
    return {"status": status, "message": message, "stopped": True}


def _cause_of_death(code: int | None) -> str:
    if code is not None and code < 0:
        return f"The method's process was ended by a signal: {signal.strsignal(-code)}."
    return f"The method's process ended without an answer, with exit status {code}."


def _send(pipe: Connection, event: str, content: Any) -> None:
    pipe.send_bytes(json.dumps([event, content]).encode())


def _serve(pipe: Connection, settings: dict[str, Any], truth: Path | None) -> None:
    os.setsid()
    worker = os.getpid()
    atexit._clear()  # what was to be done on exit is the supervisor's to do
    multiprocessing.set_start_method(None, force=True)  # which is the method's to choose

    def tell(event: str, content: Any = None) -> None:
        if os.getpid() == worker:  # and not a process that the method has forked
            sys.stdout.flush()
            _send(pipe, event, content)

    ending = ExitStack()
    ending.callback(end_leftovers)
    try:
        step, arguments = json.loads(pipe.recv_bytes())
        jobs = Simulations(settings, truth)
        ending.callback(jobs.close)
        if "memory_mb" in settings["limits"]:
            tell("loaded")
            pipe.recv_bytes()
        clock.on_pause(lambda paused: tell("pause" if paused else "resume"))
        while step != "end":
            barred = arguments.pop("barred", ())
            guard = Guard(settings["on_error"] == "record", barred, lambda key: tell("begin", key))
            action: Callable[..., Row] = getattr(jobs, step)
            tell("row", action(**arguments, guard=guard))
            step, arguments = json.loads(pipe.recv_bytes())
    except InputError as error:
        tell("refusal", str(error))
    except EOFError:
        pass
    finally:
        ending.close()
