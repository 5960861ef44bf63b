"""Labelled findings, read from a store: what happened, where and when, and how far to trust it."""

from mint_dask.result.findings import Findings
from mint_dask.result.result import Result, findings_of, source_of
from mint_dask.result.source import Source
from mint_dask.settings import Labelling
from mint_dask.store.location import Location

__all__ = ["Findings", "Result", "Source", "findings_of", "load", "source_of"]


def load(store: Location, computed: int = 0, labelling: Labelling | None = None) -> Result:
    """The findings of a finished store. `computed` is the number of slices that the caller just made."""
    return Result(Source.read(store, labelling or Labelling.of()), computed)
