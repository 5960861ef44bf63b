"""The Dask graphs. Workers need only `tasks`, so this package imports nothing by itself."""
