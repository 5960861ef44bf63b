import csv
import json
import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from PIL import Image

import mint_dask
from mint_dask import InputError
from mint_dask.cli import commands
from mint_dask.report import export_tables, folder
from tests.report.made_up import AWKWARD, made_up

TABLES = {
    *("anomalies", "anomaly_sensors", "groups", "group_sensors", "group_times", "faults", "fault_sensors"),
    *("components", "sensors", "time_loadings", "events", "intervals"),
    *("subsequences", "interval_subsequences", "errors", "excluded", "solver"),
}


@pytest.mark.slow
def test_no_text_can_become_a_formula(awkward, tmp_path):
    done = CliRunner().invoke(commands, ["export", awkward.store, "-o", str(tmp_path), "--json"])
    figures = {
        f"{name}.png"
        for name in ("anomaly_1", "anomaly_2", "group_1", "component_1", "factors", "mplot", "errors")
    }
    names = {f"{name}.csv" for name in TABLES} | figures
    assert set(json.loads(done.stdout)["files"]) == {str(tmp_path / name) for name in names}
    assert all(np.array(Image.open(tmp_path / name)).std() > 10 for name in figures)
    texts, numbers = set(), []
    for path in tmp_path.glob("*.csv"):
        assert path.read_bytes().startswith(b"\xef\xbb\xbf")
        with path.open(encoding="utf-8-sig", newline="") as file:
            for cell in (cell for row in csv.reader(file) for cell in row):
                numbers.append(float(cell)) if re.fullmatch(r"-?\d+\.\d+(e.*)?", cell) else texts.add(cell)
    assert not [text for text in texts if text.startswith(tuple("=+-@\t\r"))]
    assert {"台北車站", "'=SUM(A1:A9)", "'-2", "'\rReturn", "'=column<b>", "'=1+1", AWKWARD[0]} <= texts
    assert min(numbers) < 0
    loadings = pd.read_csv(tmp_path / "sensors.csv").loading
    np.testing.assert_allclose(loadings, awkward.sensors.loading, rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_a_run_with_nothing_found_has_empty_tables(tmp_path, form):
    result = made_up(tmp_path / "s.zarr", anomalies=0, groups=0)
    for path in mint_dask.export(result, tmp_path / "out", format=form, figures=False)[:5]:
        table = getattr(pd, f"read_{form}")(path)
        assert table.empty
        assert table.columns[0] in ("anomaly", "group")


def test_csv_cells():
    table = pd.DataFrame({"-a": [" =1", "x;=1", None], "b": [-1.5, -np.inf, np.nan], "c": [-1, 0, 1]})
    lines = export_tables.as_csv(table).decode("utf-8-sig").split("\r\n")
    assert lines == ['"\'-a","b","c"', '"\' =1",-1.5,-1', '"x;=1","",0', '"","",1', ""]


@pytest.mark.slow
@pytest.mark.parametrize("index", [None, "Europe/Berlin"])
def test_parquet_keeps_names_and_types(tmp_path, index):
    result = made_up(tmp_path / "s.zarr", names=AWKWARD, index=index)
    paths = mint_dask.export(result.store, tmp_path / "out", format="parquet", figures=False)
    read = {path.stem: pd.read_parquet(path) for path in paths}
    assert set(read) == TABLES
    assert paths[0].stem == "anomalies"
    for name in ("events", "intervals", "sensors"):
        pd.testing.assert_frame_equal(read[name], getattr(result, name))
    for name in ("anomalies", "anomaly_sensors"):
        assert len(read[name]) > 2
        pd.testing.assert_frame_equal(read[name], getattr(result, name), check_dtype=False)
    assert len(result.groups) == 2
    for group in result.groups.itertuples():
        members, times = (
            read[name].query(f"group == {group.group}") for name in ("group_sensors", "group_times")
        )
        assert members.sensor.tolist() == group.sensors
        assert list(zip(times.start, times.end, strict=True)) == group.times
    assert read["solver"].sensor.tolist() == AWKWARD
    assert read["errors"].query("chosen")["rank"].tolist() == [3]
    assert read["components"].kind.tolist() == ["events", "periodic", "trend"]
    second = read["time_loadings"].query("component == 2")
    np.testing.assert_array_equal(second.time_b_loading, result.factors.time_b_loading.sel(component=2))


@pytest.mark.slow
def test_a_users_files_are_safe(mixed, tmp_path):
    (tmp_path / "events.csv").write_text("mine")
    with pytest.raises(InputError, match=r"events\.csv exists.*--overwrite"):
        mint_dask.export(mixed, tmp_path, figures=False)
    assert [path.name for path in tmp_path.iterdir()] == ["events.csv"]
    (tmp_path / "events.csv").rename(tmp_path / "mine.csv")
    for _ in range(2):
        mint_dask.export(mixed, tmp_path, figures=False)
    (tmp_path / "errors.csv").write_text("edited")
    with pytest.raises(InputError, match=r"errors\.csv exists"):
        mint_dask.export(mixed, tmp_path, figures=False)
    mint_dask.export(mixed, tmp_path, figures=False, overwrite=True)
    assert len(pd.read_csv(tmp_path / "errors.csv")) == 8
    assert (tmp_path / "mine.csv").read_text() == "mine"


@pytest.mark.slow
def test_files_of_another_fit_do_not_linger(mixed, awkward, tmp_path):
    for form in ("csv", "parquet"):
        mint_dask.export(mixed, tmp_path, format=form, figures=False)
    assert len(list(tmp_path.glob("*.*[vt]"))) == 2 * len(TABLES)
    (tmp_path / "events.csv").write_text("edited")
    mint_dask.export(awkward, tmp_path, format="parquet", figures=False)
    assert [path.name for path in tmp_path.glob("*.csv")] == ["events.csv"]


def test_a_ledger_cannot_name_a_file_elsewhere(mixed, tmp_path):
    (tmp_path / "mine.csv").write_text("mine")
    (tmp_path / "out").mkdir()
    rows = [["../mine.csv", folder._digest(b"mine"), "another fit"], 7, []]
    (tmp_path / "out" / folder.LEDGER).write_text(json.dumps({"files": rows}))
    mint_dask.export(mixed, tmp_path / "out", figures=False)
    assert (tmp_path / "mine.csv").read_text() == "mine"


def test_bad_targets(mixed, tmp_path):
    (tmp_path / "file").touch()
    for target, options, cause in (
        (tmp_path / "file", {}, "a file is in the way"),
        (mixed.store, {}, "inside the store"),
        (tmp_path, {"format": "xlsx"}, "csv or parquet"),
    ):
        with pytest.raises(InputError, match=cause):
            mint_dask.export(mixed, target, **options)
