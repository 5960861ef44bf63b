"""Notices and progress. Both go to standard error, which leaves standard output to results."""

import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from mint_dask.wording import duration

_QUIET: ContextVar[bool] = ContextVar("quiet", default=False)
# Control characters, and those that reverse the direction of the text after them.
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_LOG_EVERY_SECONDS = 15.0


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that a sensor's name cannot steer a terminal."""
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], text)


@contextmanager
def quiet(on: bool = True) -> Iterator[None]:
    """Hold back notices and progress inside the block."""
    token = _QUIET.set(on or _QUIET.get())
    try:
        yield
    finally:
        _QUIET.reset(token)


def notice(text: str) -> None:
    """Tell the user something that is not a result."""
    if not _QUIET.get():
        print(printable(text), file=sys.stderr, flush=True)


def warning(text: str) -> None:
    """Tell the user of a loss, even in a quiet run."""
    print(printable(f"Warning: {text}"), file=sys.stderr, flush=True)


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yield `advance(count)`: a bar on a terminal, a line now and then in a log, each with the time left.

    Work that goes on beside other work has no `label`, and is not shown.
    """
    if not label:
        yield lambda _: None
        return
    if _QUIET.get() or not sys.stderr.isatty():
        yield _log_lines(label, total)
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn(),
    )
    with bars.Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(label, total=total)
        yield lambda count: bar.advance(task, count)


def _log_lines(label: str, total: int) -> Callable[[int], None]:
    # The rate is taken from the first result on, since that one also waited for workers to warm up.
    done, done_at_start, start, due = 0, 0, 0.0, 0.0

    def advance(count: int) -> None:
        nonlocal done, done_at_start, start, due
        now = time.monotonic()
        if not done:
            done_at_start, start, due = count, now, now + 1.0
        done += count
        if now >= due and done_at_start < done < total:
            due = now + max(_LOG_EVERY_SECONDS, (now - start) / 10)
            left = duration((now - start) * (total - done) / (done - done_at_start))
            notice(f"{label}: {done:,} of {total:,}, about {left} left")

    return advance
