"""`decompose`: two passes over the slices compress the tensor, as in a run, and the driver fits what is left."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import xarray as xr

from mint_dask import feedback
from mint_dask.decomposition import compress
from mint_dask.decomposition.fitted import Compressed
from mint_dask.errors import InputError
from mint_dask.pipeline import graph
from mint_dask.pipeline.guard import one_blas_thread
from mint_dask.pipeline.lazy import data_arrays
from mint_dask.pipeline.lazy.per_sensor import LOW_RANK_TASK
from mint_dask.pipeline.reduction import fit_model
from mint_dask.settings import Method
from mint_dask.store import labelled
from mint_dask.wording import counted, quoted_names

_ASYMMETRY = 1e-2  # of a slice's norm, which is well above what rounding leaves
_WHY_LEFT_OUT = "A run with dry_run=True on the same series says why."


def decompose(
    tensor: xr.DataArray, rank: int | str | tuple[int, int] | range | None = None, *, seed: int | None = None
) -> xr.Dataset:
    """Fit the CP model to a tensor, on the current Dask scheduler and without holding the tensor in memory.

    The slices are read twice. Those that `low_rank` has yet to compute wait in a temporary folder in between,
    if the workers can reach it, and are otherwise computed twice.

    Parameters
    ----------
    tensor : DataArray
        Symmetric (sensor, time_a, time_b) slices, from `low_rank` or `Result.tensor`. Sensors that are NaN
        throughout are left out, with a notice.
    rank : int or (int, int), optional
        The number of components, or an inclusive range to choose from. The default is (2, 8).
    seed : int, optional
        The seed of the restarts behind `stability`. The default is 0.

    Returns
    -------
    Dataset
        The weights, loadings and errors, in memory and laid out as `Result.factors` is.

    Examples
    --------
    >>> import numpy as np, xarray as xr, mint_dask
    >>> readings = np.sin(np.arange(480) * np.pi / 12) + np.random.default_rng(0).normal(0, 0.1, (4, 480))
    >>> series = xr.DataArray(readings, dims=("sensor", "time"))
    >>> tensor = mint_dask.low_rank(mint_dask.mplots(series, window=23, pixels=50))
    >>> mint_dask.decompose(tensor, rank=2).sensor_loading.shape
    (4, 2)
    """
    tensor = data_arrays.checked_tensor(tensor, "tensor", "mint_dask.low_rank")
    method = Method.of(rank=rank, seed=seed)
    sensors, metadata = data_arrays.sensor_labels(tensor)
    vectors = compress.time_vectors(tensor.sizes["time_a"], method.rank[1])
    compressed, used = _compress(data_arrays.by_sensor(tensor), list(map(str, sensors)), vectors)
    fit, _ = fit_model(compressed, method.rank, method.seed)
    metadata = {name: np.asarray(values)[used] for name, values in metadata.items()}
    zone = tensor.time_a.attrs.get("timezone")
    return labelled.factors(fit, labelled.coordinates(sensors[used], tensor.time_a.data, zone, metadata))


def _compress(data: da.Array, names: list[str], vectors: int) -> tuple[Compressed, list[int]]:
    """The compressed slices of the sensors that have one, and those sensors' positions."""
    # A persisted layer keeps its name, but depends on nothing.
    costly = any(
        str(name).startswith(LOW_RANK_TASK) and needs for name, needs in data.dask.dependencies.items()
    )
    with _scratch(4 * data.size if costly else None) as folder:
        grams = data.map_blocks(partial(_time_gram, names, folder), meta=np.empty((0, 0, 0)))
        gram, is_used = dask.compute(grams.sum(axis=0), ~da.isnan(data).all(axis=(1, 2)))
        used = np.flatnonzero(is_used).tolist()
        _report_left_out(names, used)
        with one_blas_thread():
            total = compress.GramSum(len(gram), bound=np.abs(gram).max() or 1.0)
            total.add(gram)
            basis = total.basis(vectors)
            files = {i: file for i in used if folder and (file := Path(folder, f"{i}.npy")).exists()}
            parts = {i: _project(np.load(file), basis) for i, file in files.items()}
    if again := [i for i in used if i not in parts]:
        if costly:
            feedback.notice(
                f"Computing {counted(len(again), 'slice')} again, as the temporary folder is too small or out of "
                "the workers' reach. To avoid that, persist the tensor or store it with to_zarr first."
            )
        chunks = data_arrays.chunk_results(data)
        projected = graph.step("compress_slices", _project, [(chunks[i], basis) for i in again], [data])
        compute, keys = dask.base.get_scheduler(collections=[data]), projected.keys
        parts.update(zip(again, compute(projected.dask.cull(set(keys)), keys), strict=True))
    coefficients, energy = zip(*(parts[i] for i in used), strict=True)
    return Compressed(basis, np.array(coefficients), np.array(energy)), used


@contextmanager
def _scratch(nbytes: int | None) -> Iterator[str | None]:
    """A folder in Dask's temporary directory, if `nbytes` would take less than half of the room there."""
    parent = dask.config.get("temporary-directory", None)
    if nbytes is None or (parent and not Path(parent).is_dir()):
        yield None
        return
    with tempfile.TemporaryDirectory(
        prefix="mint-dask-slices-", dir=parent, ignore_cleanup_errors=True
    ) as folder:
        yield folder if 2 * nbytes < shutil.disk_usage(folder).free else None


@one_blas_thread()
def _time_gram(
    names: list[str], folder: str | None, block: np.ndarray, block_id: tuple[int, ...]
) -> np.ndarray:
    """LLᵀ of one slice, which is checked and then kept in the `folder`."""
    values, index = np.asarray(block[0], np.float32), block_id[0]
    if np.isnan(values).all():
        return np.zeros(block.shape)
    if not np.isfinite(values).all():
        raise InputError(
            f"The slice of {names[index]!r} has missing or infinite cells. Give the result of low_rank."
        )
    if np.linalg.norm(values - values.T) > _ASYMMETRY * np.linalg.norm(values):
        raise InputError(f"The slice of {names[index]!r} is not symmetric. Give the result of low_rank.")
    if folder:
        draft = Path(folder, f"{index}.draft.npy")
        try:
            np.save(draft, values[None])
            draft.replace(Path(folder, f"{index}.npy"))
        except OSError:
            pass  # this worker is on another machine, or the disk is full; the second pass computes the slice
    return (values @ values.T).astype(np.float64)[None]


@one_blas_thread()
def _project(block: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, float]:
    return compress.project(np.asarray(block[0], np.float32), basis)


def _report_left_out(names: list[str], used: list[int]) -> None:
    if not used:
        raise InputError(f"No sensor can be used, because every slice is NaN. {_WHY_LEFT_OUT}")
    if left_out := [names[i] for i in sorted(set(range(len(names))).difference(used))]:
        feedback.notice(
            f"Left out {len(left_out):,} of {len(names):,} sensors, whose slices are NaN: "
            f"{quoted_names(left_out)}. {_WHY_LEFT_OUT}"
        )
