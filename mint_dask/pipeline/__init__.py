"""Builds the Dask graphs, which Dask runs. Schedulers load only `sealed`, so this package imports nothing by itself."""
