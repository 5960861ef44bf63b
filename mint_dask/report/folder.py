"""`export`: a folder of tables and figures, which knows which of its files are ours."""

import hashlib
import json
import os
import re
from pathlib import Path
from typing import Literal

from mint_dask.errors import InputError
from mint_dask.report import output, views
from mint_dask.result.records import plain
from mint_dask.store.location import Location

LEDGER = ".mint-dask-export.json"
_OUR_NAME = re.compile(r"\w+\.(csv|parquet|png)")


def export(
    result: views.ResultOrStore,
    folder: "str | os.PathLike[str]",
    *,
    format: Literal["csv", "parquet"] = "csv",
    figures: bool = True,
    overwrite: bool = False,
) -> list[Path]:
    """Write the findings to a folder as tidy tables and PNG figures.

    Parameters
    ----------
    result : Result or path
        A finished run, or the path or URL of its store.
    folder : path
        The local folder to write into. It is created if it does not exist.
    format : {"csv", "parquet"}, default "csv"
        The format of the tables. CSV opens in a spreadsheet, and Parquet keeps the columns' types.
    figures : bool, default True
        Whether to write the figures as well as the tables.
    overwrite : bool, default False
        Whether to replace any file of the same name. By default, only the unedited files of an earlier
        export are replaced.

    Returns
    -------
    list of pathlib.Path
        The files that were written.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     paths = mint_dask.export(result, folder, figures=False)
    >>> paths[0].name
    'anomalies.csv'
    """
    from mint_dask.report import export_tables

    if format not in ("csv", "parquet"):
        raise InputError(f"There is no format {format!r}. Choose csv or parquet.")
    result = views.result_of(result)
    findings = views.read(result)
    path = output.local(folder, findings.source.store)
    with output.writing(path):
        path.mkdir(parents=True, exist_ok=True)
    encode = export_tables.as_csv if format == "csv" else export_tables.as_parquet
    files = {f"{name}.{format}": encode(table) for name, table in export_tables.tables(findings).items()}
    if figures:
        from mint_dask.report import figures as drawn

        files |= {f"{name}.png": drawn.as_png(figure) for name, figure in drawn.figures(result)}
    said = [(anomaly.headline, anomaly.found.score) for anomaly in findings.anomalies]
    groups = [group.to_dict() for group in findings.groups]
    found = [said, groups, findings.components, findings.source.settings["tucker"]]
    version = _digest(json.dumps(plain(found)).encode())
    with output.writing(path):
        _place(path, files, version, overwrite)
    return [path / name for name in files]


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _place(folder: Path, files: dict[str, bytes], version: str, overwrite: bool) -> None:
    """The ledger has a row for each file written: its name, its digest, and a digest of its findings."""
    ledger = Location(str(folder / LEDGER))
    ours = _untouched(folder, (ledger.read_json() or {}).get("files"))
    for name in files:
        output.check(folder / name, any(row[0] == name for row in ours), overwrite)
    new = [[name, _digest(data), version] for name, data in files.items()]
    # Both versions are entered first, so an export that is cut short can be repeated.
    output.replace(folder / LEDGER, json.dumps({"files": ours + new}).encode())
    for name, data in files.items():
        output.replace(folder / name, data)
    left = [row for row in ours if row[0] not in files]
    for name, _, written_for in left:
        if written_for != version:  # such as the figure of a component that the refit no longer has
            (folder / name).unlink(missing_ok=True)
    output.replace(
        folder / LEDGER, json.dumps({"files": [r for r in left if r[2] == version] + new}).encode()
    )


def _untouched(folder: Path, rows: object) -> list[list[str]]:
    return [
        row
        for row in (rows if isinstance(rows, list) else [])
        if isinstance(row, list) and len(row) == 3 and _OUR_NAME.fullmatch(str(row[0]))
        if (folder / row[0]).is_file() and _digest((folder / row[0]).read_bytes()) == row[1]
    ]
