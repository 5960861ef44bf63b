"""The `findings` group. Its attributes describe the anomalies, groups and faults, and its arrays list their members."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np

from mint_dask.detect.found import Anomaly, Fault
from mint_dask.patterns.accounts import Account
from mint_dask.patterns.curves import Outline
from mint_dask.patterns.group_accounts import DatedGroup
from mint_dask.patterns.precedents import Likeness
from mint_dask.plan.routine import Routine, wall_clock
from mint_dask.store import drafts, groups, schema, series
from mint_dask.store.location import Location

# For each kind, the array that numbers the findings, and the array behind each field that has a value for each member.
_ARRAYS = {
    "anomalies": (
        "anomaly",
        {"members": "row", "scores": "score", "level": "level", "usual": "usual", "changes": "change"},
    ),
    "accounts": (
        "anomaly",
        {"response": "response", "starts": "first_sample", "ends": "last_sample", "order": "order"},
    ),
    "groups": ("group", {"members": "group_row", "loadings": "loading", "changes": "group_change"}),
    "faults": ("fault", {"members": "fault_row", "channels": "fault_channel"}),
}
_PLAIN = ("ids", "false_alarms", "seed", "new", "new_faults", "ended", "baseline")
_NONE_IS_NONE = {"within", "family", "weekday", "outline", "baseline"}  # any other null stands for NaN


@dataclass(frozen=True)
class StoredFindings:
    """What was found, and under which routine and settings. There is an account of each anomaly.

    `ids` names the anomalies and then the faults. `new` and `new_faults` hold positions, and `ended` holds the ids
    of those that went on until the last update.
    """

    anomalies: tuple[Anomaly, ...]
    accounts: tuple[Account, ...]
    groups: tuple[DatedGroup, ...]
    faults: tuple[Fault, ...]
    ids: tuple[str, ...]
    routine: Routine
    false_alarms: float
    seed: int
    new: tuple[int, ...] = ()
    new_faults: tuple[int, ...] = ()
    ended: tuple[str, ...] = ()
    baseline: str | None = None

    @property
    def settings(self) -> dict[str, Any]:
        """Those of the search. They can change without the store's root."""
        return {"false_alarms": self.false_alarms, "baseline": self.baseline}

    @property
    def new_ids(self) -> list[str]:
        positions = (*self.new, *(len(self.anomalies) + position for position in self.new_faults))
        return [self.ids[position] for position in positions]


def named(firsts: Sequence[int], wall: np.ndarray, taken: Collection[str] = ()) -> tuple[str, ...]:
    """An id for each finding that starts at one of these samples: its date or its sample, and a free letter."""
    ids: list[str] = []
    for first in firsts:
        day = str(wall[first].astype("datetime64[D]")) if wall.dtype.kind == "M" else str(first)
        names = (f"{day}-{chr(ord('a') + count % 26)}{count // 26 or ''}" for count in itertools.count())
        ids.append(next(name for name in names if name not in taken and name not in ids))
    return tuple(ids)


def write(store: Location, stored: StoredFindings) -> None:
    arrays: dict[str, np.ndarray] = {}
    attributes = {name: getattr(stored, name) for name in _PLAIN}
    for kind, (number, columns) in _ARRAYS.items():
        found = getattr(stored, kind)
        attributes[kind] = [_described(one, columns) for one in found]
        for field, name in columns.items() if found else ():
            values = [getattr(one, field) for one in found]
            arrays[name] = np.concatenate(values)
            arrays[number] = np.repeat(np.arange(1, len(found) + 1), [len(own) for own in values])
    attributes |= {"routine": asdict(stored.routine), "token": groups.new_token()}
    with drafts.replacing(store, schema.FINDINGS) as place:
        groups.write_arrays(place, schema.FINDINGS, arrays)
        groups.set_attributes(place / schema.FINDINGS, attributes)


def drop(store: Location) -> None:
    groups.remove(store / schema.FINDINGS)


def settings(store: Location) -> dict[str, Any]:
    """Those of the last search, without reading its findings."""
    attrs = groups.attributes(drafts.readable(store, schema.FINDINGS))
    return {name: attrs.get(name) for name in ("false_alarms", "baseline")} if attrs else {}


def read(store: Location) -> StoredFindings | None:
    """None where the store has none, as in format 1, or they are damaged. They can be found again."""
    group = drafts.readable(store, schema.FINDINGS)
    if not (attrs := groups.attributes(group)):
        return None
    try:
        return (
            _read(group, attrs) if "ids" in attrs else _read_format_2(group, attrs, series.read_labels(store))
        )
    except groups.DamagedError:
        return None


def _read(group: Location, attrs: Mapping[str, Any]) -> StoredFindings:
    found = {kind: _joined(group, attrs[kind], *arrays) for kind, arrays in _ARRAYS.items()}
    for account in found["accounts"]:
        account["likeness"] = Likeness(**account["likeness"])
        account["responses"] = tuple(Outline(**one) for one in account["responses"])
    for one in found["groups"]:
        one["outline"] = one["outline"] and Outline(**one["outline"])
    return StoredFindings(
        anomalies=tuple(Anomaly(**one) for one in found["anomalies"]),
        accounts=tuple(Account(**one) for one in found["accounts"]),
        groups=tuple(DatedGroup(**one) for one in found["groups"]),
        faults=tuple(Fault(**one) for one in found["faults"]),
        routine=Routine(**attrs["routine"]),
        **{name: _restored(attrs[name], name) for name in _PLAIN},
    )


def _read_format_2(group: Location, attrs: Mapping[str, Any], labels: series.Labels) -> StoredFindings:
    """Its rows are those of the tensor. It has no faults and no accounts, and its scores follow from the members'."""
    rows, anomalies = np.array(labels.used), []
    for one in _joined(group, attrs["anomalies"], *_ARRAYS["anomalies"]):
        anomaly = Anomaly(**one, score=float(np.median(one["scores"]) * np.sqrt(len(one["members"]))))
        moved = tuple(tuple(rows[list(own)].tolist()) for own in anomaly.channel_members)
        anomalies.append(replace(anomaly, members=rows[anomaly.members], channel_members=moved))
    found = []
    for one in _joined(group, attrs["groups"], "group", {"members": "group_row", "loadings": "loading"}):
        one["members"] = rows[one["members"]]
        found.append(DatedGroup(**one, changes=np.full(len(one["members"]), np.nan)))
    return StoredFindings(
        anomalies=tuple(anomalies),
        accounts=tuple(Account.blank((one.first, one.last), len(one.members)) for one in anomalies),
        groups=tuple(found),
        faults=(),
        ids=named([one.first for one in anomalies], wall_clock(labels.time, labels.timezone)),
        routine=Routine(**attrs["routine"]),
        **{name: _restored(attrs[name]) for name in ("false_alarms", "seed", "new")},
    )


def _described(value: Any, but: Mapping[str, str] | None = None) -> Any:
    """As JSON holds it, which has no NaN, without the fields that go into arrays."""
    if type(value) is float:
        return value if math.isfinite(value) else None
    if is_dataclass(value):
        names = (field.name for field in fields(value) if field.name not in (but or ()))
        return {name: _described(getattr(value, name)) for name in names}
    if isinstance(value, tuple):
        return [item if type(item) is int else _described(item) for item in value]
    return _described(value.item()) if isinstance(value, np.generic) else value


def _restored(value: Any, name: str = "") -> Any:
    if isinstance(value, dict):
        return {key: _restored(item, key) for key, item in value.items()}
    if isinstance(value, list):
        return tuple([item if type(item) in (int, float) else _restored(item) for item in value])
    return math.nan if value is None and name not in _NONE_IS_NONE else value


def _joined(
    group: Location, described: Sequence[dict[str, Any]], number: str, columns: Mapping[str, str]
) -> list[dict[str, Any]]:
    if not described:
        return []
    cuts = np.flatnonzero(np.diff(groups.read_array(group / number))) + 1
    parts = {field: np.split(groups.read_array(group / name), cuts) for field, name in columns.items()}
    return [
        _restored(one) | {field: part[i] for field, part in parts.items()} for i, one in enumerate(described)
    ]
