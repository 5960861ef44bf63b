"""The object that `run` and `load` return."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from mint_dask.plan.when import span_of
from mint_dask.result import screen, sensor_choice, summary
from mint_dask.result.all_findings import Findings
from mint_dask.result.labelled_arrays import Arrays
from mint_dask.result.question import Question
from mint_dask.result.records import Caution, Component, Diagnostics, finite, plain
from mint_dask.result.resemblance import Ranking
from mint_dask.result.source import Source

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Result(Arrays):
    """The findings of a run. Print it for a summary; `anomalies`, `groups` and `components` have the detail.

    The findings are held in memory. `tensor`, `series` and `subsequences()` read the store when asked.
    A result comes from `run` or `load`, and is not meant to be constructed directly.

    Attributes
    ----------
    store : str
        The store's path or URL.
    computed : int
        The number of slices that this call made. The others were already in the store.
    window, pixels, rank : int
        The length of the patterns compared in samples, the side of each Mplot, and the number of components.
    knee_found : bool
        Whether a knee in `relative_error` chose the rank.

    Examples
    --------
    >>> len(result.components) == result.rank
    True
    >>> result.events.columns[:5].tolist()
    ['component', 'event', 'start', 'peak', 'end']
    >>> members = result.sensors.query("component == 1 and member")
    """

    def __init__(self, source: Source, computed: int = 0) -> None:
        super().__init__(Question(source))
        self.store, self.computed = str(source.store), int(computed)
        self.window, self.pixels = source.window, source.pixels
        self.rank, self.knee_found = source.fit.rank, bool(source.fit.knee_found)

    @property
    def excluded(self) -> dict[str, str]:
        """Each sensor that was left out of the tensor, and why. It is still searched for anomalies and faults."""
        return dict(self._source.labels.excluded)

    @property
    def settings(self) -> dict[str, Any]:
        """The settings behind the slices and the fit, with the window in samples."""
        settings = copy.deepcopy(self._source.settings)
        del settings["block"], settings["sliced"]  # which follow from the data, and which `run` does not take
        return settings

    @property
    def families(self) -> pd.DataFrame:
        """A table with one row for each set of anomalies that are alike, with its name and its anomalies."""
        return self._frames.table("families", plain(self._found.families).values())

    @property
    def scores(self) -> pd.Series:
        """How unusual each sample is, over all sensors, on the data's time axis."""
        return self._frames.scores()

    @property
    def components(self) -> tuple[Component, ...]:
        """The components of the paper's decomposition, by falling weight. Component 1 is `components[0]`."""
        return self._found.components

    @property
    def headline(self) -> str:
        """The main finding in plain words."""
        return self._found.headline

    @property
    def diagnostics(self) -> Diagnostics:
        """How well the model fits."""
        return self._found.diagnostics

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """Reasons to doubt the findings, each with what to try. A healthy fit has none."""
        return self._found.warnings

    @property
    def fit_end(self) -> pd.Timestamp | int:
        """The last sample that the tensor and the components cover. After an update, the data may go further."""
        return self._source.clock.index([self._source.grid.samples - 1]).tolist()[0]

    @property
    def relative_error(self) -> dict[int, float]:
        """For each rank tried, the fit's Frobenius error as a share of the tensor's norm."""
        fit = self._source.fit
        return dict(zip(fit.ranks.tolist(), fit.relative_error.tolist(), strict=True))

    @property
    def events(self) -> pd.DataFrame:
        """A table with one row for each event of each component, strongest first."""
        return self._frames.time_spans(self._found.components, "events")

    @property
    def intervals(self) -> pd.DataFrame:
        """A table with one row for each of the paper's top intervals of each component."""
        return self._frames.time_spans(self._found.components, "intervals")

    @property
    def sensors(self) -> pd.DataFrame:
        """A table of each sensor's loading, membership and metadata, with one row per component."""
        return self._frames.sensors(self._found.components)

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
        return self._frames.subsequences(self._found.components, of)

    def like(self, when: Any, sensor: str | Sequence[str] | None = None) -> pd.DataFrame:
        """Rank all other stretches of time by how much they look like this one.

        Parameters
        ----------
        when : str, date, datetime or pair of them
            The stretch, as in `at`.
        sensor : str or list of str, optional
            The sensors to compare, as in `sensor`. By default, they are all of them.

        Returns
        -------
        pandas.DataFrame
            Each other stretch's ``start``, ``end`` and ``distance``, and its ``anomaly`` and ``label``, nearest first.

        Examples
        --------
        >>> first = result.intervals.iloc[0]
        >>> result.like((first.start, first.end)).distance.is_monotonic_increasing
        True
        """
        return self._frames.table("like", Ranking(self._source, when, sensor).to_dict()["like"])

    def usual(self, sensor: str) -> pd.Series:
        """Give the reading that was expected of a sensor at each sample.

        Parameters
        ----------
        sensor : str
            The sensor's name, or a pattern that matches only it. Where sensors have channels, it is "name:channel".

        Returns
        -------
        pandas.Series
            The usual, on the data's time axis.

        Examples
        --------
        >>> len(result.usual(result.sensors.sensor[0])) == result.series.sizes["time"]
        True
        """
        return self._frames.usual(sensor)

    def residuals(self, start: Any = None, end: Any = None) -> pd.DataFrame:
        """Give each reading's distance from the usual, in its sensor's standard deviations.

        Parameters
        ----------
        start, end : str, date or datetime, optional
            The ends of the stretch, both included, as in `at`. By default they are those of the data.

        Returns
        -------
        pandas.DataFrame
            A row for each sample and a column for each sensor, or "name:channel". A missing reading is NaN.

        Examples
        --------
        >>> result.residuals().shape[1] == result.series.sizes["sensor"]
        True
        """
        return self._frames.residuals(*span_of(self._source.clock, (start, end)))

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
        return self._frames.similar(name)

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

        row = sensor_choice.row_of(self._source, sensor)
        return zoom.mplot(self._source, row, *span_of(self._source.clock, (start, end)), pixels)

    def to_dict(self) -> dict[str, Any]:
        """Convert the findings to what ``--json`` prints. A number that is not finite becomes None."""
        return {
            **{
                name: getattr(self, name)
                for name in ("headline", "store", "window", "pixels", "rank", "knee_found")
            },
            "fit_end": self._source.clock.moment(self._source.grid.samples - 1),
            "sensors": {
                "used": len(self._source.fitted),
                "computed": self.computed,
                "excluded": self.excluded,
            },
            "relative_error": {str(rank): finite(error) for rank, error in self.relative_error.items()},
            **self._findings_as_json(),
            "families": plain(list(self._found.families.values())),
            "ended": list(self._found.ended),
            **{
                name: plain(getattr(self, name))
                for name in ("components", "diagnostics", "warnings", "settings")
            },
        }

    def __repr__(self) -> str:
        sizes = f"sensors={len(self._source.fitted)}, window={self.window}, pixels={self.pixels}"
        return f"Result(store={self.store!r}, {sizes}, rank={self.rank})"

    def _sections(self) -> list[screen.Section]:
        return summary.sections(self._found)


def source_of(result: Result) -> Source:
    """Return what a result read from its store. The layers above use this, and it is not for users."""
    return result._source


def findings_of(result: Result) -> Findings:
    """Return a result's findings with their source, for the layers above that present them."""
    return result._found
