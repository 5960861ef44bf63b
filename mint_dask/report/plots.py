"""The public Matplotlib plots. Each checks its arguments, and leaves the rest to `drawing`."""

from typing import Literal

from matplotlib.axes import Axes

from mint_dask.errors import InputError
from mint_dask.report import drawing, views
from mint_dask.report.views import ResultOrStore
from mint_dask.result import Source, sensor_choice
from mint_dask.result.records import Component


def plot_profile(result: ResultOrStore, component: int = 1, *, ax: Axes | None = None) -> Axes:
    """Plot a component's time profile, with its events shaded and numbered.

    Parameters
    ----------
    result : Result or path
        A finished run, or the path or URL of its store.
    component : int, default 1
        The component's number. Component 1 has the largest weight.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, the plot gets a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> mint_dask.plot_profile(result, component=1).get_title("left")
    'Component 1 over time'
    """
    source, chosen = _chosen(result, component)
    return drawing.profile(axes_or_new(ax, 9, 3), source, chosen)


def plot_sensors(result: ResultOrStore, component: int = 1, *, ax: Axes | None = None) -> Axes:
    """Plot the loadings of a component's top sensors as bars. Sensors that are not members are grey.

    Parameters
    ----------
    result : Result or path
        A finished run, or the path or URL of its store.
    component : int, default 1
        The component's number. Component 1 has the largest weight.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, the plot gets a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> mint_dask.plot_sensors(result, component=1).get_title("left")
    'Top sensors of component 1'
    """
    _, chosen = _chosen(result, component)
    return drawing.sensors(axes_or_new(ax, 6, 3.5), chosen)


def plot_map(result: ResultOrStore, component: int = 1, *, ax: Axes | None = None) -> Axes:
    """Plot where a component's members are. The sensors' metadata must have coordinates.

    Parameters
    ----------
    result : Result or path
        A finished run, or the path or URL of its store.
    component : int, default 1
        The component's number. Component 1 has the largest weight.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, the plot gets a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> if "latitude" in result.sensors:
    ...     ax = mint_dask.plot_map(result, component=1)
    """
    source, chosen = _chosen(result, component)
    if (places := views.places(source)) is None:
        raise InputError(
            "The sensors have no coordinates. Run again with metadata that has latitude and longitude."
        )
    return drawing.sensor_map(axes_or_new(ax, 6, 5), source, chosen, places)


def plot_event(
    result: ResultOrStore,
    component: int = 1,
    event: int = 1,
    sensor: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot a sensor's raw readings during an event against its typical readings.

    Parameters
    ----------
    result : Result or path
        A finished run, or the path or URL of its store.
    component : int, default 1
        The component's number. Component 1 has the largest weight.
    event : int, default 1
        The event's number within the component. Event 1 is the strongest.
    sensor : str, optional
        The sensor's name, or a pattern such as "A*", of whose matches the component's strongest is drawn. By
        default, it is the component's top sensor.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, the plot gets a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> for row in result.events.head(2).itertuples():
    ...     ax = mint_dask.plot_event(result, row.component, row.event)
    """
    source, chosen = _chosen(result, component)
    if not chosen.events:
        raise InputError(f"Component {component} ({chosen.kind}) has no events. Draw it with plot_profile.")
    number = views.numbered(event, len(chosen.events), "event") + 1
    row = _strongest(source, chosen, sensor)
    return drawing.readings(axes_or_new(ax, 7, 3), source, chosen, number, row)


def plot_factor(
    result: ResultOrStore, factor: Literal["sensor", "time_a", "time_b"] = "sensor", *, ax: Axes | None = None
) -> Axes:
    """Plot a factor matrix as a heat map, with one row for each component.

    Parameters
    ----------
    result : Result or path
        A finished run, or the path or URL of its store.
    factor : {"sensor", "time_a", "time_b"}, default "sensor"
        The matrix to draw. The paper calls these A, B and C.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, the plot gets a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> mint_dask.plot_factor(result, "time_b").get_title("left")
    'Time loadings (C)'
    """
    if factor not in drawing.FACTORS:
        raise InputError(f"There is no factor {factor!r}. Choose sensor, time_a or time_b.")
    findings = views.read(result)
    return drawing.factor_matrix(axes_or_new(ax, 9, 3.5), findings, factor)


def plot_mplot(
    result: ResultOrStore,
    sensor: str | None = None,
    part: Literal["mplot", "low_rank", "sparse"] = "mplot",
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot a sensor's Mplot, or a part of it, which is computed again from the stored series.

    Parameters
    ----------
    result : Result or path
        A finished run, or the path or URL of its store.
    sensor : str, optional
        The sensor's name or a pattern, as in `plot_event`. By default, it is the top sensor of the main finding.
    part : {"mplot", "low_rank", "sparse"}, default "mplot"
        Whether to draw the whole Mplot, or one of the two parts that robust PCA splits it into.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, the plot gets a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ax = mint_dask.plot_mplot(result, part="low_rank")
    """
    if part not in drawing.PARTS:
        raise InputError(f"There is no part {part!r}. Choose mplot, low_rank or sparse.")
    findings = views.read(result)
    row = _strongest(findings.source, views.leading(findings), sensor)
    name, parts = findings.source.names[row], views.parts(findings.source, row)
    return drawing.mplot_part(axes_or_new(ax, 6, 5), findings.source, name, parts, part)


def plot_errors(result: ResultOrStore, *, ax: Axes | None = None) -> Axes:
    """Plot the fit's relative error at each rank tried, with the chosen rank marked.

    Parameters
    ----------
    result : Result or path
        A finished run, or the path or URL of its store.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, the plot gets a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> mint_dask.plot_errors(result).get_title("left")
    'Error by rank'
    """
    source = views.read(result).source
    return drawing.error_curve(axes_or_new(ax, 5, 3.5), source)


def _chosen(result: ResultOrStore, component: int) -> tuple[Source, Component]:
    findings = views.read(result)
    position = views.numbered(component, len(findings.components), "component")
    return findings.source, findings.components[position]


def _strongest(source: Source, component: Component, pattern: str | None) -> int:
    """The matching sensor with the largest loading."""
    if pattern is None:
        return source.position[component.top_sensors[0].sensor]
    sizes = abs(source.loadings[:, component.component - 1])
    return sensor_choice.row_of(source, pattern, (-sizes).argsort(kind="stable").tolist())


def axes_or_new(ax: Axes | None, width: float, height: float) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # so that a notebook, or pyplot.show, displays it

    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]
