"""The part of `Result` that gives the paper's decomposition: its figures, its tables and its arrays."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from mint_dask.result.all_findings import Findings
from mint_dask.result.finding_tables import FindingTables

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from tensorly.cp_tensor import CPTensor


class Decomposition(FindingTables):
    _found: Findings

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
    def fit_end(self) -> pd.Timestamp | int:
        """The last sample that the tensor and the components cover. After an update, the data may go further."""
        return self._source.clock.index([self._source.grid.samples - 1]).tolist()[0]

    @property
    def relative_error(self) -> dict[int, float]:
        """For each rank tried, the fit's Frobenius error as a share of the tensor's norm."""
        return self._source.relative_error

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

    @property
    def factors(self) -> xr.Dataset:
        """The weights, the three factor matrices and the errors, labelled."""
        from mint_dask.result import labelled_arrays

        return labelled_arrays.factors(self._source)

    @property
    def tucker(self) -> xr.Dataset | None:
        """The Tucker fit's core and factors, labelled, or None unless the run was given `tucker`."""
        from mint_dask.result import labelled_arrays

        return labelled_arrays.tucker(self._source)

    @property
    def tensor(self) -> xr.DataArray:
        """The (sensor, time_a, time_b) slices, read lazily. They are not yet divided by `factors.norm`."""
        from mint_dask.result import labelled_arrays

        return labelled_arrays.low_rank(self._source)

    @property
    def series(self) -> xr.DataArray:
        """The (sensor, time) or (sensor, channel, time) input, read lazily. It includes what was left out."""
        from mint_dask.result import labelled_arrays

        return labelled_arrays.series(self._source)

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
