"""The exported tables, and their bytes as CSV or Parquet."""

import csv
import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mint_dask.result import Findings, Source
from mint_dask.result.data_frames import (
    anomalies,
    anomaly_sensors,
    faults,
    group_sensors,
    groups,
    sensors,
    subsequences,
    time_spans,
)
from mint_dask.result.records import Component, Fault, Group
from mint_dask.store import tensor

# Spreadsheets skip leading blanks, and some take the full-width signs for the plain ones.
_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@－＝＋＠]")
_SOLVER = ("iterations", "converged", "noise", "mean", "masked_pixels", "seconds", "device")


def tables(findings: Findings) -> dict[str, pd.DataFrame]:
    source, components, errors = findings.source, findings.components, findings.source.relative_error
    made = {
        "anomalies": anomalies(source, findings.anomalies),
        "anomaly_sensors": anomaly_sensors(source, findings.anomalies),
        # A cell cannot hold a list, so the members and the times are tables of their own.
        "groups": groups(source, findings.groups).drop(columns=["sensors", "times"]),
        "group_sensors": group_sensors(source, findings.groups),
        "group_times": _group_times(source, findings.groups),
        "faults": faults(source, findings.faults).drop(columns="sensors"),
        "fault_sensors": _fault_sensors(findings.faults),
        "components": _components(components),
        "sensors": sensors(source, components),
        "time_loadings": _time_loadings(source),
        "events": time_spans(source, components, "events"),
        "intervals": time_spans(source, components, "intervals"),
        "subsequences": subsequences(source, components, "events"),
        "interval_subsequences": subsequences(source, components, "intervals"),
        "errors": pd.DataFrame(
            {
                "rank": list(errors),
                "relative_error": list(errors.values()),
                "chosen": [rank == source.fit.rank for rank in errors],
            }
        ),
        "excluded": _excluded(source),
        "solver": pd.DataFrame(
            {"sensor": source.fitted_names, "relative_error": source.fit.sensor_error}
            | {
                name: values.tolist()
                for name, values in tensor.read_figures(source.unchanged_store(), *_SOLVER).items()
            }
        ),
    }
    if source.channel:
        for name in ("anomalies", "anomaly_sensors", "groups"):
            made[name]["channels"] = made[name]["channels"].map("; ".join).astype("string")
    return made


def _excluded(source: Source) -> pd.DataFrame:
    """With channels, a row that names none is about the whole sensor."""
    rows: list[tuple[str, str, str | None]] = [(*pair, None) for pair in source.labels.excluded.items()]
    rows += [(sensor, reason, channel) for (sensor, channel), reason in source.channels_left_out.items()]
    table = pd.DataFrame(rows, columns=["sensor", "reason", "channel"], dtype="string")
    return table if source.labels.channels else table.drop(columns="channel")


def _fault_sensors(found: Sequence[Fault]) -> pd.DataFrame:
    rows = [(fault.fault, one.sensor, one.channel) for fault in found for one in fault.sensors]
    kinds = {"fault": np.int64, "sensor": "string", "channel": "string"}
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)


def _group_times(source: Source, found: Sequence[Group]) -> pd.DataFrame:
    rows = [(group.group, times.start_index, times.end_index) for group in found for times in group.times]
    number, start, end = np.array(rows, dtype=np.int64).reshape(-1, 3).T
    when = {"start": source.clock.index(start), "end": source.clock.index(end)}
    return pd.DataFrame({"group": number, **when, "start_index": start, "end_index": end})


def _components(components: Sequence[Component]) -> pd.DataFrame:
    given = ("component", "headline", "kind", "period", "period_samples", "weight", "share", "stability")
    rows = [
        {name: getattr(component, name) for name in given}
        | {name: len(getattr(component, name)) for name in ("members", "opposed", "events")}
        for component in components
    ]
    return pd.DataFrame(rows).astype({"period": "string", "period_samples": float, "stability": float})


def _time_loadings(source: Source) -> pd.DataFrame:
    rank = source.fit.rank
    centres = np.tile(source.centres, rank)
    return pd.DataFrame(
        {
            "component": np.repeat(np.arange(1, rank + 1), source.pixels),
            "time": source.clock.index(centres),
            "time_index": centres,
            "time_a_loading": source.fit.time_a_loading.T.ravel(),
            "time_b_loading": source.fit.time_b_loading.T.ravel(),
            "profile": np.concatenate([source.profile(r) for r in range(rank)]),
        }
    )


def _escape_formula(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def as_csv(table: pd.DataFrame) -> bytes:
    """UTF-8 with a byte-order mark, without which Excel assumes the local code page."""
    safe = table.copy()
    for name, column in table.items():
        if column.dtype.kind == "f":  # a spreadsheet would read -inf as a formula
            safe[name] = column.astype(float).where(np.isfinite(column))
        elif column.dtype.kind not in "biuMm":
            safe[name] = column.astype(object).map(_escape_formula)
    safe.columns = pd.Index([_escape_formula(name) for name in table.columns])
    text = safe.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\r\n")
    return text.encode("utf-8-sig", "backslashreplace")


def as_parquet(table: pd.DataFrame) -> bytes:
    table.to_parquet(buffer := io.BytesIO(), index=False)
    return buffer.getvalue()
