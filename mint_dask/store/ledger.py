"""The `ledger` group: every finding that the store has ever listed, what was announced of it, and the user's label.

It has attributes only, so it is replaced in one write. A store gets it with its first update, refit or label.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mint_dask import feedback
from mint_dask.store import groups, schema
from mint_dask.store.location import Location


@dataclass(frozen=True)
class Sighting:
    """A finding as one search saw it, in terms that outlast an update.

    `kind` is `anomaly` or a fault's kind. `start` and `end` are nanoseconds, or positions in data without times.
    Bit i of `members` stands for the ledger's sensor i. `sign` is -1 for lower, 1 for higher and 0 for neither.
    `depth` is the size of the median member's move, or 0 if it has none.
    """

    kind: str
    start: int
    end: int
    ongoing: bool
    members: int
    sign: int
    depth: float


@dataclass(frozen=True)
class Entry:
    """A finding as it was `seen` last, and as it was when the user was last `told` of it, if ever.

    It has `lapsed` if a search no longer found it while it was going on.
    """

    seen: Sighting
    told: Sighting | None = None
    label: str | None = None
    lapsed: bool = False


@dataclass(frozen=True)
class Ledger:
    """The entries by id. The last search judged these `sensors`, up to the time `reach`."""

    sensors: tuple[str, ...]
    reach: int
    entries: Mapping[str, Entry] = field(default_factory=dict)


def write(store: Location, ledger: Ledger) -> None:
    def described(sighting: Sighting | None) -> dict[str, Any] | None:
        return vars(sighting) | {"members": hex(sighting.members)} if sighting else None

    entries = {
        name: vars(entry) | {"seen": described(entry.seen), "told": described(entry.told)}
        for name, entry in ledger.entries.items()
    }
    groups.set_attributes(
        store / schema.LEDGER, {"generator": schema.GENERATOR, **vars(ledger), "entries": entries}
    )


def read(store: Location) -> Ledger | None:
    try:
        attributes = groups.optional_attributes(store / schema.LEDGER)
    except groups.DamagedError:
        feedback.warning(
            f"{store / schema.LEDGER} is damaged, so your labels are lost, and only the findings that are listed now "
            "count as announced. Restore it from a copy, or delete it."
        )
        return None
    if not attributes:
        return None
    entries = {}
    for name, entry in attributes["entries"].items():
        seen, told = (
            one and Sighting(**one | {"members": int(one["members"], 16)})
            for one in (entry["seen"], entry["told"])
        )
        entries[name] = Entry(**entry | {"seen": seen, "told": told})
    return Ledger(tuple(attributes["sensors"]), attributes["reach"], entries)


def read_labels(store: Location) -> dict[str, str]:
    """The user's own names, by id."""
    ledger = read(store)
    return {name: entry.label for name, entry in ledger.entries.items() if entry.label} if ledger else {}
