"""The usual, the residuals and the scores as pandas objects on the data's time axis."""

import numpy as np
import pandas as pd

from mint_dask.errors import InputError
from mint_dask.inputs.channels import series_names
from mint_dask.result import sensor_choice
from mint_dask.result.source import Source
from mint_dask.store import evidence


def _times(source: Source, samples: slice = np.s_[:]) -> pd.Index:
    return source.clock.index(samples).rename("time")


def usual(source: Source, name: str) -> pd.Series:
    sensor, channel = sensor_choice.without_channel(source, name)
    row = sensor_choice.row_of(source, sensor)
    if len(source.labels.channels) > 1 and not channel:
        raise InputError(f"Sensor {sensor!r} has channels. Name one of them, as in {source.title(row)!r}.")
    view = source.on([channel] if channel else [])
    return pd.Series(view.usual(row), _times(source), name=view.title(row))


def residuals(source: Source, first: int, last: int) -> pd.DataFrame:
    samples, labels = slice(first, last + 1), source.labels
    values = source.from_evidence(
        lambda place: evidence.read_residuals(place, 0, len(labels.sensors), samples)
    )
    columns = pd.Index(series_names(labels.sensors, labels.channels), name="sensor")
    return pd.DataFrame(values.reshape(len(columns), -1).T, _times(source, samples), columns)


def scores(source: Source) -> pd.Series:
    return pd.Series(source.from_evidence(evidence.read_scores), _times(source), name="score")
