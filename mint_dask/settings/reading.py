"""Settings that say how to read the input."""

import codecs
import datetime
import re
import zoneinfo
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from mint_dask.settings.base import Options
from mint_dask.settings.method import duration_as_text, parse_duration
from mint_dask.wording import option

NUMERIC_TIME_FORMATS = ("s", "ms", "us", "ns", "excel", "matlab", "number")

_BOUND = re.compile(r"\d{1,12}|\d{4}-\d\d(-\d\d([ T]\d\d(:\d\d(:\d\d(\.\d{1,6})?)?(Z|[-+]\d\d:\d\d)?)?)?)?")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


class Reading(Options):
    """Which part of the input to use, and what the files leave open."""

    sensors: tuple[str, ...] = Field(
        (),
        title="PATTERN",
        description="Use only these sensors: a name, a pattern like 'MT_*' or positions like 1:100.",
    )
    exclude: tuple[str, ...] = Field((), title="PATTERN", description="Leave out these sensors.")
    start: str | None = Field(None, title="TIME", description="The first time to use, like 2019-03-01.")
    end: str | None = Field(
        None, title="TIME", description="The last time to use. A year, month or day counts to its end."
    )
    resample: str | None = Field(None, title="DURATION", description="Take means over this step, like 15min.")
    timezone: str | None = Field(
        None, title="ZONE", description="The zone of the data's clock and of the findings, like Europe/Paris."
    )
    metadata: Path | tuple[tuple[str, ...], ...] | None = Field(
        None,
        title="FILE",
        description="A table with one row for each sensor. Its columns become coordinates.",
    )
    names: Path | None = Field(
        None, title="FILE", description="A file with one name on each line, in the order of the sensors."
    )
    rename: tuple[str, ...] = Field(
        (),
        title="OLD=NEW",
        description="Rename a sensor. This joins a column that was renamed between files.",
    )
    time_column: tuple[str, ...] = Field(
        (),
        title="COLUMN",
        description="The column of times. Repeat it for a date and an hour, or give 'none' to go by row.",
    )
    sensor_column: tuple[str, ...] = Field(
        (), title="COLUMN", description="The column that names each row's sensor, or 'none' in a wide table."
    )
    value_column: tuple[str, ...] = Field((), title="PATTERN", description="The columns that hold readings.")
    sheet: tuple[str, ...] = Field((), title="NAME", description="The sheets to read from a workbook.")
    query: str | None = Field(
        None,
        title="SQL",
        description="The rows to read from a database: a SELECT statement, or a table's name.",
    )
    variable: tuple[str, ...] = Field(
        (), title="NAME", description="The arrays to read from a netCDF, Zarr, HDF5, npz or mat file."
    )
    time_axis: int | None = Field(
        None,
        ge=0,
        le=1,
        title="0|1",
        description="In data without times: 0 if time runs down the rows, 1 if across.",
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="How to read dates like 01/02/2024, where the column does not settle it."
    )
    time_format: str | None = Field(
        None,
        title="FORMAT",
        description="A strptime format, or what numeric times count: s, ms, us, ns, excel, matlab or number.",
    )
    day_start: int | None = Field(
        None, ge=1, le=12, title="HOUR", description="Hours before this one carry the day before's date."
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark, where numbers like 1,234 do not settle it."
    )
    separator: str | None = Field(
        None, title="CHARACTER", description="What separates the fields of a text file: ; or tab, say."
    )
    encoding: str | None = Field(None, title="NAME", description="The encoding of text files, like cp1250.")
    header_row: int | None = Field(
        None, ge=0, le=10_000, title="N", description="The row of column names, from 1, or 0 for none."
    )
    missing_value: tuple[str, ...] = Field(
        (), title="VALUE", description="A number or word that stands for a missing reading, like -999."
    )
    min_value: float | None = Field(
        None, allow_inf_nan=False, title="X", description="Readings below this count as missing."
    )
    max_value: float | None = Field(
        None, allow_inf_nan=False, title="X", description="Readings above this count as missing."
    )
    keep_sentinels: bool = Field(False, description="Do not take codes like -9999 as missing readings.")
    keep_flagged: bool = Field(False, description="Use the readings that a quality column marks as bad.")
    ignore_units: bool = Field(
        False, description="Use a sensor's readings even if their stated unit changes."
    )
    cumulative: bool | None = Field(
        None,
        description="Whether the readings are meter registers, whose growth from one sample to the next is used. "
        "Default: those that keep rising.",
    )

    @field_validator(
        *("sensors", "exclude", "time_column", "sensor_column", "value_column", "sheet", "variable"),
        "missing_value",
        mode="before",
    )
    @classmethod
    def _one_or_many(cls, value: Any) -> tuple[str, ...]:
        many = hasattr(value, "__iter__") and not isinstance(value, str)
        return tuple(str(item) for item in (value if many else [value]))

    @field_validator("metadata", mode="before")
    @classmethod
    def _rows_of_frame(cls, value: Any) -> Any:
        """A DataFrame becomes rows of text under its header, so that the settings stay frozen and plain."""
        if not hasattr(value, "reset_index"):
            return value
        frame = value.compute() if hasattr(value, "compute") else value
        counts_rows = type(frame.index).__name__ == "RangeIndex" and frame.index.name is None
        names = [name or "" for name in frame.index.names]
        frame = frame.to_frame() if frame.ndim == 1 else frame
        cells = frame.reset_index(allow_duplicates=True).astype(object)
        rows = [[*names, *frame.columns], *cells.where(cells.notna(), "").to_numpy()]
        # A plain count of the rows names the sensors of an array, but must not outdo a column that names them too.
        return tuple(tuple(map(str, [*row[1:], row[0]] if counts_rows else row)) for row in rows)

    @field_validator("rename", mode="before")
    @classmethod
    def _pairs(cls, value: Any) -> tuple[str, ...]:
        pairs = [f"{old}={new}" for old, new in value.items()] if isinstance(value, Mapping) else value
        pairs = cls._one_or_many(pairs)
        if not all(re.fullmatch(r"(?s).*\S.*=.*\S.*", pair) for pair in pairs):
            raise ValueError("write the old name and the new one as OLD=NEW")
        return pairs

    @field_validator("start", "end", mode="before")
    @classmethod
    def _bound(cls, value: Any) -> str | None:
        if value is None:
            return None
        text = str(value).strip()
        if not _BOUND.fullmatch(text := re.sub(r"(\.\d{6})\d+", r"\1", text)):
            raise ValueError("write it year first, like 2019, 2019-03, 2019-03-01 or '2019-03-01 06:00'")
        if not text.isdecimal():
            datetime.datetime.fromisoformat(text + "-01" * (len(text) == 7))
        return text

    @field_validator("resample", mode="before")
    @classmethod
    def _duration(cls, value: Any) -> str | None:
        if value is None:
            return None
        value = duration_as_text(value)
        if parse_duration(str(value)) < datetime.timedelta(microseconds=1):
            raise ValueError("give a step of a microsecond or more")
        return str(value).strip()

    @field_validator("timezone", mode="before")
    @classmethod
    def _zone(cls, value: Any) -> str | None:
        if value is None:
            return None
        text = str(value).strip()
        if text.upper() in ("UTC", "Z"):
            return "UTC"
        if offset := re.fullmatch(r"(?:UTC)?([-+](?:0\d|1[0-4])):?([0-5]\d)", text):
            return f"{offset[1]}:{offset[2]}"
        try:
            zoneinfo.ZoneInfo(text)
        except (KeyError, ValueError, OSError):
            raise ValueError("give a zone's name like Europe/Paris, or an offset like +01:00") from None
        return text

    @field_validator("time_format")
    @classmethod
    def _format(cls, value: str | None) -> str | None:
        if value is not None and "%" not in value and value not in NUMERIC_TIME_FORMATS:
            raise ValueError(f"give a format like '%d.%m.%Y %H:%M', or {', '.join(NUMERIC_TIME_FORMATS)}")
        return value

    @field_validator("separator")
    @classmethod
    def _character(cls, value: str | None) -> str | None:
        if value is None:
            return None
        value = _SEPARATOR_NAMES.get(value.lower(), value)
        if len(value) != 1 or not value.isascii() or value in '"\r\n\0':
            raise ValueError("give one ASCII character, or the word tab or space")
        return value

    @field_validator("encoding")
    @classmethod
    def _codec(cls, value: str | None) -> str | None:
        if value is None:
            return None
        try:
            "a".encode(value)
        except LookupError:
            raise ValueError("give the name of a text encoding, like utf-8, cp1252 or shift_jis") from None
        return codecs.lookup(value).name

    @model_validator(mode="after")
    def _range_holds_something(self) -> Self:
        if self.min_value is not None and self.max_value is not None and self.min_value >= self.max_value:
            raise ValueError(f"{option('min_value')} must be below {option('max_value')}")
        return self

    @property
    def joins_channels(self) -> bool:
        """Whether these are part of settings with --channels, under which a series is named `sensor:channel`."""
        return bool(getattr(self, "channels", False))


class ChannelReading(Reading):
    """How to read under --channels, where the other settings of a run are not at hand."""

    channels: bool = True
