"""The `evidence` group: each sample's usual, residual and score, and what they say of each cycle."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from mint_dask import __version__
from mint_dask.detect.found import Evidence
from mint_dask.plan.routine import Routine
from mint_dask.store import groups, schema, series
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
_EDGES = "cycle_edges"


def begin(store: Location, labels: Labels, cycles: int, height: int) -> None:
    """Make the empty arrays. Each file holds `height` sensors, so one task writes it."""
    groups.remove(group := store / schema.EVIDENCE)
    channels = (len(labels.channels),) if labels.channels else ()
    lengths = {"time": len(labels.time), "cycle": cycles}
    for name, (dtype, dims, meaning) in _BY_BLOCK.items():
        row = (*channels, *(lengths[dim] for dim in dims[1:]))
        layout: dict[str, Any] = {"chunks": (height, *row)}
        if dims == _BY_SAMPLE:
            layout = {"chunks": (1, *row), "shards": (height, *row)}
        variable = schema.Variable(dims, meaning).fitting(1 + len(row))
        empty = False if dtype == "bool" else np.nan
        shape = (len(labels.sensors), *row)
        groups.create_array(group / name, variable, shape=shape, dtype=dtype, fill_value=empty, **layout)


def write_block(store: Location, first: int, arrays: Mapping[str, np.ndarray]) -> None:
    """Arrays with a row for each series of the sensors from `first` on."""
    for name, values in arrays.items():
        array = groups.open_array(store / schema.EVIDENCE / name, write=True)
        values = values.reshape(-1, *array.shape[1:])
        array[first : first + len(values)] = values


def finish(
    store: Location, labels: Labels, edges: np.ndarray, scores: np.ndarray, made_under: Mapping[str, Any]
) -> None:
    group, zone = store / schema.EVIDENCE, {"timezone": labels.timezone} if labels.timezone else {}
    arrays = {"sensor": np.array(labels.sensors, dtype=object), "time": labels.time}
    groups.write_arrays(store, schema.EVIDENCE, arrays, labels.timezone)
    if labels.channels:
        channels = np.array(labels.channels, dtype=object)
        groups.write_array(group / "channel", schema.VARIABLES[schema.INPUT]["channel"], channels)
    groups.write_array(
        group / "cycle", _CYCLE, labels.time[edges[:-1].clip(max=len(labels.time) - 1)], **zone
    )
    groups.write_array(group / "score", _SCORE, scores)
    groups.set_attributes(group, {**made_under, _EDGES: edges.tolist()})


def made_under(store: Location, routine: Routine, settings: Mapping[str, Any]) -> dict[str, Any]:
    """All that the evidence depends on, apart from the readings."""
    chosen = {name: settings.get(name) for name in ("false_alarms", "baseline")}
    return {
        "routine": asdict(routine),
        "timezone": series.read_zone(store) or "",
        "version": __version__,
        **chosen,
    }


def is_whole(store: Location) -> bool:
    """False for format 2's evidence, which has no usual."""
    return _EDGES in (groups.attributes(store / schema.EVIDENCE) or {})


def is_current(store: Location, routine: Routine, settings: Mapping[str, Any]) -> bool:
    """The group can be computed again, so a damaged one counts as absent, and so does one of another release."""
    group = store / schema.EVIDENCE
    attributes = groups.attributes(group) or {}
    if _EDGES not in attributes or not made_under(store, routine, settings).items() <= attributes.items():
        return False
    try:
        count = len(groups.read_array(group / "sensor"))
        for name in ("time", "cycle", "score"):
            groups.read_array(group / name)
        read_cycles(store)
        for name in ("usual", "residual"):
            height = _opened(store, name).shards[0]
            for start in range(0, count, height):
                _read(store, name, start, start + height, slice(None))
    except groups.DamagedError:
        return False
    return True


def _damaged(store: Location) -> groups.DamagedError:
    return groups.DamagedError(f"The usual readings in {store} are damaged. {groups.REPAIR}")


def _opened(store: Location, name: str) -> Any:
    try:
        return groups.open_array(store / schema.EVIDENCE / name)
    except (ValueError, FileNotFoundError) as error:
        raise _damaged(store) from error


def _read(store: Location, name: str, start: int, stop: int, times: slice) -> np.ndarray:
    """Zarr reads a lost file as NaN, so the files are looked for."""
    array = _opened(store, name)
    shards = range(start // array.shards[0], -(-min(stop, array.shape[0]) // array.shards[0]))
    files = (store / schema.EVIDENCE / name / (f"c.{shard}" + ".0" * (array.ndim - 1)) for shard in shards)
    if not all(file.is_file() for file in files):
        raise _damaged(store)
    try:
        return array[start:stop, ..., times]
    except (ValueError, RuntimeError) as error:  # a checksum or a shard's index
        raise _damaged(store) from error


def read_usual(store: Location, start: int, stop: int, times: slice = slice(None)) -> np.ndarray:
    """(sensor, time) or (sensor, channel, time), for these rows of the input."""
    return _read(store, "usual", start, stop, times)


def read_residuals(store: Location, start: int, stop: int, times: slice = slice(None)) -> np.ndarray:
    """As `read_usual`, with NaN where a reading is missing or stuck."""
    return _read(store, "residual", start, stop, times)


def read_scores(store: Location) -> np.ndarray:
    return groups.read_array(store / schema.EVIDENCE / "score")


def read_cycles(store: Location) -> tuple[np.ndarray, Evidence]:
    """Cycle c holds the samples `edges[c] <= i < edges[c + 1]`, which may be none."""
    group = store / schema.EVIDENCE
    if (edges := (groups.attributes(group) or {}).get(_EDGES)) is None:
        raise _damaged(store)
    return np.array(edges), Evidence(
        **{one.name: groups.read_array(group / one.name) for one in fields(Evidence)}
    )
