"""One named stretch of time."""

from typing import NamedTuple


class Entry(NamedTuple):
    """From `start` until just before `stop`, both in ISO 8601. A time without an offset is on the data's clock."""

    name: str
    start: str
    stop: str
    holiday: bool = False
