"""What an anomaly, a group and a fault have in common. Each is a view of the stored one, and copies none of it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from mint_dask.detect.found import Span
from mint_dask.result.phrases import NAMED, labelled, short, shortened
from mint_dask.result.records import Fields
from mint_dask.result.source import Source
from mint_dask.wording import listed


class Finding(ABC):
    """`rows` are its members, strongest first, `spans` its times, and `channels` the positions of those that moved.

    `hours` are the parts of the day that moved, if only some did, as samples of one day.
    """

    noun: ClassVar[str]
    id: str | None = None
    label: str | None = None
    new = False
    hours: Sequence[Span] = ()

    def __init__(
        self, source: Source, number: int, rows: np.ndarray, spans: Sequence[Span], channels: Sequence[int]
    ) -> None:
        self.source, self.number, self.rows, self.spans, self.channels = source, number, rows, spans, channels

    @cached_property
    def moved(self) -> dict[int, Sequence[int]]:
        """By each member's row, the channels in which it moved. Its figures are those of the first."""
        return dict.fromkeys(self.rows.tolist(), self.channels)

    @property
    @abstractmethod
    def headline(self) -> str:
        """The finding in one sentence."""

    @property
    def marked(self) -> str:
        """The headline, with the label after its date and whether it is new."""
        when, _, what = self.headline.partition(": ")
        return f"{'NEW ' * self.new}{labelled(when, self.label)}: {what}"

    def channel_words(self) -> tuple[str, str]:
        """` in PM10` and `; CO moved too`, where there are such channels."""
        if not self.channels:
            return "", ""
        first, *others = self.source.channel_names(self.channels)
        others = shortened(others)
        if len(others) > 2 * NAMED:
            others[NAMED:] = [f"{len(others) - NAMED} more channels"]
        return f" in {short(first)}", f"; {listed(others)} moved too" if others else ""

    @abstractmethod
    def fields(self) -> Fields:
        """The part of its JSON that its row of a table is made from."""

    @abstractmethod
    def members(self) -> Iterator[Fields]:
        """Each member's JSON. A result may have a million, so they are made only while they are needed."""

    def to_dict(self) -> Fields:
        return self.fields() | {"sensors": list(self.members())}
