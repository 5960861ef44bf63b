"""Builds the Dask graphs, which Dask runs. Schedulers load only `guard`, so this package imports nothing by itself."""
