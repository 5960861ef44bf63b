"""The `evidence` group: each sample's usual, residual and score, and what they say of each cycle.

The group `recent` has the same arrays for the days that updates have added since. The readers here join the two.
"""

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from mint_dask import __version__
from mint_dask.detect.found import Evidence
from mint_dask.plan.routine import Routine
from mint_dask.store import groups, ownership, schema, series
from mint_dask.store.location import Location
from mint_dask.store.series import Labels

_BY_SAMPLE, _BY_CYCLE = ("sensor", "time"), ("sensor", "cycle")
_BY_BLOCK = {
    "usual": ("float64", _BY_SAMPLE, "expected reading"),
    "residual": ("float32", _BY_SAMPLE, "reading less the usual, in standard deviations"),
    "level": ("float64", _BY_CYCLE, "mean reading"),
    "usual_level": ("float64", _BY_CYCLE, "mean of the usual at those readings"),
    "level_score": ("float32", _BY_CYCLE, "distance of the level from the usual, in standard deviations"),
    "shape_score": ("float32", _BY_CYCLE, "excess distance from the usual shape, in standard deviations"),
    "step_score": ("float32", _BY_CYCLE, "size of a lasting change that starts here, in standard deviations"),
    "stuck": ("bool", _BY_CYCLE, "whether the sensor held one value"),
    "amount": ("bool", ("sensor",), "whether ratios of the readings mean something"),
}
_SCORE = schema.Variable(("time",), "how unusual the sample is, over all sensors")
_CYCLE = schema.Variable(("cycle",), "time of the cycle's first sample")
_EDGES, _FIRST_CYCLE = "cycle_edges", "first_cycle"
_RECENT_SENSORS = 64  # in a file


def begin(store: Location, labels: Labels, cycles: int, height: int) -> None:
    """Make the empty arrays. Each file holds `height` sensors, so one task writes it."""
    groups.remove(store / schema.EVIDENCE)
    groups.remove(store / schema.RECENT)
    for name, (_, dims, _) in _BY_BLOCK.items():
        row = (*labels.row_shape[:-1], *(len(labels.time) if dim == "time" else cycles for dim in dims[1:]))
        layout = (
            {"chunks": (1, *row), "shards": (height, *row)}
            if dims == _BY_SAMPLE
            else {"chunks": (height, *row)}
        )
        _create(store / schema.EVIDENCE / name, (len(labels.sensors), *row), layout)


def _create(array: Location, shape: tuple[int, ...], layout: Mapping[str, Any]) -> Any:
    dtype, dims, meaning = _BY_BLOCK[array.name]
    variable, empty = schema.Variable(dims, meaning).fitting(len(shape)), False if dtype == "bool" else np.nan
    return groups.create_array(array, variable, shape=shape, dtype=dtype, fill_value=empty, **layout)


def write_block(store: Location, first: int, arrays: Mapping[str, np.ndarray]) -> None:
    """Arrays with a row for each series of the sensors from `first` on."""
    for name, values in arrays.items():
        array = groups.open_array(store / schema.EVIDENCE / name, write=True)
        values = values.reshape(-1, *array.shape[1:])
        array[first : first + len(values)] = values


def finish(
    store: Location, labels: Labels, edges: np.ndarray, scores: np.ndarray, made_under: Mapping[str, Any]
) -> None:
    _describe(store, schema.EVIDENCE, labels, edges, scores)
    groups.set_attributes(store / schema.EVIDENCE, {**made_under, _EDGES: edges.tolist()})


def _describe(store: Location, name: str, labels: Labels, edges: np.ndarray, scores: np.ndarray) -> None:
    """Write the coordinates and the scores of the cycles with these `edges`."""
    group, zone = store / name, {"timezone": labels.timezone} if labels.timezone else {}
    arrays = {"sensor": np.array(labels.sensors, dtype=object), "time": labels.time[edges[0] :]}
    groups.write_arrays(store, name, arrays, labels.timezone)
    if labels.channels:
        channels = np.array(labels.channels, dtype=object)
        groups.write_array(group / "channel", schema.VARIABLES[schema.INPUT]["channel"], channels)
    groups.write_array(
        group / "cycle", _CYCLE, labels.time[edges[:-1].clip(max=len(labels.time) - 1)], **zone
    )
    groups.write_array(group / "score", _SCORE, scores)


def extend(
    new: Location,
    store: Location,
    labels: Labels,
    edges: np.ndarray,
    cycle: int,
    arrays: Mapping[str, np.ndarray],
) -> None:
    """Give `new` the recent evidence of `store`, and from this `cycle` on the `arrays`, which have a row a series."""
    old = _recent(store)
    first = min(old[_FIRST_CYCLE], cycle) if old else cycle
    samples, week = int(edges[cycle] - edges[first]), 7 * int(np.diff(edges).max())
    earlier = groups.read_array(store / schema.RECENT / "score")[:samples] if samples else np.empty(0)
    _describe(new, schema.RECENT, labels, edges[first:], np.r_[earlier, arrays["score"]])
    for name in arrays.keys() - {"score"}:
        source, target = store / schema.RECENT / name, new / schema.RECENT / name
        values = arrays[name].reshape(len(labels.sensors), *labels.row_shape[:-1], -1)
        by_sample = _BY_BLOCK[name][1] == _BY_SAMPLE
        kept, shape = samples if by_sample else cycle - first, values.shape[:-1]
        if kept:  # a file holds a week, so the earlier weeks are only linked
            groups.read_part(source, 0, len(values), slice(kept - 1, kept))  # damage must not become a gap
            ownership.copy_array(source, target)
            array = groups.open_array(target, write=True)
        else:
            chunks = (_RECENT_SENSORS, *shape[1:], week) if by_sample else (*shape, 7)
            array = _create(target, values.shape, {"chunks": chunks})
        array.resize((*shape, kept + values.shape[-1]))
        array[..., kept:] = values
    groups.set_attributes(new / schema.RECENT, {_FIRST_CYCLE: first, _EDGES: edges.tolist()})


def _recent(store: Location) -> dict[str, Any] | None:
    return groups.attributes(store / schema.RECENT)


def made_under(store: Location, routine: Routine, settings: Mapping[str, Any]) -> dict[str, Any]:
    """All that the evidence depends on, apart from the readings."""
    chosen = {name: settings.get(name) for name in ("false_alarms", "baseline")}
    return {
        "routine": asdict(routine),
        "timezone": series.read_zone(store) or "",
        "version": __version__,
        **chosen,
    }


def is_whole(store: Location, samples: int) -> bool:
    """Whether it reaches the end of so many samples. False for format 2's evidence, which has no usual."""
    whole = groups.attributes(store / schema.EVIDENCE) or {}
    return _EDGES in whole and (_recent(store) or whole)[_EDGES][-1] == samples


def searched(store: Location, routine: Routine, settings: Mapping[str, Any]) -> tuple[int, str | None] | None:
    """The samples that the last whole search covered, and the shift of its clock. None under other settings."""
    attributes = groups.attributes(store / schema.EVIDENCE) or {}
    if _EDGES not in attributes or not made_under(store, routine, settings).items() <= attributes.items():
        return None
    return attributes[_EDGES][-1], attributes.get("shift")


def is_current(store: Location, routine: Routine, settings: Mapping[str, Any]) -> bool:
    """Whether a search of all the input wrote it. It can be computed again, so a damaged one counts as absent."""
    group, search = store / schema.EVIDENCE, searched(store, routine, settings)
    try:
        if not search or search[0] != len(groups.read_array(store / schema.INPUT / "time")) or _recent(store):
            return False
        count = len(groups.read_array(group / "sensor"))
        for name in ("time", "cycle", "score"):
            groups.read_array(group / name)
        read_cycles(store)
        for start in range(0, count, _RECENT_SENSORS):
            read_usual(store, start, start + _RECENT_SENSORS)
            read_residuals(store, start, start + _RECENT_SENSORS)
    except groups.DamagedError:
        return False
    return True


def _read(store: Location, name: str, start: int, stop: int, times: slice) -> np.ndarray:
    if not (recent := _recent(store)):
        return groups.read_part(store / schema.EVIDENCE / name, start, stop, times)
    seam, (first, last, _) = recent[_EDGES][recent[_FIRST_CYCLE]], times.indices(recent[_EDGES][-1])
    earlier, later = (
        slice(min(first, seam), min(last, seam)),
        slice(max(first - seam, 0), max(last - seam, 0)),
    )
    parts = (schema.EVIDENCE, earlier), (schema.RECENT, later)
    return np.concatenate(
        [groups.read_part(store / group / name, start, stop, at) for group, at in parts], axis=-1
    )


def read_usual(store: Location, start: int, stop: int, times: slice = slice(None)) -> np.ndarray:
    """(sensor, time) or (sensor, channel, time), for these rows of the input."""
    return _read(store, "usual", start, stop, times)


def read_residuals(store: Location, start: int, stop: int, times: slice = slice(None)) -> np.ndarray:
    """As `read_usual`, with NaN where a reading is missing or stuck."""
    return _read(store, "residual", start, stop, times)


def _whole(store: Location, name: str) -> np.ndarray:
    values = groups.read_array(store / schema.EVIDENCE / name)
    if name == "amount" or not (recent := _recent(store)):
        return values
    seam = recent[_EDGES][recent[_FIRST_CYCLE]] if name == "score" else recent[_FIRST_CYCLE]
    return np.concatenate([values[..., :seam], groups.read_array(store / schema.RECENT / name)], axis=-1)


def read_scores(store: Location) -> np.ndarray:
    return _whole(store, "score")


def read_amount(store: Location) -> np.ndarray:
    """For each series, whether ratios of its readings mean something."""
    return _whole(store, "amount").ravel()


def read_cycles(store: Location) -> tuple[np.ndarray, Evidence]:
    """Cycle c holds the samples `edges[c] <= i < edges[c + 1]`, which may be none."""
    if (edges := (_recent(store) or groups.attributes(store / schema.EVIDENCE) or {}).get(_EDGES)) is None:
        raise groups.DamagedError(f"{store / schema.EVIDENCE} is damaged. {groups.REPAIR}")
    return np.array(edges), Evidence(**{one.name: _whole(store, one.name) for one in fields(Evidence)})
