"""The paper's noise-injection experiment, on anyone's data."""

import tempfile
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, Unpack

from mint_dask import feedback
from mint_dask.api.keywords import Path, ValidateKeywords, spelled_out
from mint_dask.api.request import request
from mint_dask.errors import InputError
from mint_dask.settings.trials import ValidationSettings
from mint_dask.store.location import Location
from mint_dask.wording import option

if TYPE_CHECKING:
    from mint_dask.validation.outcome import Validation


@spelled_out
def validate(
    data: Any = None,
    *,
    trials: int | None = None,
    sample: int | None = None,
    only: int | None = None,
    output: Path | None = None,
    **options: Unpack[ValidateKeywords],
) -> "Validation":
    """Plant noise in the sensors, trial after trial, and test whether MINT finds it. Call it again to resume.

    Parameters
    ----------
    data : path, list of paths, DataFrame, DataArray or (sensor, time) array
        The readings.
    trials : int, optional
        The number of trials. The default is 50.
    sample : int, optional
        Draw this many sensors for each trial. The default is to use all the usable ones.
    only : int, optional
        Repeat one trial alone, by its number from 1.
    output : path or fsspec URL, optional
        A folder that keeps a row for each trial. Without it, nothing is kept.
    **options
        The method's settings, where to run and how to read the input, as in `run`. Here `score` defaults to
        "magnitude", as in the paper.

    Returns
    -------
    Validation
        How often each of the paper's four criteria was met. A validation that does not pass is a result, and so
        is a trial on which the method fails.

    Raises
    ------
    InputError
        If the input or a setting is bad.
    RunError
        If the cluster or the disk fails. Finished trials are kept in `output`.

    Examples
    --------
    >>> import numpy as np, mint_dask
    >>> readings = np.sin(np.arange(480) * np.pi / 12) + np.random.default_rng(0).normal(0, 0.1, (12, 480))
    >>> outcome = mint_dask.validate(readings, window=23, rank=2, trials=1, quiet=True)
    >>> list(outcome.proportions)
    ['P1', 'P2', 'P3', 'P4']
    """
    if "store" in options:
        raise InputError(
            f"validate keeps a row for each trial, and no store. Name their folder with {option('output')}."
        )
    given = {"input": data, "trials": trials, "sample": sample, "only": only, "output": output, **options}
    # A run's workflow can be validated as it is. The ignored keys concern the run's own findings.
    ignored = (
        "store",
        "metadata",
        "stride",
        "false_alarms",
        "baseline",
        "channels",
        "tucker",
        "holidays",
        "calendar",
        "unexplained",
    )
    asked = request(ValidationSettings, "output", given, ignored)

    from mint_dask.validation.experiment import experiment

    with feedback.quiet(asked.quiet), ExitStack() as stack:
        folder = asked.place
        if folder is None:
            scratch = tempfile.TemporaryDirectory(prefix="mint-dask-trials-", ignore_cleanup_errors=True)
            folder = Location.of(stack.enter_context(scratch))
            if len(asked.settings.numbers) > 1:
                feedback.notice(
                    f"Without {option('output')} no trial is kept, so an interrupted validation starts again."
                )
        keep = asked.place is not None
        return experiment(asked.data, folder, keep, asked.settings, asked.client, asked.overwrite)
