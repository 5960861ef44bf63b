"""Limits, damaged files and wrong settings: each ends in one line, and memory does not follow the file."""

import gzip
import resource
import subprocess
import sys
import tracemalloc

import h5py
import numpy as np
import pytest

from mint_dask.errors import InputError, RunError
from mint_dask.inputs import limits, table
from mint_dask.inputs.formats import unpack
from mint_dask.inputs.grid import cubes, long, scratch
from mint_dask.settings import Reading
from tests.inputs.forms import FORMS, example, load, long_of, write_largest


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ((300_000, 400_000), "limit is 200,000"),
        ((2, 30_000_000), "limit is 20,000,000"),
        ((10**5, 10**7), "1,000.0 GB"),
    ],
)
def test_an_array_past_the_limits_is_refused_before_it_is_read(shape, message, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", shape, "f8", chunks=(1, 1000))
    with pytest.raises(InputError, match=message):
        load(tmp_path / "a.h5")


def test_too_many_sensors_in_a_long_table(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SENSORS", 2)
    with pytest.raises(InputError, match="3 sensors or more, and the limit is 2"):
        load(long_of(example()))


def test_a_file_that_unpacks_without_end(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "UNPACK_FREELY_BYTES", 10**6)
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"a,b\n" + b"1,2\n" * 10**6))
    with pytest.raises(InputError, match="over 500 times its size"):
        load(tmp_path / "a.csv.gz")


def test_too_many_columns_are_refused_from_the_header(tmp_path):
    (tmp_path / "a.csv").write_text("".join(",".join([cell] * 200_001) + "\n" for cell in "a12"))
    with pytest.raises(InputError, match="200,001 columns, and the limit is 200,000"):
        load(tmp_path / "a.csv")


def test_a_long_cell_is_held_to_the_limit_of_a_line(tmp_path):
    example().assign(remark=["x" * 200_000] + [""] * 71).to_csv(tmp_path / "a.csv")
    assert len(load(tmp_path / "a.csv").sensors) == 3


def test_a_line_without_end(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINE_BYTES", 10**6)
    (tmp_path / "a.csv").write_bytes(b"1," * 3 * 10**6)
    with pytest.raises(InputError, match="line is longer than the limit"):
        load(tmp_path / "a.csv")


@pytest.mark.parametrize(
    "name",
    [
        "csv.gz",
        "csv.bz2",
        "csv.xz",
        "csv.zip",
        "parquet",
        "arrow",
        "xlsx",
        "netcdf 4",
        "plain hdf5",
        "npy",
        "npz",
        "mat",
    ],
)
def test_a_file_that_is_cut_short_is_named(name, tmp_path):
    FORMS[name](example(), tmp_path)
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=f"^{path.name}: It cannot be read") as caught:
        load(path)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("absent.csv", "no file or folder 'absent.csv'"),
        ("absent/*.csv", "Nothing matches"),
        ("memory://key:secret@bucket/a.csv", "^The input's URL holds a password or a query"),
        ("memory://bucket/a.csv?signature=secret", "^The input's URL holds a password or a query"),
        ("memory://absent/*.csv", "Nothing matches"),
        ("unheard://bucket/a.csv", "cannot be fetched.*Protocol not known"),
        ("-", "stream"),
        ([], "no input"),
        (None, "cannot be read"),
        ([[1, 2], [3]], "series of one length"),
        (np.zeros((2, 3, 4)), "3-dimensional"),
        (np.ones((2, 9), complex), "real numbers"),
        (np.zeros((0, 9)), "empty"),
        (example()[:0], "no rows"),
        (example()[:1], "two different times"),
    ],
)
def test_what_is_no_data(data, message):
    with pytest.raises(InputError, match=message):
        load(data)


@pytest.mark.parametrize(
    "settings",
    [
        *({"start": "01/02/2024"}, {"end": "2024-02-30"}, {"resample": "15m"}, {"timezone": "Mars/Olympus"}),
        *({"separator": "ab"}, {"encoding": "hex"}, {"time_format": "iso"}, {"min_value": 2, "max_value": 1}),
    ],
)
def test_wrong_settings_name_their_flag(settings):
    with pytest.raises(InputError, match="--" + next(iter(settings)).replace("_", "-")):
        Reading.of(**settings)


def test_a_scratch_file_that_cannot_grow_names_tmpdir(monkeypatch):
    monkeypatch.setattr(scratch, "MEMORY_BYTES", 0)
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10**7, before[1]))
    try:
        with pytest.raises(RunError, match="Set TMPDIR"):
            load(np.ones((20, 100_000)))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["hdf5", "npy", "wide", "long"])
def test_memory_does_not_follow_the_file(kind, tmp_path, monkeypatch):
    for module, name in ((cubes, "TILE_CELLS"), (long, "RUN_CELLS")):
        monkeypatch.setattr(module, name, 40_000)
    for module, name in ((scratch, "MEMORY_BYTES"), (table, "BLOCK_BYTES"), (unpack, "PIECE_BYTES")):
        monkeypatch.setattr(module, name, 200_000)
    frame = example(3000, [f"s{i}" for i in range(300)], "5min").round()
    path = tmp_path / "data.npy"
    if kind == "hdf5":
        write_largest(path, frame)
    elif kind == "npy":
        np.save(path, frame.to_numpy().T)
    elif kind == "wide":
        frame.astype("Int64").to_csv(path)
    else:
        monkeypatch.setattr("mint_dask.inputs.formats.frames.BATCH_CELLS", 40_000)
        long_of(frame).to_parquet(path)
    tracemalloc.start()
    try:
        total = sum(np.nansum(block) for _, block in load(path).blocks())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert total == np.nansum(frame)
    assert peak < 0.75 * frame.size * 8


@pytest.mark.slow
def test_a_csv_needs_none_of_the_other_formats_libraries(tmp_path):
    example().to_csv(tmp_path / "a.csv")
    script = (
        "import sys; from mint_dask.inputs import read; from mint_dask.settings import Reading;"
        "read(sys.argv[1], Reading()); print({'xarray', 'h5py', 'zarr', 'scipy', 'openpyxl'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path / "a.csv"], text=True) == "set()\n"
