"""The `input` group: every sensor's values as read, and why any sensor was left out."""

import errno
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from zarr.codecs import BloscCodec

from mint_dask.inputs.channels import series_names
from mint_dask.inputs.decisions import Decisions
from mint_dask.inputs.table import Table
from mint_dask.store import drafts, groups, manifest, margins, ownership, schema
from mint_dask.store.location import Location

CODEC = BloscCodec(cname="zstd", clevel=1, shuffle="shuffle", typesize=8)
_SHARD_BYTES = 2**24
_CHUNK_SENSORS, _CHUNK_SAMPLES = 8, 2**13  # small enough to read one sensor or the last weeks alone
_UNFINISHED = "unfinished"  # an attribute of the group until its last rows are there
_MISSING = "missing"  # the number of gaps, so that an update need not count them
_DAMAGE = (errno.EINVAL, errno.EIO)  # a file cut short, and a bad sector


@dataclass(frozen=True)
class Labels:
    """What describes the stored series. `time` is in UTC if there is a `timezone`, or holds positions.

    Where sensors have `channels`, `channel_excluded` has a row for each sensor, with "" for a channel that is used.
    """

    sensors: tuple[str, ...]
    time: np.ndarray
    timezone: str | None
    excluded: dict[str, str]
    metadata: dict[str, np.ndarray]
    notes: tuple[str, ...]
    channels: tuple[str, ...] = ()
    channel_excluded: tuple[tuple[str, ...], ...] = ()
    decisions: Decisions = field(default_factory=Decisions)

    @property
    def row_shape(self) -> tuple[int, ...]:
        """That of one sensor's values."""
        return (len(self.channels), len(self.time)) if self.channels else (len(self.time),)

    @property
    def used(self) -> list[int]:
        """Rows of the sensors that have a slice, in the tensor's order."""
        return [row for row, name in enumerate(self.sensors) if name not in self.excluded]

    @property
    def used_sensors(self) -> np.ndarray:
        return np.array(self.sensors, dtype=object)[self.used]


def rows_in_a_file(labels: Labels) -> int:
    rows = min(len(labels.sensors), max(1, _SHARD_BYTES // (8 * math.prod(labels.row_shape))))
    return rows if rows == len(labels.sensors) or rows < _CHUNK_SENSORS else rows - rows % _CHUNK_SENSORS


def _create(array: Location, labels: Labels, closed: int) -> Any:
    """One column of files ends with the `closed` samples, so an update writes small files beside it."""
    height, (*channels, _) = rows_in_a_file(labels), labels.row_shape
    fewest = max(1, closed // _CHUNK_SAMPLES)
    count = min(range(fewest, 2 * fewest), key=lambda count: closed % count)
    sensors = 1 if channels or height < _CHUNK_SENSORS else _CHUNK_SENSORS
    return groups.create_array(
        array,
        schema.VARIABLES[schema.INPUT]["series"].fitting(2 + len(channels)),
        shape=(len(labels.sensors), *labels.row_shape),
        chunks=(sensors, *channels, closed // count),
        shards=(height + -height % sensors, *channels, closed - closed % count),
        dtype="float64",
        fill_value=np.nan,
        compressors=CODEC,
    )


def writing(
    store: Location, labels: Labels, blocks: Iterable[tuple[int, np.ndarray]], sliced: int | None = None
) -> Iterator[int]:
    """Write the whole group a file at a time, and yield how many rows `read_row` can read by then.

    Behind a lagging tensor, the last hundredth of the time stays open for readings that come late.
    """
    groups.remove(group := store / schema.INPUT)
    samples, missing = len(labels.time), 0
    _create(group / "series", labels, max(sliced or samples, samples - samples // 100))
    write_labels(store, labels, {_UNFINISHED: True})
    for first, rows in _whole_shards(blocks, rows_in_a_file(labels)):
        series = groups.open_array(group / "series", write=True)  # which checks the lease
        series[first : first + len(rows)] = rows
        missing += int(np.count_nonzero(np.isnan(rows)))
        if first + len(rows) == len(labels.sensors):
            attributes = (groups.attributes(group) or {}) | {_MISSING: missing}
            attributes.pop(_UNFINISHED, None)
            groups.set_attributes(group, attributes)
        yield first + len(rows)


def room(store: Location) -> tuple[int, int] | None:
    """The first sample that `extend` can write, and the number of missing readings. None in an older layout."""
    missing = (groups.attributes(store / schema.INPUT) or {}).get(_MISSING)
    shards = groups.open_array(store / schema.INPUT / "series").shards
    return (shards[-1], missing) if shards and missing is not None else None


def extend(new: Location, store: Location, labels: Labels, latest: np.ndarray, missing: int) -> None:
    """Give `new` the input of `store`, with these (series, time) values as its last. Old files are only linked."""
    ownership.copy_array(store / schema.INPUT / "series", new / schema.INPUT / "series")
    series = groups.open_array(new / schema.INPUT / "series", write=True)
    series.resize((len(labels.sensors), *labels.row_shape))
    series[..., -latest.shape[1] :] = latest.reshape(*series.shape[:-1], -1)
    write_labels(new, labels, {_MISSING: missing})


def write_labels(store: Location, labels: Labels, marks: Mapping[str, Any] | None = None) -> None:
    """Write or replace everything but the values."""
    arrays = {
        "sensor": np.array(labels.sensors, dtype=object),
        "time": labels.time,
        "excluded": np.array([labels.excluded.get(name, "") for name in labels.sensors], dtype=object),
    }
    described: dict[str, Any] = {"timezone": labels.timezone or "", "notes": list(labels.notes)}
    described["decisions"] = asdict(labels.decisions)
    described[_MISSING] = (groups.attributes(store / schema.INPUT) or {}).get(_MISSING)
    if labels.channels:
        arrays["channel"] = np.array(labels.channels, dtype=object)
        arrays["channel_excluded"] = np.array(labels.channel_excluded, dtype=object)
        described["channels"] = len(labels.channels)
    with drafts.replacing(store, schema.INPUT) as place:
        groups.write_arrays(place, schema.INPUT, arrays, labels.timezone)
        declared = groups.write_metadata(place / schema.INPUT, labels.metadata)
        groups.set_attributes(place / schema.INPUT, described | declared | dict(marks or {}))


def _whole_shards(blocks: Iterable[tuple[int, np.ndarray]], size: int) -> Iterator[tuple[int, np.ndarray]]:
    first, held = 0, None
    for _, rows in blocks:
        held = rows if held is None else np.concatenate([held, rows])
        while len(held) >= size:
            yield first, held[:size]
            first, held = first + size, held[size:]
    if held is not None and len(held):
        yield first, held


def read_labels(store: Location) -> Labels:
    group = drafts.readable(store, schema.INPUT)
    attrs = groups.attributes(group)
    if attrs is None or _UNFINISHED in attrs:
        raise groups.DamagedError(
            f"{store} does not hold its input yet. Repeat the run command to finish it."
        )
    sensors, reasons = (groups.read_array(group / name) for name in ("sensor", "excluded"))
    channels, unused = tuple[str, ...](), tuple[tuple[str, ...], ...]()
    if attrs.get("channels"):
        channels = tuple(groups.read_array(group / "channel"))
        unused = tuple(map(tuple, groups.read_array(group / "channel_excluded")))
    return Labels(
        sensors=tuple(sensors),
        time=groups.read_array(group / "time"),
        timezone=attrs["timezone"] or None,
        excluded={name: reason for name, reason in zip(sensors, reasons, strict=True) if reason},
        metadata=groups.read_metadata(group, attrs),
        notes=tuple(attrs["notes"]),
        channels=channels,
        channel_excluded=unused,
        decisions=Decisions.of_store(attrs),
    )


def read_zone(store: Location) -> str | None:
    """The same instants may be stored again under another zone, which moves the days but not the identity."""
    return (groups.attributes(store / schema.INPUT) or {}).get("timezone") or None


def read_rows(store: Location, start: int, stop: int, first: int = 0) -> np.ndarray:
    """The (sensor, time) or (sensor, channel, time) values of any sensors, from the sample `first` on."""
    return groups.read_part(store / schema.INPUT / "series", start, stop, slice(first, None))


def read_row(store: Location, row: int) -> np.ndarray:
    """The (time,) or (channel, time) values of a sensor that is in the tensor. A channel that is left out is NaN."""
    return read_used(store, [row])[0]


def read_used(store: Location, rows: list[int]) -> np.ndarray:
    """As `read_row` for several rising rows, in one read from the first to the last."""
    values = read_rows(store, rows[0], rows[-1] + 1)[np.subtract(rows, rows[0])]
    if values.ndim == 3:
        excluded = groups.read_array(drafts.readable(store, schema.INPUT) / "channel_excluded")
        values[excluded[rows] != ""] = np.nan
    return values


def table(store: Location, labels: Labels, first: int = 0) -> Table:
    """The stored input from the sample `first` on, as it was read: with a series for each channel."""
    each, time = len(labels.channels) or 1, labels.time[first:]

    def fetch(start: int, stop: int) -> np.ndarray:
        rows = read_rows(store, start // each, -(-stop // each), first).reshape(-1, len(time))
        return rows[start % each :][: stop - start]

    metadata = {name: np.repeat(values, each) for name, values in labels.metadata.items()}
    return Table(series_names(labels.sensors, labels.channels), time, fetch, labels.timezone, metadata)


def exists(store: Location) -> bool:
    attrs = groups.attributes(drafts.readable(store, schema.INPUT))
    return attrs is not None and _UNFINISHED not in attrs


def as_input(store: Location) -> Table:
    """The stored input with all that a run needs to do without the files."""
    labels = read_labels(store)
    notes = labels.notes[2:]  # the first two describe the table, and are said again
    return replace(
        table(store, labels),
        notes=notes,
        decisions=labels.decisions,
        margins=margins.read(store, series_names(labels.sensors, labels.channels)),
    )


def holds(store: Location, run: manifest.Manifest) -> bool:
    """Whether the stored values are whole, and are this run's."""
    try:
        series = groups.open_array(store / schema.INPUT / "series")
        step = series.shards[0]
        blocks = (read_rows(store, start, start + step) for start in range(0, series.shape[0], step))
        return manifest.digest_values(blocks, run.settings["sliced"]).items() <= run.fingerprint.items()
    except Exception as error:  # absent or damaged in any way, so the caller writes it again
        if (
            isinstance(error, OSError)
            and not isinstance(error, FileNotFoundError)
            and error.errno not in _DAMAGE
        ):
            raise  # a lost connection is no reason to delete what may be the only copy
        return False


def has_labels(store: Location, labels: Labels) -> bool:
    """Whether the stored labels are whole and say the same. Metadata and notes may change between runs."""
    try:
        return _comparable(read_labels(store)) == _comparable(labels)
    except groups.DamagedError:
        return False


def comparable(metadata: Mapping[str, np.ndarray]) -> dict[str, list[str]]:
    """In a form in which NaN equals NaN."""
    return {name: [str(value) for value in values] for name, values in metadata.items()}


def _comparable(labels: Labels) -> tuple[object, ...]:
    return (
        labels.sensors,
        labels.timezone,
        labels.excluded,
        labels.notes,
        comparable(labels.metadata),
        labels.channels,
        labels.channel_excluded,
        labels.decisions,
    )
