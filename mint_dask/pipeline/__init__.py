"""The Dask work. Workers need only `tasks`, so this package imports nothing by itself."""
