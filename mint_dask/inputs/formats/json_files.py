"""JSON Lines, a JSON array of records, and the answer of Prometheus to a range query."""

import io
import itertools
import json
from collections.abc import Iterator
from typing import Any

from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.formats import row_records
from mint_dask.inputs.formats.parts import File, Sheet
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import size

Record = dict[str, Any]

_NO_RECORDS = "It holds JSON that is not one list of records. Save an object for each row, with its time."


def open_json(file: File, reading: Reading, notes: Notes) -> Iterator[Sheet]:
    """The records as a table."""
    notes.used.add("encoding")
    with io.TextIOWrapper(file.open(), reading.encoding or json.detect_encoding(file.open().read(4))) as text:
        documents = _documents(text, file.size)
        first = list(itertools.islice(documents, 2))
        alone = first[0] if len(first) == 1 and isinstance(first[0], dict) else {}
        if isinstance(alone.get("data"), dict) and "resultType" in alone["data"]:
            yield from _prometheus(alone["data"])
            return
        every = [_only_array(alone)] if alone else itertools.chain(first, documents)
        records = (one for some in every for one in (some if isinstance(some, list) else [some]))
        yield from row_records.as_sheet(map(_flat, records))


def _documents(text: io.TextIOWrapper, packed: int) -> Iterator[Any]:
    """One for each line, or the whole file if its first line is not one."""
    total, by_lines = 0, False
    for number, line in enumerate(iter(lambda: text.readline(limits.MAX_JSON_BYTES), ""), 1):
        total += len(line)
        limits.check_unpacked(total, packed)
        if line.isspace():
            continue
        try:
            yield json.loads(line)
            by_lines = True
        except json.JSONDecodeError as error:
            if by_lines:
                raise InputError(f"Its line {number:,} is not JSON ({error.msg}). Correct it.") from None
            line += text.read(limits.MAX_JSON_BYTES - len(line))
            if text.read(1):
                limit = size(limits.MAX_JSON_BYTES)
                raise InputError(
                    f"The limit for one JSON document is {limit}. Save it as JSON Lines."
                ) from None
            yield json.loads(line)


def _only_array(document: Record) -> list[Any]:
    """The records that a service has wrapped, as in `{"data": [...]}`, or else the one record that this is."""
    arrays = [value for value in document.values() if isinstance(value, list) and value]
    of_records = [array for array in arrays if isinstance(array[0], dict)]
    if len(of_records) == 1:
        return of_records[0]
    if arrays or all(isinstance(value, dict) for value in document.values()):
        raise InputError(_NO_RECORDS)
    return [document]


def _flat(record: Any, prefix: str = "") -> Record:
    """`{"tags": {"site": 1}}` as `{"tags.site": 1}`."""
    if not isinstance(record, dict):
        raise InputError(_NO_RECORDS)
    flat: Record = {}
    for name, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{name}.")
        else:
            flat[prefix + name] = value
    return flat


def _prometheus(data: Record) -> Iterator[Sheet]:
    """A long table, whose sensors are named by the labels in which the series differ, with the metric last."""
    if data["resultType"] != "matrix":
        raise InputError(
            "It is Prometheus' answer for one instant. Save that to a range query, /api/v1/query_range."
        )
    labels = [
        {("metric" if name == "__name__" else name): value for name, value in series["metric"].items()}
        for series in data["result"]
    ]
    names = sorted(set().union(*labels), key=lambda name: (name == "metric", name != "instance", name))
    rows = (
        {name: own.get(name, "") for name in names} | {"timestamp": time, "value": value}
        for own, series in zip(labels, data["result"], strict=True)
        for time, value in series["values"]
    )
    differing = [i for i, name in enumerate(names) if len({own.get(name) for own in labels}) > 1]
    places = tuple(range(len(names)))
    return row_records.as_sheet(rows, sensors=tuple(differing) or places[:1], index=places)
