"""The Dask graphs. Workers import only `tasks`, so this package imports nothing by itself."""
