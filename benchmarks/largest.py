"""The whole of LargeST's size, from the folder that workflows/make_traffic.py wrote: time, memory and disk."""

import argparse
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks import common
from mint_dask.datasets.traffic import DATA_FILE, METADATA_FILE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--paper", action="store_true", help="use the paper's settings, not the defaults")
    parser.add_argument("flags", nargs=argparse.REMAINDER, help="more flags for mint-dask run")
    args = parser.parse_args()
    common.describe_machine()
    store = args.folder / ("paper.zarr" if args.paper else "largest.zarr")
    settings = ("-c", common.ROOT / "workflows/largest.toml") if args.paper else ("--resample", "15min")
    words = (
        "run",
        args.folder / DATA_FILE,
        "--metadata",
        args.folder / METADATA_FILE,
        "-o",
        store,
        *args.flags,
    )
    run = common.watch("-m", "mint_dask", *words, *settings, every=1, quiet=False)
    print(run.output)
    sizes = [file.stat().st_size for file in store.rglob("*") if file.is_file()]
    figures = xr.open_zarr(store, group="tensor", consolidated=False, chunks=None)
    print(f"{run.seconds / 60:.1f} min; {sum(sizes) / 1e9:.1f} GB in {len(sizes):,} files")
    print(
        f"Peak memory {run.peak_bytes / 1e9:.2f} GB ({run.peak_resident_bytes / 1e9:.2f} GB as resident sets)"
    )
    print(f"{figures.sizes['sensor']:,} slices, {np.nanmean(figures.seconds):.3f} s each on average")
    print(f"{int((~figures.converged).sum())} did not converge")


if __name__ == "__main__":
    main()
