"""Something that is wrong with sensors themselves, in words and as JSON."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

from mint_dask.result import phrases
from mint_dask.result.finding import Finding
from mint_dask.result.records import Fields, plain
from mint_dask.result.source import Source
from mint_dask.wording import capital, listed

_TROUBLES = {
    "missing": "had no readings",
    "zero": "read 0",
    "stuck": "held one value",
    "scale": "jumped to another scale",
    "drift": "drifted",
    "spike": "had a lone spike",
    "clock": "shifted, as after a change of the clock",
}


class Fault(Finding):
    """Its `rows` have a sensor once for each of its faulty channels."""

    noun = "fault"
    id: str

    def __init__(self, source: Source, number: int) -> None:
        stored = source.searched
        self.found = found = stored.faults[number - 1]
        channels = list(dict.fromkeys(found.channels.tolist())) if source.channels else []
        super().__init__(source, number, found.members, [(found.first, found.last)], channels)
        self.id, self.new = stored.ids[len(stored.anomalies) + number - 1], number - 1 in stored.new_faults
        self.label = source.label(self.id, found.first, found.first, found.last, lasting=True)

    @cached_property
    def moved(self) -> dict[int, Sequence[int]]:
        moved: dict[int, Sequence[int]] = {}
        for row, channel in zip(self.rows.tolist(), self.found.channels.tolist(), strict=True):
            moved[row] = [*moved.get(row, ()), channel] if self.channels else ()
        return moved

    @cached_property
    def headline(self) -> str:
        """`From 15 Aug 2022 on: b40 read 0.`"""
        source, found, members = self.source, self.found, list(self.members())
        when = phrases.dates(source, found.first, found.last)
        if (found.first, found.last) == (0, source.samples - 1):
            when = "Throughout"
        elif found.ongoing:
            when = f"From {phrases.start_words(source, found.first)} on"
        if found.kind == "duplicate":
            return f"{capital(when)}: {self._who(members[1:])} repeated the readings of {self._who(members[:1])}."
        return f"{capital(when)}: {self._who(members)} {self._trouble()}."

    def _who(self, members: Sequence[Fields]) -> str:
        who = phrases.who_words(list(dict.fromkeys(one["sensor"] for one in members)), len(self.source.names))
        channels = phrases.shortened(list(dict.fromkeys(one["channel"] for one in members if one["channel"])))
        if len(channels) == len(self.source.channels):
            return who
        return f"{who} (in {listed(channels) if len(channels) <= phrases.NAMED else f'{len(channels)} channels'})"

    def _trouble(self) -> str:
        kind, size = self.found.kind, self.found.size
        if not math.isfinite(size):
            return _TROUBLES[kind]
        if kind == "clock":
            how = f"{self.source.clock.span(abs(size))} {'late' if size > 0 else 'early'}"
            return f"ran {how}, as after a change of the clock"
        if kind in ("scale", "drift", "spike"):
            how = f"{size:.2g} times the usual" if size < 0.1 else phrases.change_words(size - 1)
            return f"{_TROUBLES[kind]}, {how}"
        return f"held the value {size:.6g}" if kind == "stuck" and len(self.rows) == 1 else _TROUBLES[kind]

    def fields(self) -> Fields:
        return {
            "fault": self.number,
            **self.source.stretch(*self.spans[0]),
            **{name: getattr(self, name) for name in ("id", "headline", "label", "new")},
            **{name: plain(getattr(self.found, name)) for name in ("kind", "ongoing")},
        }

    def members(self) -> Iterator[Fields]:
        return map(self.source.owner, (self.rows * self.source.width + self.found.channels).tolist())
