"""The exported tables, and their bytes as CSV or Parquet."""

import csv
import io
import re
from typing import Any

import numpy as np
import pandas as pd

from mint_dask.result import Result
from mint_dask.store import tensor

# Spreadsheets skip leading blanks, and some take the full-width signs for the plain ones.
_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@－＝＋＠]")
_SOLVER = ("iterations", "converged", "noise", "mean", "masked_pixels", "seconds", "device")


def tables(result: Result) -> dict[str, pd.DataFrame]:
    source, errors = result._source, result.relative_error
    return {
        "components": _components(result),
        "sensors": result.sensors,
        "time_loadings": _time_loadings(result),
        "events": result.events,
        "intervals": result.intervals,
        "subsequences": result.subsequences("events"),
        "interval_subsequences": result.subsequences("intervals"),
        "errors": pd.DataFrame(
            {
                "rank": list(errors),
                "relative_error": list(errors.values()),
                "chosen": [rank == result.rank for rank in errors],
            }
        ),
        "excluded": pd.DataFrame(list(result.excluded.items()), columns=["sensor", "reason"], dtype="string"),
        "solver": pd.DataFrame(
            {"sensor": source.names, "relative_error": source.fit.sensor_error}
            | {
                name: values.tolist()
                for name, values in tensor.read_figures(source.unchanged_store(), *_SOLVER).items()
            }
        ),
    }


def _components(result: Result) -> pd.DataFrame:
    given = ("component", "headline", "kind", "period", "period_samples", "weight", "share", "stability")
    rows = [
        {name: getattr(component, name) for name in given}
        | {name: len(getattr(component, name)) for name in ("members", "opposed", "events")}
        for component in result.components
    ]
    return pd.DataFrame(rows).astype({"period": "string", "period_samples": float, "stability": float})


def _time_loadings(result: Result) -> pd.DataFrame:
    source, rank = result._source, result.rank
    centres = np.tile(source.centres, rank)
    return pd.DataFrame(
        {
            "component": np.repeat(np.arange(1, rank + 1), result.pixels),
            "time": source.clock.index(centres),
            "time_index": centres,
            "time_a_loading": source.fit.time_a_loading.T.ravel(),
            "time_b_loading": source.fit.time_b_loading.T.ravel(),
            "profile": np.concatenate([source.profile(r) for r in range(rank)]),
        }
    )


def _inert(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def as_csv(table: pd.DataFrame) -> bytes:
    """UTF-8 with a byte-order mark, without which Excel assumes the local code page."""
    safe = table.copy()
    for name, column in table.items():
        if column.dtype.kind == "f":  # a spreadsheet would read -inf as a formula
            safe[name] = column.astype(float).where(np.isfinite(column))
        elif column.dtype.kind not in "biuMm":
            safe[name] = column.astype(object).map(_inert)
    safe.columns = pd.Index([_inert(name) for name in table.columns])
    text = safe.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\r\n")
    return text.encode("utf-8-sig", "backslashreplace")


def as_parquet(table: pd.DataFrame) -> bytes:
    table.to_parquet(buffer := io.BytesIO(), index=False)
    return buffer.getvalue()
