"""The store: the only checkpoint of a run, and the only place that knows the Zarr layout."""
