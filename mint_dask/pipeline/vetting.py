"""Ask each worker whether it can do this run's work, before it is given any."""

from collections.abc import Callable, Sequence

from mint_dask import __version__
from mint_dask.clusters import Pool, Worker
from mint_dask.errors import RunError, require
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.store.lease import Lease
from mint_dask.store.location import describe_error
from mint_dask.wording import quoted_names


def _question() -> Callable[..., str]:
    # A nested function is pickled by value, so a worker that lacks this package can still answer.
    def complaint(version: str, address: str | None, token: str | None, scamp: bool, gpu: bool) -> str:
        try:
            import mint_dask

            if mint_dask.__version__ != version:
                return f"has mint-dask {mint_dask.__version__}, not {version}. Install the driver's version there"
            from mint_dask.clusters import machine
            from mint_dask.errors import RunError
            from mint_dask.store import lease, location
        except ImportError as error:
            return (
                f"cannot import mint-dask ({error}). Install mint-dask {version} in the workers' environment"
            )
        try:
            if address and token:
                lease.prove_access(location.Location(address), token)
        except Exception as error:
            return (
                f"cannot read and write {address} ({location.describe_error(error)}). Put the store on a disk "
                "that all workers share, or at a URL such as s3:// for which they have credentials"
            )
        try:
            if gpu:
                machine.scamp_device()
            elif scamp:
                import pyscamp  # noqa: F401
        except ImportError:
            return "has no pyscamp. Install the extra mint-dask[scamp] there, or use --engine native"
        except RunError as error:
            return str(error)
        return ""

    return complaint


def vet(pool: Pool, workers: Sequence[Worker], lease: Lease | None, spec: SliceSpec) -> None:
    """Raise, naming the workers, if any has another mint-dask, no access to the store, or no usable pyscamp."""
    engine, gpu = spec.engine, spec.gpu
    if pool.local and engine == "scamp":
        require("pyscamp", "scamp")
    if pool.local and not gpu and (lease is None or lease.store.path):
        return  # the driver's own interpreter and disk
    place = (lease.store.address, lease.token) if lease else (None, None)
    complaints: dict[str, list[str]] = {}
    for on_gpu in (True, False):
        asked = {w.address: w for w in workers if (gpu and w.gpu) == on_gpu}
        if not asked:
            continue
        needs = (engine == "scamp" and on_gpu == gpu, on_gpu)
        answers = pool.client.run(
            _question(), __version__, *place, *needs, workers=list(asked), on_error="return"
        )
        for address, answer in answers.items():
            if answer and not isinstance(answer, OSError):  # a worker that has just left is no obstacle
                text = (
                    answer if isinstance(answer, str) else f"cannot run mint-dask ({describe_error(answer)})"
                )
                complaints.setdefault(text, []).append(f"{asked[address].name} ({address})")
    for text, names in complaints.items():
        others = f" The same goes for {quoted_names(names[1:])}." if names[1:] else ""
        raise RunError(f"Worker {names[0]} {text}.{others}")
