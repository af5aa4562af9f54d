"""Choose the subcommand, and turn whatever stops it into one message and an exit status."""

import argparse
import atexit
import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module

from latentdiff.errors import DivergenceError, InputError
from latentdiff.version import __version__

# Each module has add_arguments(parser) and run(args), and is imported only when it is called.
_COMMANDS = {
    "fit": (
        "latentdiff.cli.fit_command",
        "estimate the differential network of your own two groups",
    ),
    "bench": ("latentdiff_bench.runtime.launch", "run the benchmark suite"),
}
FAILED, REFUSED, INTERRUPTED = 1, 2, 130
_OBJECTS_A_COLLECTION = 1_000_000
"""Well above what loading the libraries and one small fit leave behind."""


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a terminal may lack a name's letters
            stream.reconfigure(errors="backslashreplace")
    try:
        with _termination_as_interrupt(), _rare_collections():
            status = _dispatch(list(sys.argv[1:] if argv is None else argv))
            sys.stdout.flush()
            return status
    except KeyboardInterrupt:
        return _report("interrupted.", INTERRUPTED)
    except BrokenPipeError:  # as in `latentdiff ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except Exception as error:
        if os.environ.get("LATENTDIFF_DEBUG"):
            raise
        return _report(_explain(error), REFUSED if isinstance(error, InputError) else FAILED)


def _dispatch(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="latentdiff",
        description="Estimate how a network of variables differs between two groups, "
        "allowing for hidden factors.",
    )
    parser.add_argument("--version", action="version", version=f"latentdiff {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (module_name, summary) in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, allow_abbrev=False)
        if argv[:1] == [name]:
            module = import_module(module_name)
            module.add_arguments(command)
            return int(module.run(_parse(command, argv[1:])))
    parser.parse_args(argv or ["--help"])
    return REFUSED


def _parse(parser: argparse.ArgumentParser, argv: list[str]) -> argparse.Namespace:
    """Allow options between positionals. In Python 3.11 that mode alone mishandles ``--``."""
    args, left_over = parser.parse_known_args(argv)
    return parser.parse_intermixed_args(argv) if left_over else args


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Let a job scheduler's SIGTERM, or a closed terminal's SIGHUP, clean up as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    known = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # A signal that is ignored, as under nohup, stays so.
    numbers = [number for number in known if signal.getsignal(number) != signal.SIG_IGN]

    def interrupt(*_: object) -> None:
        for number in numbers:  # a closed terminal sends two, and the second would end the clean-up
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    previous = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def _rare_collections() -> Iterator[None]:
    """The libraries' objects last to the end, and searching them for garbage takes 0.5 s."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.freeze()  # and back, into the oldest generation, or a search would start at once
        gc.unfreeze()
        gc.set_threshold(*usual)


def _explain(error: Exception) -> str:
    if isinstance(error, InputError | DivergenceError):
        return f"error: {error}"
    if isinstance(error, MemoryError):
        return "error: out of memory. Use fewer rows or variables, or a larger machine."
    if isinstance(error, OSError):
        return f"error: {error}"
    return (
        f"internal error: {type(error).__name__}: {error}. "
        "Please report it; LATENTDIFF_DEBUG=1 shows where it happened."
    )


def _report(message: str, status: int) -> int:
    with suppress(OSError):  # the terminal may have been closed
        print(f"latentdiff: {message}", file=sys.stderr)
    return status
