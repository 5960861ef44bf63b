"""The paper's noise-injection experiment, on anyone's data."""

import os
import tempfile
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from mint_dask import feedback
from mint_dask.errors import InputError
from mint_dask.settings import workflow
from mint_dask.settings.trials import ValidationSettings
from mint_dask.store.location import Location

if TYPE_CHECKING:
    from distributed import Client

    from mint_dask.validation.outcome import Validation


def validate(
    data: Any = None,
    *,
    window: Any = None,
    trials: int | None = None,
    sample: int | None = None,
    seed: int | None = None,
    output: "str | os.PathLike[str] | None" = None,
    client: "Client | None" = None,
    config: "str | os.PathLike[str] | None" = None,
    overwrite: bool | None = None,
    quiet: bool | None = None,
    **options: Any,
) -> "Validation":
    """Plant noise in the sensors, trial after trial, and test whether MINT finds it. Call it again to resume.

    `data`, `window` and `client` are as in `run`. There are 50 `trials` unless told, each on all usable sensors
    or on a `sample` of them. `output` is a folder or an fsspec URL that keeps a row for each trial. Every other
    keyword is a flag of `mint-dask validate`, with `_` for `-`.

    Raises InputError for bad input, and RunError if the cluster or the disk fails. A validation that does not
    pass is a result, and so is a trial on which the method fails.
    """
    if "store" in options:
        raise InputError("validate keeps a row for each trial, and no store. Name their folder with output.")
    named = {"window": window, "trials": trials, "sample": sample, "seed": seed, "output": output}
    values = workflow.merged(
        config, {"input": data, "overwrite": overwrite, "quiet": quiet, **named, **options}
    )
    overwrite, quiet = (workflow.switch(values, name) for name in ("overwrite", "quiet"))
    data, output = values.pop("input", None), values.pop("output", None)
    # A run's workflow can be validated as it is. These keys of it concern the run's own findings.
    settings = ValidationSettings.of(
        **{k: v for k, v in values.items() if k not in ("store", "metadata", "json")}
    )
    if data is None:
        raise InputError("There is no input. Name the files to read, or set input in the workflow.")

    from mint_dask.validation.experiment import experiment

    with feedback.quiet(quiet), ExitStack() as stack:
        keep = output is not None
        if output is None:
            output = stack.enter_context(
                tempfile.TemporaryDirectory(prefix="mint-dask-trials-", ignore_cleanup_errors=True)
            )
            if len(settings.numbers) > 1:
                feedback.notice("Without -o no trial is kept, so an interrupted validation starts again.")
        return experiment(data, Location.of(output), keep, settings, client, overwrite)
