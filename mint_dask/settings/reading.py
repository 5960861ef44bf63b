"""Settings that say how to read the input."""

from mint_dask.settings.base import Options


class Reading(Options):
    """Which part of the input to use, and what the files leave open."""
