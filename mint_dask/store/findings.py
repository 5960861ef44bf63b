"""The `findings` group: the anomalies and groups. Its attributes describe them, and its arrays list their members."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from mint_dask.findings.anomalies import Anomaly
from mint_dask.findings.search import DatedGroup, Found
from mint_dask.findings.sensitivity import Sensitivity
from mint_dask.plan.routine import Routine
from mint_dask.store import drafts, groups, schema
from mint_dask.store.location import Location

# For each kind, the array that numbers the findings, and the array behind each field that has a value for each member.
_ANOMALY = (
    "anomaly",
    {"members": "row", "scores": "score", "level": "level", "usual": "usual", "changes": "change"},
)
_GROUP = ("group", {"members": "group_row", "loadings": "loading"})


@dataclass(frozen=True)
class StoredFindings:
    """What was found, and under which routine and settings. `new` holds positions in `found.anomalies`."""

    found: Found
    routine: Routine
    false_alarms: float
    seed: int
    new: tuple[int, ...] = ()


def write(store: Location, stored: StoredFindings) -> None:
    found = stored.found
    arrays = _arrays(found.anomalies, *_ANOMALY) | _arrays(found.groups, *_GROUP)
    attributes = {
        "anomalies": [_described(anomaly, _ANOMALY[1]) for anomaly in found.anomalies],
        "groups": [_described(one, _GROUP[1]) for one in found.groups],
        "sensitivity": _described(found.sensitivity, {}) if found.sensitivity else None,
        "outages": found.outages,
        "routine": asdict(stored.routine),
        "false_alarms": stored.false_alarms,
        "seed": stored.seed,
        "new": stored.new,
        "token": groups.new_token(),
    }
    with drafts.replacing(store, schema.FINDINGS) as place:
        groups.write_arrays(place, schema.FINDINGS, arrays)
        groups.set_attributes(place / schema.FINDINGS, attributes)


def drop(store: Location) -> None:
    groups.remove(store / schema.FINDINGS)


def read(store: Location) -> StoredFindings | None:
    """None where the store has none, as in format 1, or they are damaged or being replaced. They can be found again."""
    group = drafts.readable(store, schema.FINDINGS)
    if not (attrs := groups.attributes(group)):
        return None
    try:
        found = Found(
            tuple(Anomaly(**values) for values in _joined(group, attrs["anomalies"], *_ANOMALY)),
            tuple(DatedGroup(**values) for values in _joined(group, attrs["groups"], *_GROUP)),
            Sensitivity(**_restored(attrs["sensitivity"])) if attrs["sensitivity"] else None,
            tuple(map(tuple, attrs["outages"])),
        )
    except groups.DamagedError:
        return None
    stored = StoredFindings(
        found, Routine(**attrs["routine"]), attrs["false_alarms"], attrs["seed"], tuple(attrs["new"])
    )
    return stored if groups.attributes(group) == attrs else None


def _arrays(findings: Sequence[Any], number: str, columns: Mapping[str, str]) -> dict[str, np.ndarray]:
    """No arrays for no findings."""
    if not findings:
        return {}
    arrays = {
        name: np.concatenate([getattr(one, field) for one in findings]) for field, name in columns.items()
    }
    return arrays | {
        number: np.repeat(np.arange(1, len(findings) + 1), [len(one.members) for one in findings])
    }


def _described(finding: Any, columns: Mapping[str, str]) -> dict[str, Any]:
    """The fields that are not arrays. JSON has no NaN."""
    values = {
        field.name: getattr(finding, field.name) for field in fields(finding) if field.name not in columns
    }
    return {name: None if isinstance(v, float) and not math.isfinite(v) else v for name, v in values.items()}


def _restored(described: Mapping[str, Any]) -> dict[str, Any]:
    def value(stored: Any) -> Any:
        return (
            tuple(map(value, stored)) if isinstance(stored, list) else math.nan if stored is None else stored
        )

    return {name: value(stored) for name, stored in described.items()}


def _joined(
    group: Location, described: Sequence[Mapping[str, Any]], number: str, columns: Mapping[str, str]
) -> list[dict[str, Any]]:
    if not described:
        return []
    cuts = np.flatnonzero(np.diff(groups.read_array(group / number))) + 1
    parts = {field: np.split(groups.read_array(group / name), cuts) for field, name in columns.items()}
    return [
        _restored(one) | {field: part[i] for field, part in parts.items()} for i, one in enumerate(described)
    ]
