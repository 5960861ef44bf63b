"""The items of one fan-out that still need a worker, and what has been learnt about how long they take."""

import errno
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from mint_dask.errors import RunError
from mint_dask.pipeline.batches import Call
from mint_dask.pipeline.guard import Failure

ATTEMPTS = 3
LOSSES = 4  # workers that may vanish under one item
BATCH_SECONDS = 1.0
_BATCH_SECONDS_PER_THREAD = 0.005  # so that any cluster sends the one driver about 200 results a second
_BATCHES_PER_THREAD = 4  # what is left is cut this finely, so batches shrink towards the end
_LARGEST_BATCH = 256


@dataclass(eq=False)
class Entry:
    """One item, and what has gone wrong with it."""

    item: Any
    stages: list[Call] = field(default_factory=list)
    finished: bool = False
    failures: int = 0
    failed_on: set[str] = field(default_factory=set)
    losses: int = 0
    copies: int = 0

    @property
    def troubled(self) -> bool:
        """Whether it must run alone and at once, so that it neither waits nor harms others."""
        return bool(self.losses or self.copies)


class Backlog:
    """A queue of items. `start` gives an item's last Call, and is asked only when the item's turn nears."""

    def __init__(self, items: Sequence[Any], start: Callable[[Any], Call]) -> None:
        self._waiting, self._start = deque(map(Entry, items)), start
        self._count = self.unfinished = len(items)
        self.began = time.monotonic()
        self.longest = 0.0  # the seconds of the slowest batch so far
        self._seconds, self._timed = 0.0, 0

    def __len__(self) -> int:
        return len(self._waiting)

    def first(self) -> Entry | None:
        """The entry whose turn it is."""
        while self._waiting and self._waiting[0].finished:
            self._waiting.popleft()
        if not self._waiting:
            return None
        entry = self._waiting[0]
        entry.stages = entry.stages or self._start(entry.item).stages()
        return entry

    def batch_size(self, threads: int) -> int:
        """How many items a task should hold on a cluster with this many threads.

        Batches shrink towards the end, but not below the time it takes to send each thread one, or threads would
        wait for the scheduler. Only a thread's even share of all the items is a harder limit.
        """
        if not self._timed:
            return 1
        threads, a_second = max(threads, 1), self._timed / max(self._seconds, 1e-9)
        wanted = min(BATCH_SECONDS * a_second, len(self) / (_BATCHES_PER_THREAD * threads))
        least = min(_BATCH_SECONDS_PER_THREAD * threads * a_second, self._count / threads)
        return min(int(max(wanted, least, 1)), _LARGEST_BATCH)

    def take(self, threads: int) -> list[Entry]:
        """Remove the first entry, and those after it that can share its task."""
        size, batch = self.batch_size(threads), [self._waiting.popleft()]
        while len(batch) < size and (entry := self.first()) and _alike(batch[0], entry):
            batch.append(self._waiting.popleft())
        return batch

    def timed(self, count: int, seconds: float) -> None:
        """Note that a batch of `count` items succeeded in this time."""
        self._timed += count
        self._seconds += seconds
        self.longest = max(self.longest, seconds)

    def finish(self, entry: Entry) -> None:
        entry.finished, entry.stages = True, []  # a call may carry data
        self.unfinished -= 1

    def put_first(self, entries: Iterable[Entry]) -> None:
        self._waiting.extendleft(reversed([entry for entry in entries if not entry.finished]))

    def retry(self, entry: Entry, failure: Failure, workers: Iterable[str]) -> bool:
        """Queue the entry again if that may help, and raise if no task should go on."""
        if failure.kind == "disk":
            raise OSError(errno.ENOSPC, failure.message)
        if failure.kind == "fatal":
            raise RunError(failure.message)
        entry.failures += 1
        entry.failed_on.update(workers)
        if again := failure.kind == "other" and entry.failures < ATTEMPTS:
            self._waiting.append(entry)
        return again


def _alike(one: Entry, other: Entry) -> bool:
    if any(entry.troubled or entry.failed_on for entry in (one, other)):
        return False
    return [call.on_gpu for call in one.stages] == [call.on_gpu for call in other.stages]
