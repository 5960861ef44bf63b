"""One occasion on which sensors left their routine together, in words and as JSON."""

import functools
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from mint_dask.result import enrichment, movements, phrases, resemblance
from mint_dask.result.finding import Finding
from mint_dask.result.phrases import members_change, shortened
from mint_dask.result.records import Fields, SharedMetadata, finite, plain
from mint_dask.result.source import Source
from mint_dask.wording import capital, listed

_AS_STORED = ("kind", "score", "p_value", "direction", "present", "against")


class Anomaly(Finding):
    noun = "anomaly"
    id: str

    def __init__(self, source: Source, number: int) -> None:
        stored = source.searched
        self.found = found = stored.anomalies[number - 1]
        super().__init__(source, number, found.members, [(found.first, found.last)], found.channels)
        self.account = stored.accounts[number - 1]
        self.id, self.new = stored.ids[number - 1], number - 1 in stored.new
        self.label = source.label(self.id, found.first, found.peak, found.last, found.kind == "lasting")
        self.hours = found.hours if source.by_day else ()
        self.ongoing = found.last == source.samples - 1
        self.dates = phrases.rounded_dates(source, found.first, found.last)

    @cached_property
    def group(self) -> int | None:
        """The group that has its peak among its times and much the same members, if there is one."""
        for number, group in enumerate(self.source.searched.groups, 1):
            during = any(first <= self.found.peak <= last for first, last in group.times)
            fits = during and self.found.kind == "brief" and set(self.channels[:1]) <= set(group.channels)
            shared = len(np.intersect1d(self.rows, group.members)) if fits else 0
            if 2 * shared > max(len(self.rows), len(group.members) / 2):
                return number
        return None

    @cached_property
    def moved(self) -> dict[int, Sequence[int]]:
        members = list(zip(self.channels, map(set, self.found.channel_members), strict=True))
        return {row: [channel for channel, own in members if row in own] for row in self.rows.tolist()}

    @cached_property
    def leading(self) -> np.ndarray:
        """Which members the headline counts: those in which the first channel moved, if there are channels."""
        return np.isin(self.rows, self.found.channel_members[0] if self.channels else self.rows)

    def later_members(self) -> tuple[str, list[str]]:
        """The words that go before the names of the other members, and those names."""
        rows = self.rows[~self.leading].tolist()
        where = [listed(shortened(self.source.channel_names(self.moved[row]))) for row in rows]
        names = shortened(self.source.names_of(rows))
        if len(set(where)) == 1:
            return f"Only in {where[0]}: ", names
        return "Only in other channels: ", [f"{name} ({own})" for name, own in zip(names, where, strict=True)]

    @property
    def change(self) -> float | None:
        return phrases.median_change(self.found.changes[self.leading])

    @cached_property
    def in_common(self) -> tuple[SharedMetadata, ...]:
        return enrichment.in_common(self.source.categories, self.rows)

    @cached_property
    def like(self) -> list[resemblance.Precedent]:
        nearest = zip(self.account.likeness.spans, self.account.likeness.distances, strict=True)
        return [resemblance.Precedent(self.source, span, distance) for span, distance in nearest]

    @property
    def looked(self) -> str | None:
        return resemblance.looked(self.source, self.account.likeness, self.like[0]) if self.like else None

    @property
    def responses(self) -> list[Fields]:
        return list(movements.responses(self.source, self.found, self.account))

    @property
    def spread(self) -> str | None:
        return movements.spread(self.source, self.rows, self.account)

    @cached_property
    def headline(self) -> str:
        """`7 to 14 Feb 2021: all 9 sensors about 90% lower.`"""
        source, found, when = self.source, self.found, self.dates
        if found.kind == "lasting":
            since = phrases.start_words(source, found.first)
            when = f"From {since} on" if self.ongoing else f"{when} (lasting)"
        in_common = self.in_common if self.leading.all() else ()
        noun = "working sensors" if found.present < len(source.names) else "sensors"
        who = phrases.who_words(source.names_of(self.rows[self.leading]), found.present, in_common, noun)
        fell, rose = self.leading & (found.level < found.usual), self.leading & (found.level >= found.usual)
        if found.direction == "shape":
            how = "off their usual pattern"
        elif found.direction == "mixed" and fell.any() and rose.any():
            parts = sorted((fell, rose), key=np.count_nonzero, reverse=True)
            who = who.rstrip(",") + ","
            how = listed([f"{part.sum():,} {members_change(found, part)}" for part in parts])
        else:
            how = members_change(found, self.leading)
        told = 0 < len(self.hours) <= 2 and ":" not in self.dates
        hours = f", mostly {phrases.hours_words(source, self.hours)}" if told else ""
        channel, others = self.channel_words()
        return f"{capital(when)}: {who} {how}{channel}{hours}{self._relation()}{others}."

    def _relation(self) -> str:
        against, within = self.found.against, self.found.within
        if against != "routine":
            return f" (against {'their' if against == 'channels' else 'the'} other {against})"
        if within is not None:
            return f", on top of anomaly {within + 1}"
        return f" (group {self.group})" if self.group else ""

    def fields(self) -> Fields:
        found = self.found
        return {
            "anomaly": self.number,
            **{name: getattr(self, name) for name in ("id", "headline", "label", "ongoing", "new", "change")},
            **self.source.stretch(found.first, found.last, found.peak),
            **{name: plain(getattr(found, name)) for name in _AS_STORED},
            "hours": movements.hours_of(self.source, self.hours),
            "channels": self.source.channel_names(self.channels),
            "family": self.account.family,
            "group": self.group,
            "looked": self.looked,
        }

    def to_dict(self) -> Fields:
        told = {"in_common": plain(self.in_common), "like": [one.to_dict() for one in self.like]}
        return super().to_dict() | told | {"responses": self.responses, "spread": self.spread}

    def members(self) -> Iterator[Fields]:
        """A member's mean reading and mean usual, and its own times. Its `change` is `level / usual - 1`."""
        found, account, moment = self.found, self.account, functools.cache(self.source.clock.moment)
        starts, ends = account.starts.tolist(), account.ends.tolist()
        columns: Fields = {
            "sensor": self.source.names_of(self.rows),
            "change": map(finite, found.changes.tolist()),
            "score": found.scores.tolist(),
            "level": found.level.tolist(),
            "usual": found.usual.tolist(),
            "start": map(moment, starts),
            "end": map(moment, ends),
            "start_index": starts,
            "end_index": ends,
            "order": [place or None for place in account.order.tolist()],
            "response": [place + 1 or None for place in account.response.tolist()],
            "channels": map(self.source.channel_names, self.moved.values()),
        }
        return (dict(zip(columns, member, strict=True)) for member in zip(*columns.values(), strict=True))
