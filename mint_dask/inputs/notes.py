"""What reading tells the user besides its result."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import SupportsInt

from mint_dask.settings import Reading
from mint_dask.wording import flag, quoted_names

_MOST_NOTES = 25
# The settings that apply only to some inputs, and why each can be idle.
_IDLE = {
    **dict.fromkeys(("time_column", "sensor_column"), "this input has no columns to choose from"),
    **dict.fromkeys(("separator", "encoding"), "no delimited text was read"),
    "value_column": "it matches none of the array's series",
    "sheet": "no workbook was read",
    "variable": "no file or Dataset with named arrays was read",
    "time_axis": "the input itself says where time runs",
    "date_order": "no date leaves its order open",
    "time_format": "no times are written as text or plain numbers",
    "decimal": "no readings are written as text",
    "header_row": "no delimited text or workbook was read",
    "missing_value": "no reading matches it",
}


class Notes:
    """What was repaired, assumed or skipped. The same remark on many files makes one line."""

    def __init__(self) -> None:
        self.origin = ""  # the file being read, when there are several
        self.used: set[str] = set()  # the settings that had an effect
        self._lines: dict[str, list[str]] = {}
        self._tallies: dict[str, tuple[int, str]] = {}

    def add(self, text: str) -> None:
        """Make a remark."""
        origins = self._lines.setdefault(text, [])
        if self.origin and self.origin not in origins[-1:]:
            origins.append(self.origin)

    def tally(self, text: str, count: SupportsInt, example: str = "") -> None:
        """Count cases of one kind. The line gives their total and the first example."""
        if int(count):
            total, first = self._tallies.get(text, (0, ""))
            where = f" in {self.origin}" if example and self.origin else ""
            self._tallies[text] = total + int(count), first or example + where

    def reserve(self, texts: Iterable[str]) -> None:
        """Fix the order of some counts, so that it does not depend on which block is read first."""
        for text in texts:
            self._tallies.setdefault(text, (0, ""))

    def merge(self, later: "Notes") -> None:
        """Add the notes of another process, which went on where these end."""
        self.used |= later.used
        for text, origins in later._lines.items():
            ours = self._lines.setdefault(text, [])
            ours += origins[origins[:1] == ours[-1:] :]
        for text, (count, example) in later._tallies.items():
            total, first = self._tallies.get(text, (0, ""))
            self._tallies[text] = total + count, first or example

    @contextmanager
    def counting_nothing(self) -> Iterator[None]:
        """For readings that have been counted already."""
        tallies = dict(self._tallies)
        yield
        self._tallies = tallies

    def clear(self) -> None:
        for held in (self.used, self._lines, self._tallies):
            held.clear()

    def name_idle_settings(self, reading: Reading) -> None:
        """Remark on each setting that was given and that nothing used."""
        for name, reason in _IDLE.items():
            if name not in self.used and getattr(reading, name) not in (None, ()):
                self.add(f"{flag(name)} had no effect, since {reason}.")

    def lines(self) -> tuple[str, ...]:
        """The notes, each as one line."""
        lines = [
            f"In {quoted_names(origins, 2)}: {text[0].lower()}{text[1:]}" if origins else text
            for text, origins in self._lines.items()
        ]
        if len(lines) > _MOST_NOTES:
            kept = [line for line, origins in zip(lines, self._lines.values(), strict=True) if not origins]
            filed = [line for line in lines if line not in kept]
            lines = [*filed[:_MOST_NOTES], *kept]
            if len(filed) > _MOST_NOTES:
                lines.append(f"Further notes on single files, not shown: {len(filed) - _MOST_NOTES:,}.")
        tallies = [(text, tally) for text, tally in self._tallies.items() if tally[0]]
        for text, (total, example) in tallies[:_MOST_NOTES]:
            lines.append(f"{text}: {total:,}{f' (first: {example})' if example else ''}.")
        if len(tallies) > _MOST_NOTES:
            lines.append(f"Further counts, not shown: {len(tallies) - _MOST_NOTES:,}.")
        return tuple(lines)
