"""One frozen, validated description of a run. Flags, TOML keys and keywords all come from these fields."""

from typing import Self

from pydantic import model_validator

from mint_dask.settings.base import Options
from mint_dask.settings.labelling import Labelling
from mint_dask.settings.method import Method
from mint_dask.settings.placement import Placement
from mint_dask.settings.reading import Reading
from mint_dask.settings.search import Search

__all__ = ["Labelling", "Method", "Options", "Placement", "Reading", "Search", "Settings"]


class Settings(Labelling, Placement, Reading, Search, Method):
    """Everything that `run` can be told, apart from the data and the store."""

    @model_validator(mode="after")
    def _engine_joins_channels(self) -> Self:
        if self.channels:
            from mint_dask.mplot.engines import check_engine

            check_engine(self.engine, self.distance, self.warp, channels=True)
        return self
