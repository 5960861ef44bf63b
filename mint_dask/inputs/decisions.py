"""What a read decided for itself. A store keeps this, since one more file may be too short to show it."""

import ast
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self


@dataclass
class Decisions:
    """The fields are those of the store's attribute `decisions`. A series goes by its whole name, as `s0:flow`."""

    date_order: str | None = None
    sensor_columns: list[list[str]] = field(default_factory=list)  # of each kind of long table
    by_file: bool = False  # whether sensors are named after their files
    named: bool = False  # whether they were named with --names
    registers: list[str] = field(default_factory=list)  # the series whose growth is used
    sentinels: dict[str, list[float]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of_store(cls, attributes: Mapping[str, Any]) -> Self:
        """From the attributes of a store's input."""
        if "decisions" in attributes:
            return cls(**attributes["decisions"])
        return cls._from_released_notes(attributes["notes"])

    @classmethod
    def _from_released_notes(cls, notes: Sequence[str]) -> Self:
        """Stores up to release 0.2.0 have their decisions only as sentences."""
        text = "\n".join(notes)
        order = re.search(r"[Rr]ead the dates (day|month|year) first\.", text)
        found = cls({"day": "dmy", "month": "mdy", "year": "ymd"}[order[1]] if order else None)
        found.by_file = "so sensors go by their file or table." in text
        found.named = "took the sensors' names from --names." in text.lower()
        for columns in re.findall(r"[Rr]ead it as a long table: sensors in (.+?), readings in ", text):
            with suppress(ValueError, SyntaxError):  # a list that was cut short
                found.sensor_columns.append(ast.literal_eval(f"[{columns}]"))
        return found
