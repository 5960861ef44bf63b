"""HDF5 files, which can hold frames that pandas saved, netCDF-4, or plain arrays."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from mint_dask.errors import InputError, require
from mint_dask.inputs.choosing import pick
from mint_dask.inputs.formats import plain_arrays
from mint_dask.inputs.formats.pandas_attributes import text_of
from mint_dask.inputs.formats.pandas_frames import is_frame, open_frame
from mint_dask.inputs.formats.parts import File, Part
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import option, quoted_names

_PLUGINS = {305: "LZO", 307: "bzip2", 32001: "Blosc", 32026: "Blosc2", 32015: "Zstandard", 32004: "LZ4"}


def open_hdf5(file: File, reading: Reading, notes: Notes) -> Iterator[Part]:
    """The readings in an HDF5 file."""
    h5py = require("h5py", "formats")
    with h5py.File(file.path, "r", locking=False) as root:
        nodes: dict[str, Any] = {}
        root.visititems(nodes.__setitem__)
        datasets = {
            name: node for name, node in nodes.items() if isinstance(node, h5py.Dataset) and node.shape
        }
        for dataset in datasets.values():
            _check_filters(dataset, h5py)
        saved = [name for name, node in nodes.items() if is_frame(node, h5py) and "/meta/" not in name]
        if saved:
            notes.used.add("variable")
            wanted = [pattern.strip("/") for pattern in reading.variable]
            if len(saved) > 1 and not wanted:
                raise InputError(
                    f"It holds several frames: {quoted_names(saved, 8)}. Choose with {option('variable')}."
                )
            chosen = [saved[i] for i in pick(saved, wanted, option("variable"))] or saved
            for name in chosen:
                yield replace(open_frame(nodes[name], reading), part=name if len(chosen) > 1 else "")
            return
        if "_NCProperties" not in root.attrs and not any(
            "DIMENSION_LIST" in d.attrs for d in datasets.values()
        ):
            usable = {
                name: dataset
                for name, dataset in datasets.items()
                if not name.startswith("#") and text_of(dataset, "MATLAB_class") not in ("char", "cell")
            }
            yield from plain_arrays.from_named(usable, reading, notes)
            return
    from mint_dask.inputs.formats.xarray_data import open_netcdf

    yield from open_netcdf(file, reading, notes)


def _check_filters(dataset: Any, h5py: Any) -> None:
    settings = dataset.id.get_create_plist()
    for code in (settings.get_filter(i)[0] for i in range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"It is packed with {_PLUGINS.get(code, f'filter {code}')}, which h5py lacks. "
                "Save it with zlib, or as Parquet."
            )
