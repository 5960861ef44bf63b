"""Settings that a run has and the paper's trials do not: the search for findings, channels and Tucker."""

import datetime
from typing import Any

from pydantic import Field, field_validator

from mint_dask.settings.base import Options
from mint_dask.settings.method import MAX_RANK, parse_duration, samples_or_duration

_UNITS = {"d": 86_400_000, "h": 3_600_000, "min": 60_000, "s": 1_000, "ms": 1}


class Search(Options):
    """Where the pixels lie, how sure a finding has to be, and what is added to the paper's method."""

    stride: int | str | None = Field(
        None,
        title="SAMPLES|DURATION",
        description="One narrow pixel for each stride, such as 1d. Default: the routine's cycle, unless "
        "--window or --pixels asks for the paper's grid.",
    )
    false_alarms: float = Field(
        0.05,
        ge=0.001,
        le=0.5,
        title="CHANCE",
        description="The chance that unrelated sensors give any anomaly or group.",
    )
    baseline: str | None = Field(
        None,
        title="START..END",
        description="Learn the usual from this period alone, and judge the rest against it. 'none' lifts a stored one.",
    )
    channels: bool | None = Field(
        None,
        description="Take a long table's value columns, a frame's second level of columns or an array's extra "
        "dimension as the channels of one sensor. Default: those of a long table,"
        " or of a file for each device.",
    )
    tucker: tuple[int, int] | None = Field(
        None,
        title="SENSORS,TIMES",
        description="Add a Tucker fit with these sensor and time ranks, like 4,6.",
    )

    @field_validator("baseline", mode="before")
    @classmethod
    def _baseline(cls, value: Any) -> str | None:
        if isinstance(value, slice):
            value = value.start, value.stop
        if isinstance(value, list | tuple):  # a datetime at midnight stands for its day, as in a question
            value = "..".join("" if end is None else str(end).removesuffix(" 00:00:00") for end in value)
        return None if value is None or str(value).lower() == "none" else str(value)

    @field_validator("tucker", mode="before")
    @classmethod
    def _tucker(cls, value: Any) -> tuple[int, int] | None:
        if value is None:
            return None
        ranks = [
            str(rank).strip()
            for rank in (value if isinstance(value, list | tuple) else str(value).split(","))
        ]
        if len(ranks) != 2 or not all(rank.isdecimal() and 1 <= int(rank) <= MAX_RANK for rank in ranks):
            raise ValueError(f"give a sensor rank and a time rank from 1 to {MAX_RANK}, like 4,6")
        return int(ranks[0]), int(ranks[1])

    @field_validator("stride", mode="before")
    @classmethod
    def _stride(cls, value: Any) -> int | str | None:
        stride = samples_or_duration(value, 1)
        if not isinstance(stride, str):
            return stride
        # One spelling for each length, so that 24h resumes a store that 1d began.
        length = max(parse_duration(stride) // datetime.timedelta(milliseconds=1), 1)
        return next(f"{length // size}{unit}" for unit, size in _UNITS.items() if length % size == 0)
