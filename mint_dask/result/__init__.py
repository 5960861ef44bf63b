"""Labelled findings, read from a store: what happened, where and when, and how far to trust it."""

from dataclasses import replace

from mint_dask.result.all_findings import Findings
from mint_dask.result.result import Result, findings_of, source_of
from mint_dask.result.source import Source
from mint_dask.settings import Labelling
from mint_dask.store import updates
from mint_dask.store.location import Location

__all__ = ["Findings", "Result", "Source", "findings_of", "load", "source_of"]


def load(store: Location, computed: int = 0, labelling: Labelling | None = None, news: bool = True) -> Result:
    """The findings of a finished store. `computed` is the number of slices that the caller just made.

    Without `news`, nothing is marked as new, whatever the store's last update brought.
    """
    source = updates.read_steadily(store, lambda place: Source.read(place, labelling or Labelling.of()))
    if source.stored and not news:
        source = replace(source, stored=replace(source.stored, new=(), new_faults=(), ended=()))
    return Result(replace(source, store=store), computed)
