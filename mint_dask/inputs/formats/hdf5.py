"""HDF5 files, which can hold frames that pandas saved, netCDF-4, or plain arrays."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from mint_dask.errors import InputError, require
from mint_dask.inputs.choosing import variables
from mint_dask.inputs.formats.parts import File, Part
from mint_dask.inputs.formats.plain_arrays import from_named
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading

_PLUGINS = {305: "LZO", 307: "bzip2", 32001: "Blosc", 32026: "Blosc2", 32015: "Zstandard", 32004: "LZ4"}


def open_hdf5(file: File, reading: Reading, notes: Notes) -> Iterator[Part]:
    """The readings in an HDF5 file."""
    h5py = require("h5py", "formats")
    from mint_dask.inputs.formats.pandas_frames import is_frame, open_frame, text_of

    with h5py.File(file.path, "r", locking=False) as root:
        nodes: dict[str, Any] = {}
        root.visititems(nodes.__setitem__)
        arrays = {name: node for name, node in nodes.items() if isinstance(node, h5py.Dataset) and node.shape}
        for array in arrays.values():
            _check_filters(array.id.get_create_plist(), h5py)
        saved = [name for name, node in nodes.items() if is_frame(node) and "/meta/" not in name]
        if saved:
            chosen = variables(saved, saved, "frames", reading, notes)
            for name in chosen:
                yield replace(open_frame(nodes[name], reading), part=name if len(chosen) > 1 else "")
        elif "_NCProperties" in root.attrs or any("DIMENSION_LIST" in one.attrs for one in arrays.values()):
            from mint_dask.inputs.formats.xarray_data import open_netcdf

            yield from open_netcdf(file, reading, notes)
        else:
            plain = (name for name in arrays if text_of(arrays[name], "MATLAB_class") not in ("char", "cell"))
            yield from from_named({name: arrays[name] for name in plain if name[0] != "#"}, reading, notes)


def _check_filters(settings: Any, h5py: Any) -> None:
    for code in (settings.get_filter(i)[0] for i in range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            packing = _PLUGINS.get(code, f"filter {code}")
            raise InputError(f"It is packed with {packing}, which h5py lacks. Save it with zlib instead.")
