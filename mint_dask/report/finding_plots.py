"""The public Matplotlib plots of an anomaly, a group and a sensor."""

import numbers
from typing import Any

from matplotlib.axes import Axes

from mint_dask.errors import InputError
from mint_dask.plan.when import span_of
from mint_dask.report import finding_drawing as drawing
from mint_dask.report import views
from mint_dask.report.axes import axes_or_new, public_plot
from mint_dask.report.views import ResultOrStore
from mint_dask.result import sensor_choice
from mint_dask.result.question import Question


@public_plot
def plot_anomaly(
    result: ResultOrStore, anomaly: int = 1, sensor: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot the readings around an anomaly against the usual ones.

    Parameters
    ----------
    anomaly : int, default 1
        The anomaly's number. Anomaly 1 is the strongest.
    sensor : str, optional
        A sensor's name, or a pattern, of whose matches the strongest member is drawn. By default, the plot shows
        the median of up to nine members, each as a percentage of its usual level.

    Examples
    --------
    >>> for number in result.anomalies.anomaly[:2]:
    ...     ax = mint_dask.plot_anomaly(result, number)
    """
    findings = views.read(result)
    found = findings.source.searched.anomalies
    chosen = findings.anomaly(_checked(anomaly, len(found), "anomaly"))
    members = found[chosen.anomaly - 1].members.tolist()
    ranked = [*members, *range(len(findings.source.names))]
    rows = members if sensor is None else [sensor_choice.row_of(findings.source, sensor, ranked)]
    return drawing.anomaly(axes_or_new(ax, 9, 3.5), findings.source, chosen, rows)


@public_plot
def plot_group(result: ResultOrStore, group: int = 1, *, ax: Axes | None = None) -> Axes:
    """Plot a group's pattern: its members' readings on each of its days, their mean, and the usual.

    Parameters
    ----------
    group : int, default 1
        The group's number. Group 1 is the strongest.

    Examples
    --------
    >>> for number in result.groups.group[:2]:
    ...     ax = mint_dask.plot_group(result, number)
    """
    findings = views.read(result)
    chosen = findings.groups[_checked(group, len(findings.groups), "group") - 1]
    return drawing.group(axes_or_new(ax, 9, 3.5), findings.source, chosen)


@public_plot
def plot_sensor(
    result: ResultOrStore, sensor: str | None = None, at: Any = None, *, ax: Axes | None = None
) -> Axes:
    """Plot a sensor's readings against its usual ones, with its anomalies shaded and numbered.

    Parameters
    ----------
    sensor : str, optional
        The sensor's name, or a pattern that matches only it. By default, it is the top sensor of the main finding.
        Where sensors have channels, "name:channel" picks one. Otherwise it is that of the strongest anomaly.
    at : str, date, datetime or pair of them, optional
        The time to draw, as in `Result.at`. By default, it is the whole period. Past six weeks, the plot shows
        each day's mean.

    Examples
    --------
    >>> ax = mint_dask.plot_sensor(result, result.sensors.sensor[0])
    """
    findings = views.read(result)
    source, found = findings.source, findings.source.searched
    tops = [int(one.members[0]) for one in (*found.anomalies, *found.groups)]  # type: ignore[attr-defined]
    sensor, channel = (None, None) if sensor is None else sensor_choice.without_channel(source, sensor)
    row = [*tops, 0][0] if sensor is None else sensor_choice.row_of(source, sensor)
    question = Question(findings, None if at is None else span_of(source.clock, at), (row,))
    moved = [one.channels[0] for one in question.anomalies if one.channels]
    series = source.series(row, channel or next(iter(moved), None))
    return drawing.sensor(axes_or_new(ax, 9, 3.5), question, series)


def _checked(number: int, count: int, what: str) -> int:
    if not count and isinstance(number, numbers.Integral):
        raise InputError(f"No {what} was found, so there is none to draw. plot_sensor draws any sensor.")
    return views.numbered(number, count, what) + 1
