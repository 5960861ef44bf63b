"""Put a question to workers or to a scheduler, which may have another version of this package or none."""

import pickle
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from mint_dask import __version__
from mint_dask.clusters.pool import Pool, Worker
from mint_dask.errors import RunError


def _answering() -> Callable[..., Any]:
    # A nested function is pickled by value. Its errors are returned, since Dask would log them.
    def answer(version: str, question: bytes = b"") -> Any:
        try:
            import mint_dask
        except ImportError as error:
            return RuntimeError(f"It cannot import mint-dask ({error}). Install mint-dask {version} there.")
        if mint_dask.__version__ != version:
            return RuntimeError(
                f"It has mint-dask {mint_dask.__version__}, not {version}. Install that there."
            )
        try:
            return pickle.loads(question)() if question else None
        except mint_dask.MintError as error:
            return RuntimeError(str(error))

    return answer


def ask(pool: Pool, workers: Sequence[Worker], question: Callable[[], Any]) -> list[Any]:
    """What the workers answer, apart from any that has just left. The first that fails is named."""
    names = {worker.address: worker.name for worker in workers}
    asked = _answering(), __version__, pickle.dumps(question)
    answers = pool.call(lambda client: client.run(*asked, workers=list(names), on_error="return"))
    answers = {address: answer for address, answer in answers.items() if not isinstance(answer, OSError)}
    for address, answer in answers.items():
        if isinstance(answer, Exception):
            raise RunError(f"Worker {names[address]} ({address}) cannot do the work. {answer}")
    return list(answers.values())


def check_scheduler(pool: Pool) -> None:
    """A scheduler unpickles each graph that it is sent, so it needs this package too."""
    complaint = None
    with suppress(ValueError):  # a site may forbid such questions
        complaint = pool.call(lambda client: client.run_on_scheduler(_answering(), __version__))
    if complaint:
        raise RunError(f"The Dask scheduler cannot load the tasks. {complaint}")
