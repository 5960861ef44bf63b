"""One frozen, validated description of a run. Flags, TOML keys and keywords all come from these fields."""

from mint_dask.settings.base import Options
from mint_dask.settings.method import Method
from mint_dask.settings.placement import Placement
from mint_dask.settings.reading import Reading
from mint_dask.settings.search import Search

__all__ = ["Method", "Options", "Placement", "Reading", "Search", "Settings"]


class Settings(Placement, Reading, Search, Method):
    """Everything that `run` can be told, apart from the data and the store."""
