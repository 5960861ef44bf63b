"""SQLite files and databases behind a URL, through SQLAlchemy. A URL may hold a password, so none is ever shown."""

import re
import sqlite3
from collections.abc import Generator, Iterator
from typing import Any
from urllib.parse import unquote

import sqlalchemy

from mint_dask.errors import InputError, describe_error, require
from mint_dask.inputs.choosing import unique_names
from mint_dask.inputs.formats import row_records
from mint_dask.inputs.formats.parts import File, Part, Sheet
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import option, quoted_names

_ROWS_FETCHED = 10_000


def open_sqlite(file: File, reading: Reading, notes: Notes) -> Iterator[Sheet]:
    """A table, or the rows of --query. The file is opened read-only."""
    address = f"{file.path.absolute().as_uri()}?mode=ro"
    engine = sqlalchemy.create_engine("sqlite://", creator=lambda: sqlite3.connect(address, uri=True))
    return _rows(engine, [], reading, notes)


def open_url(url: str, reading: Reading, notes: Notes) -> Generator[Part]:
    """The same from a server. Nothing is committed, and PostgreSQL's transaction is read-only."""
    url = re.sub(r"^postgres(ql)?://", "postgresql+psycopg://", url)
    if url.startswith("postgresql+psycopg://"):
        require("psycopg", "postgres")
    try:
        if url.count("@") > 1:  # the password's end would pass for the host
            raise ValueError
        engine = sqlalchemy.create_engine(url, execution_options={"postgresql_readonly": True})
    except ImportError as error:
        raise InputError(f"Its driver, {error.name}, is not installed. Install it with pip.") from None
    except (sqlalchemy.exc.ArgumentError, ValueError):
        raise InputError(
            "Its URL cannot be used. Write it like postgresql://user@host/name, with %40 for an @ in a password."
        ) from None
    secrets = [engine.url.password, *re.findall(r"(?i)(?:password|pwd|token|secret)=([^&;]+)", unquote(url))]
    yield from _rows(engine, list(filter(None, secrets)), reading, notes)


def _rows(engine: Any, secrets: list[str], reading: Reading, notes: Notes) -> Iterator[Sheet]:
    notes.used.add("query")
    try:
        yield from row_records.as_sheet(_fetched(engine, reading.query, notes))
    except sqlalchemy.exc.SQLAlchemyError as error:
        cause = describe_error(getattr(error, "orig", None) or error).rstrip(".")
        for secret in secrets:
            cause = cause.replace(secret, "***")
        raise InputError(
            f"It cannot be read ({cause}). Check your access to it, and {option('query')}."
        ) from None
    finally:
        engine.dispose()


def _fetched(engine: Any, query: str | None, notes: Notes) -> Iterator[dict[str, Any]]:
    with engine.connect() as connection:
        found = sqlalchemy.inspect(connection)
        tables, views = found.get_table_names(), found.get_view_names()
        if not query and len(tables or views) != 1:
            raise InputError(
                f"It has {f'several tables: {quoted_names(tables + views, 8)}' if tables + views else 'no table'}. "
                f"Give {option('query')} a table's name or a SELECT statement."
            )
        query = query or (tables or views)[0]
        if query in tables + views:
            query = f"SELECT * FROM {connection.dialect.identifier_preparer.quote_identifier(query)}"
        streaming = connection.execution_options(yield_per=_ROWS_FETCHED, no_parameters=True)
        with streaming.exec_driver_sql(query) as rows:
            names = unique_names(list(map(str.strip, rows.keys())), notes)
            yield from (dict(zip(names, row, strict=True)) for row in rows)
