"""The exported tables, and their bytes as CSV or Parquet."""

import csv
import io
import re
from typing import Any

import numpy as np
import pandas as pd

from mint_dask.decomposition.fitted import Fit, Tucker
from mint_dask.result import Findings, Source
from mint_dask.result.data_frames import Frames
from mint_dask.store import tensor

# Spreadsheets skip leading blanks, and some take the full-width signs for the plain ones.
_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@－＝＋＠]")
_COUNTED = ("members", "opposed", "events")
_SOLVER = ("iterations", "converged", "noise", "mean", "masked_pixels", "seconds", "device")


def tables(findings: Findings) -> dict[str, pd.DataFrame]:
    source, components, groups = findings.source, findings.components, findings.groups
    frames, fit = Frames(source), source.fit
    counted = (vars(one) | {name: len(getattr(one, name)) for name in _COUNTED} for one in components)
    times = ({"group": group.number} | own for group in groups for own in group.times())
    profiles = np.concatenate([source.profile(r) for r in range(fit.rank)])
    solver = {
        name: own.tolist() for name, own in tensor.read_figures(source.unchanged_store(), *_SOLVER).items()
    }
    excluded = pd.DataFrame(source.left_out, columns=["sensor", "reason", "channel"], dtype="string")
    made = {
        "anomalies": frames.findings("anomalies", findings.anomalies),
        "anomaly_sensors": frames.members("anomaly", findings.anomalies),
        # A cell cannot hold a list, so the members and the times are tables of their own.
        "groups": frames.findings("groups", groups).drop(columns=["sensors", "times"]),
        "group_sensors": frames.members("group", groups),
        "group_times": frames.table("group_times", times),
        "faults": frames.findings("faults", findings.faults).drop(columns="sensors"),
        "fault_sensors": frames.members("fault", findings.faults),
        "components": frames.table("components", counted).astype({"period": "string"}),
        "sensors": frames.sensors(components),
        "time_loadings": _time_loadings(source, fit, "component").assign(profile=profiles),
        "events": frames.time_spans(components, "events"),
        "intervals": frames.time_spans(components, "intervals"),
        "subsequences": frames.subsequences(components, "events"),
        "interval_subsequences": frames.subsequences(components, "intervals"),
        "errors": pd.DataFrame(
            {"rank": fit.ranks, "relative_error": fit.relative_error, "chosen": fit.ranks == fit.rank}
        ),
        "excluded": excluded if source.channels else excluded.drop(columns="channel"),
        "solver": pd.DataFrame({"sensor": source.fitted_names, "relative_error": fit.sensor_error} | solver),
    }
    for name in ("anomalies", "anomaly_sensors", "groups") if source.channels else ():
        made[name]["channels"] = made[name]["channels"].map("; ".join).astype("string")
    return made | _tucker(source, source.tucker) if source.tucker else made


def _time_loadings(source: Source, fit: Fit | Tucker, counter: str) -> pd.DataFrame:
    numbers, pixels = np.indices(fit.time_a_loading.T.shape).reshape(2, -1)
    centres = source.grid.centres[pixels]
    loadings = {name: getattr(fit, name).T.ravel() for name in ("time_a_loading", "time_b_loading")}
    return pd.DataFrame(
        {counter: numbers + 1, "time": source.clock.index(centres), "time_index": centres} | loadings
    )


def _tucker(source: Source, fit: Tucker) -> dict[str, pd.DataFrame]:
    own, first, second = np.indices(fit.core.shape).reshape(3, -1) + 1
    core = {"sensor_set": own, "profile_a": first, "profile_b": second, "core": fit.core.ravel()}
    sets, rows = np.indices(fit.sensor_loading.T.shape).reshape(2, -1)
    names, loadings = pd.Index(source.fitted_names)[rows], fit.sensor_loading.T.ravel()
    return {
        "tucker_core": pd.DataFrame(core),
        "tucker_sensors": pd.DataFrame({"sensor_set": sets + 1, "sensor": names, "loading": loadings}),
        "tucker_times": _time_loadings(source, fit, "profile"),
    }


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
