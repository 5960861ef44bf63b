"""Settings that say where the work runs. They never change a result, and never reach the store."""

from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from mint_dask.settings.base import Options


class Placement(Options):
    """Local processes, an existing scheduler or a batch queue."""

    workers: int | None = Field(
        None, ge=1, title="N", description="Local worker processes. Default: one for each core."
    )
    scheduler: str | None = Field(
        None, title="ADDRESS|FILE", description="Use a running Dask cluster: its address or scheduler file."
    )
    cluster: Path | None = Field(None, title="PROFILE", description="Submit batch jobs as this profile says.")

    @field_validator("scheduler", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, Path) else value

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        given = [f"--{name}" for name in Placement.model_fields if getattr(self, name) is not None]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} each say where to run: give only one of them")
        return self
