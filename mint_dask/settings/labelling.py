"""The days that need no explaining. They label anomalies, and never change what is detected."""

import os
from typing import Any

from pydantic import Field, field_validator

from mint_dask.settings.base import Options


class Labelling(Options):
    """Where labels come from, and whether labelled anomalies are listed."""

    holidays: tuple[str, ...] = Field(
        (),
        title="COUNTRY",
        description="Label anomalies with the public holidays of a country and its regions, such as DE, or of one "
        "region, such as DE-BY. Can be repeated.",
    )
    calendar: tuple[str, ...] = Field(
        (),
        title="FILE",
        description="Label anomalies with the entries of a CSV or iCalendar file. Can be repeated.",
    )
    unexplained: bool = Field(False, description="Leave out the anomalies that have a label.")

    @field_validator("holidays", "calendar", mode="before")
    @classmethod
    def _one_or_many_labels(cls, value: Any) -> Any:
        items = value if isinstance(value, list | tuple) else [value]
        return tuple(os.fspath(item) if isinstance(item, os.PathLike) else item for item in items)
