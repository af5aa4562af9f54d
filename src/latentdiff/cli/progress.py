"""A progress bar for each stage of a command, drawn only on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[int, int], None]


@contextmanager
def stage(name: str, quiet: bool) -> Iterator[Progress]:
    """Yield a function to call as ``progress(done, total)``."""
    if quiet or not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from tqdm import tqdm  # slow to load

    layout = "{desc:<12}{percentage:3.0f}% |{bar:30}| {elapsed}"
    with tqdm(desc=name, total=1, bar_format=layout, leave=False) as bar:

        def progress(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield progress
