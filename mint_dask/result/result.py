"""The object that `run` and `load` return."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from mint_dask.result import names, notebook, similarity, summary
from mint_dask.result.answer import Answer
from mint_dask.result.findings import Findings
from mint_dask.result.question import Question
from mint_dask.result.records import Caution, Component, Diagnostics, finite, plain
from mint_dask.result.source import Source
from mint_dask.result.when import span_of

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from tensorly.cp_tensor import CPTensor


class Result:
    """The findings of a run. Print it for a summary; `anomalies`, `groups` and `components` have the detail.

    The findings are held in memory. `tensor`, `series` and `subsequences()` read the store when asked.
    A result comes from `run` or `load`, and is not meant to be constructed directly.

    Examples
    --------
    >>> len(result.components) == result.rank
    True
    >>> result.events.columns[:5].tolist()
    ['component', 'event', 'start', 'peak', 'end']
    >>> members = result.sensors.query("component == 1 and member")
    """

    def __init__(self, source: Source, computed: int = 0) -> None:
        self._source = source
        self._computed = int(computed)
        self._findings = Findings.read(source)

    @property
    def store(self) -> str:
        """The store's path or URL."""
        return str(self._source.store)

    @property
    def window(self) -> int:
        """The length of the patterns compared, in samples."""
        return self._source.window

    @property
    def pixels(self) -> int:
        """The side of each Mplot."""
        return self._source.pixels

    @property
    def rank(self) -> int:
        """The number of components."""
        return self._source.fit.rank

    @property
    def knee_found(self) -> bool:
        """Whether a knee in `relative_error` chose the rank."""
        return bool(self._source.fit.knee_found)

    @property
    def relative_error(self) -> dict[int, float]:
        """For each rank tried, the fit's Frobenius error as a share of the tensor's norm."""
        return self._source.relative_error

    @property
    def computed(self) -> int:
        """The number of slices that this call made. The others were already in the store."""
        return self._computed

    @property
    def excluded(self) -> dict[str, str]:
        """Each sensor that was left out, and why."""
        return dict(self._source.labels.excluded)

    @property
    def settings(self) -> dict[str, Any]:
        """The settings behind the slices and the fit, with the window in samples."""
        settings = copy.deepcopy(self._source.settings)
        del settings["block"]  # which follows from the data, and which `run` does not take
        return settings

    @property
    def anomalies(self) -> pd.DataFrame:
        """A table with one row for each occasion on which sensors left their routine together, strongest first."""
        from mint_dask.result import tables

        return tables.anomalies(self._source, self._findings.anomalies)

    @property
    def anomaly_sensors(self) -> pd.DataFrame:
        """A table with one row for each member of each anomaly, with its change and its metadata."""
        from mint_dask.result import tables

        return tables.anomaly_sensors(self._source, self._findings.anomalies)

    @property
    def groups(self) -> pd.DataFrame:
        """A table with one row for each set of sensors with a recurring pattern of their own, strongest first."""
        from mint_dask.result import tables

        return tables.groups(self._source, self._findings.groups)

    @property
    def components(self) -> tuple[Component, ...]:
        """The components of the paper's decomposition, by falling weight. Component 1 is `components[0]`."""
        return self._findings.components

    @property
    def headline(self) -> str:
        """The main finding in plain words."""
        return self._findings.headline

    @property
    def diagnostics(self) -> Diagnostics:
        """How well the model fits."""
        return self._findings.diagnostics

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """Reasons to doubt the findings, each with what to try. A healthy fit has none."""
        return self._findings.warnings

    def at(self, when: Any) -> Answer:
        """Ask what happened at a time.

        Parameters
        ----------
        when : str, date, datetime or pair of them
            A time on the data's clock, such as "2015-05-14" or "2015-05", or a range with both ends included,
            such as "2015-05-01..2015-05-14". Data without dates takes sample positions.

        Returns
        -------
        Answer
            The anomalies and groups that touch that time, and how each sensor compared with its usual readings.

        Examples
        --------
        >>> for anomaly in result.anomalies.itertuples():
        ...     assert anomaly.anomaly in result.at(anomaly.peak).anomalies.anomaly.values
        """
        return Answer(Question(self._findings)).at(when)

    def sensor(self, name: str | Sequence[str]) -> Answer:
        """Ask what a sensor did.

        Parameters
        ----------
        name : str or list of str
            A sensor's name, a pattern such as "A*", or several of them.

        Returns
        -------
        Answer
            The anomalies and groups that it is a member of, and when it left its routine on its own.

        Examples
        --------
        >>> name = result.sensors.sensor[0]
        >>> result.sensor(name).readings.sensor.tolist() == [name]
        True
        """
        return Answer(Question(self._findings)).sensor(name)

    def similar(self, name: str) -> pd.DataFrame:
        """Rank the other sensors by how nearly they leave their routine as this one does.

        Parameters
        ----------
        name : str
            The sensor's name, or a pattern that matches only it.

        Returns
        -------
        pandas.DataFrame
            The ``sensor``, its ``similarity`` from −1 to 1 and its metadata, best first.

        Examples
        --------
        >>> result.similar(result.sensors.sensor[0]).similarity.is_monotonic_decreasing
        True
        """
        from mint_dask.result import tables

        row = names.row_of(self._source, name)
        return tables.similar(self._source, *similarity.ranked(self._source.all_evidence, row))

    def mplot(
        self, sensor: str, start: Any = None, end: Any = None, *, pixels: int | None = None
    ) -> xr.DataArray:
        """Compute a stretch of one sensor's Mplot at full detail, with a pixel for each window.

        Parameters
        ----------
        sensor : str
            The sensor's name, or a pattern that matches only it.
        start, end : str, date or datetime, optional
            The ends of the stretch, both included, as in `at`. By default they are those of the data.
        pixels : int, optional
            The most pixels on each side. Past the default of 5,000, windows are pooled and a notice says so.

        Returns
        -------
        xarray.DataArray
            The (time_a, time_b) distances, labelled with each window's middle. Masked windows are NaN.

        Examples
        --------
        >>> result.mplot(result.sensors.sensor[0], pixels=50).shape
        (50, 50)
        """
        from mint_dask.result import zoom

        row = names.row_of(self._source, sensor)
        return zoom.mplot(self._source, row, *span_of(self._source.clock, (start, end)), pixels)

    def summary(self) -> str:
        """Describe the findings on one screen.

        Returns
        -------
        str
            The text that ``print(result)`` shows. Its wording may change between releases.
        """
        return summary.text(self._findings)

    def to_dict(self) -> dict[str, Any]:
        """Convert the findings to what ``--json`` prints.

        Returns
        -------
        dict
            Plain lists, dictionaries, text and numbers. A number that is not finite becomes None.
        """
        return {
            "headline": self.headline,
            "store": self.store,
            "window": self.window,
            "pixels": self.pixels,
            "rank": self.rank,
            "knee_found": self.knee_found,
            "sensors": {
                "used": len(self._source.names),
                "computed": self.computed,
                "excluded": self.excluded,
            },
            "relative_error": {str(rank): finite(error) for rank, error in self.relative_error.items()},
            "anomalies": plain(self._findings.anomalies),
            "groups": plain(self._findings.groups),
            "components": plain(self.components),
            "diagnostics": plain(self.diagnostics),
            "warnings": plain(self.warnings),
            "settings": plain(self.settings),
        }

    @property
    def events(self) -> pd.DataFrame:
        """A table with one row for each event of each component, strongest first."""
        from mint_dask.result import tables

        return tables.time_spans(self._source, self.components, "events")

    @property
    def intervals(self) -> pd.DataFrame:
        """A table with one row for each of the paper's top intervals of each component."""
        from mint_dask.result import tables

        return tables.time_spans(self._source, self.components, "intervals")

    @property
    def sensors(self) -> pd.DataFrame:
        """A table of each sensor's loading, membership and metadata, with one row per component."""
        from mint_dask.result import tables

        return tables.sensors(self._source, self.components)

    def subsequences(self, of: Literal["events", "intervals"] = "events") -> pd.DataFrame:
        """Read the top sensors' raw samples during each event or interval.

        Parameters
        ----------
        of : {"events", "intervals"}, default "events"
            Whether to cover the components' events or the paper's top intervals.

        Returns
        -------
        pandas.DataFrame
            One row for each sample of each top sensor, with its ``value`` and the ``typical`` one.
        """
        from mint_dask.result import tables

        return tables.subsequences(self._source, self.components, of)

    @property
    def factors(self) -> xr.Dataset:
        """The weights, the three factor matrices and the errors, labelled."""
        from mint_dask.result import arrays

        return arrays.factors(self._source)

    @property
    def tucker(self) -> xr.Dataset | None:
        """The Tucker fit's core and factors, labelled, or None unless the run was given `tucker`."""
        from mint_dask.result import arrays

        return arrays.tucker(self._source)

    @property
    def tensor(self) -> xr.DataArray:
        """The (sensor, time_a, time_b) slices, read lazily. They are not yet divided by `factors.norm`."""
        from mint_dask.result import arrays

        return arrays.low_rank(self._source)

    @property
    def series(self) -> xr.DataArray:
        """The (sensor, time) or (sensor, channel, time) input, read lazily. It includes what was left out."""
        from mint_dask.result import arrays

        return arrays.series(self._source)

    def to_cp_tensor(self) -> CPTensor:
        """Convert the fit for use with TensorLy.

        Returns
        -------
        tensorly.cp_tensor.CPTensor
            A copy of the weights and factors, which approximates ``tensor / factors.norm``.
        """
        from tensorly.cp_tensor import CPTensor

        fit = self._source.fit
        matrices = (fit.sensor_loading, fit.time_a_loading, fit.time_b_loading)
        return CPTensor((fit.weight.copy(), [matrix.copy() for matrix in matrices]))

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        sizes = f"sensors={len(self._source.names)}, window={self.window}, pixels={self.pixels}"
        return f"Result(store={self.store!r}, {sizes}, rank={self.rank})"

    def _repr_html_(self) -> str:
        return notebook.html(self._findings)


def source_of(result: Result) -> Source:
    """Return what a result read from its store. The layers above use this, and it is not for users."""
    return result._source


def findings_of(result: Result) -> Findings:
    """Return a result's findings with their source, for the layers above that present them."""
    return result._findings
