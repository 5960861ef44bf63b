"""One frozen, validated description of a run. Flags, TOML keys and keywords all come from these fields."""

from mint_dask.settings.base import Options
from mint_dask.settings.labelling import Labelling
from mint_dask.settings.method import Method
from mint_dask.settings.placement import Placement
from mint_dask.settings.reading import Reading
from mint_dask.settings.search import Search

__all__ = ["Labelling", "Method", "Options", "Placement", "Reading", "Search", "Settings"]


class Settings(Labelling, Placement, Reading, Search, Method):
    """Everything that `run` can be told, apart from the data and the store."""
