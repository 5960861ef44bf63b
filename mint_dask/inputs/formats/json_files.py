"""JSON Lines, a JSON array of records, and the answer of Prometheus to a range query."""

import io
import itertools
import json
from collections.abc import Iterator
from dataclasses import replace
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
    documents = _documents(file, reading.encoding)
    first, second = next(documents), list(itertools.islice(documents, 1))
    if isinstance(first, dict) and not second:
        if isinstance(first.get("data"), dict) and "resultType" in first["data"]:
            yield from _prometheus(first["data"])
            return
        first = _only_array(first)
    records = (one for some in itertools.chain([first], second, documents) for one in _records(some))
    with row_records.as_sheet(records) as sheet:
        yield sheet


def _documents(file: File, encoding: str | None) -> Iterator[Any]:
    """One for each line, or the whole file if its first line is not one."""
    with file.open() as stream:
        encoding = encoding or json.detect_encoding(stream.read(4))
    with file.open() as stream:
        text, total, whole_lines = io.TextIOWrapper(stream, encoding), 0, 0
        for number, line in enumerate(iter(lambda: text.readline(limits.MAX_JSON_BYTES), ""), 1):
            total += len(line)
            limits.check_unpacked(total, file.size)
            if line.isspace():
                continue
            try:
                yield json.loads(line)
                whole_lines += 1
            except json.JSONDecodeError as error:
                if whole_lines:
                    raise InputError(
                        f"Its line {number:,} is not JSON ({error.msg}). Correct or remove it."
                    ) from None
                line += text.read(limits.MAX_JSON_BYTES - len(line))
                if text.read(1):
                    raise InputError(
                        f"It is one JSON document of over {size(limits.MAX_JSON_BYTES)}, which is the limit. "
                        "Save it as JSON Lines."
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


def _records(document: Any) -> Iterator[Record]:
    for record in document if isinstance(document, list) else [document]:
        if not isinstance(record, dict):
            raise InputError(_NO_RECORDS)
        yield _flat(record)


def _flat(record: Record, prefix: str = "") -> Record:
    """`{"tags": {"site": 1}}` as `{"tags.site": 1}`."""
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
    names = sorted(
        {name for own in labels for name in own},
        key=lambda name: (name == "metric", name != "instance", name),
    )
    rows = (
        {name: own.get(name, "") for name in names} | {"timestamp": time, "value": value}
        for own, series in zip(labels, data["result"], strict=True)
        for time, value in series["values"]
    )
    differing = [i for i, name in enumerate(names) if len({own.get(name) for own in labels}) > 1]
    places = tuple(range(len(names)))
    with row_records.as_sheet(rows) as sheet:
        yield replace(sheet, sensors=tuple(differing) or places[:1], index=places)
