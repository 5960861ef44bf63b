"""What reading tells the user besides its result."""

import copy
import threading
from typing import SupportsInt

from mint_dask.inputs.decisions import Decisions
from mint_dask.settings import Reading
from mint_dask.wording import flag, quoted_names

_MOST_NOTES = 25
# The settings that apply only to some inputs, and why each can be idle.
_IDLE = {
    **dict.fromkeys(("time_column", "sensor_column"), "this input has no columns to choose from"),
    **dict.fromkeys(("separator", "encoding"), "no delimited text was read"),
    "value_column": "it matches none of the array's series",
    "query": "no database was read",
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

    def __init__(self, earlier: Decisions | None = None) -> None:
        self.decisions = copy.deepcopy(earlier or Decisions())  # those of an earlier read, and this one's
        self.origin = ""  # the file being read, when there are several
        self.used: set[str] = set()  # the settings that had an effect
        self._lines: dict[str, list[str]] = {}
        self._tallies: dict[str, tuple[int, str]] = {}
        self._counting = threading.Lock()  # the blocks of an array are read in threads

    def add(self, text: str) -> None:
        """Make a remark."""
        origins = self._lines.setdefault(text, [])
        if self.origin and self.origin not in origins[-1:]:
            origins.append(self.origin)

    def tally(self, text: str, count: SupportsInt, example: str = "") -> None:
        """Count cases of one kind. The line gives their total and the first example."""
        if not int(count):
            return
        with self._counting:
            total, first = self._tallies.get(text, (0, ""))
            where = f" in {self.origin}" if example and self.origin else ""
            self._tallies[text] = total + int(count), first or example + where

    def name_idle_settings(self, reading: Reading) -> None:
        """Remark on each setting that was given and that nothing used."""
        for name, reason in _IDLE.items():
            if name not in self.used and getattr(reading, name) not in (None, ()):
                self.add(f"{flag(name)} had no effect, since {reason}.")

    def lines(self) -> tuple[str, ...]:
        """The notes, each as one line."""
        general = [text for text, origins in self._lines.items() if not origins]
        named = ((quoted_names(origins, 2), text) for text, origins in self._lines.items() if origins)
        filed = [f"In {files}: {text[0].lower()}{text[1:]}" for files, text in named]
        tallies = sorted(self._tallies.items())
        counts = [f"{text}: {total:,}{f' (first: {one})' if one else ''}." for text, (total, one) in tallies]
        return *_capped(filed, "notes on single files"), *general, *_capped(counts, "counts")


def _capped(lines: list[str], kind: str) -> list[str]:
    more = len(lines) - _MOST_NOTES
    return [*lines[:_MOST_NOTES], f"Further {kind}, not shown: {more:,}."] if more > 0 else lines
