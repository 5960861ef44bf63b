"""The method's steps on xarray objects, as Dask graphs that any scheduler can run."""

from mint_dask.pipeline.lazy.factors import decompose
from mint_dask.pipeline.lazy.per_sensor import low_rank, mplots

__all__ = ["decompose", "low_rank", "mplots"]
