"""SQLite files, and a real PostgreSQL that listens only on a socket of its own."""

import os
import shutil
import sqlite3
import subprocess
import tempfile
import traceback
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy

import mint_dask
from mint_dask.errors import InputError
from mint_dask.inputs.reader import read_table
from mint_dask.settings import Reading
from tests.inputs.forms import assert_same, daily_cycles, load, long_of
from tests.support import files, need

FRAME = daily_cycles()
PASSWORD = "hunter2-Zq8"


def test_a_query_chooses_rows_and_cannot_change_a_file(tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "a b?.db")) as database:
        long_of(FRAME).to_sql("readings", database)
    before = path.read_bytes()
    assert_same(
        load(f"sqlite:///{path}", query="SELECT * FROM readings WHERE sensor LIKE '%i%';"),
        FRAME[["Mill", "Ridge"]],
    )
    with pytest.raises(InputError, match="readonly"):
        load(path, query="DROP TABLE readings")
    assert path.read_bytes() == before


@pytest.fixture(scope="module")
def postgres():
    """The URL of a database with one long table."""
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"), default=None)
    need(programs, "PostgreSQL is not installed")
    user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)

        def call(program, *words):
            command = [programs / program, "-D", f"{folder}/data", *words]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        call(
            "initdb",
            "-U",
            "analyst",
            "-A",
            "scram-sha-256",
            "--pwfile",
            "password",
            "--no-sync",
            "-E",
            "UTF8",
        )
        call("pg_ctl", "start", "-w", "-l", "log", "-o", f"-h '' -k {folder} -F -c timezone=Europe/Paris")
        try:
            url = f"postgresql://analyst:{PASSWORD}@/postgres?host={folder}"
            engine = sqlalchemy.create_engine(url.replace("://", "+psycopg://"))
            rows = long_of(FRAME.tz_localize("UTC"))
            rows.to_sql("readings", engine, index=False, dtype={"value": sqlalchemy.Numeric(8, 3)})
            engine.dispose()
            yield url
        finally:
            call("pg_ctl", "stop", "-m", "immediate")


@pytest.mark.slow
def test_a_run_on_postgresql_keeps_no_password(postgres, client, tmp_path, capsys):
    assert_same(table := load(postgres), FRAME)
    assert table.timezone == "Europe/Paris"
    query = "SELECT time, sensor, value::float8 FROM readings WHERE sensor LIKE '%i%';"
    result = mint_dask.run(postgres, query=query, window="1d", rank=2, store=tmp_path / "z", client=client)
    assert result.series.sensor.values.tolist() == ["Mill", "Ridge"]
    mint_dask.write_report(result, tmp_path / "page.html")
    written = [*files(tmp_path).values(), result.summary().encode(), capsys.readouterr().err.encode()]
    assert not any(PASSWORD.encode() in content for content in written)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "query", "message"),
    [
        (lambda url: url.replace(PASSWORD, PASSWORD + "x"), None, "authentication failed"),
        (lambda url: url.replace(PASSWORD, "x@" + PASSWORD), None, "%40"),
        (lambda url: "jdbc:" + url, None, "holds a password"),
        (Path, None, "holds a password"),
        (str, "SELECT nothing FROM readings", "does not exist"),
        (str, "DELETE FROM readings RETURNING *", "cannot be read"),
    ],
)
def test_a_refusal_shows_no_password_and_changes_nothing(postgres, change, query, message):
    with pytest.raises(InputError, match=message) as refusal:
        load(change(postgres), query=query)
    assert PASSWORD not in "".join(traceback.format_exception(refusal.value))
    assert_same(load(postgres), FRAME)


@pytest.mark.parametrize("kind", ["csv", "parquet", "feather", "sqlite"])
def test_blanks_around_column_names_are_dropped(kind, tmp_path):
    padded, path = FRAME.rename_axis("time").reset_index().rename(columns=" {} ".format), tmp_path / "data"
    if kind == "sqlite":
        with closing(sqlite3.connect(path)) as database:
            padded.to_sql("readings", database, index=False)
    else:
        getattr(padded, f"to_{kind}")(path)
    assert_same(load(path, time_column="time"), FRAME)
    assert load(path, sensors=" Mill ").sensors == ("Mill",)
    assert " Mill " in read_table(path, Reading.of(), known=[" Mill "]).sensors  # as an older store has it
