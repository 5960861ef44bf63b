"""The object that `run` and `load` return."""

from __future__ import annotations

import copy
from dataclasses import fields, is_dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from mint_dask.result import diagnostics, sentences, summary
from mint_dask.result.components import read_findings
from mint_dask.result.records import Caution, Component, Diagnostics, finite
from mint_dask.result.source import Source

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from tensorly.cp_tensor import CPTensor


class Result:
    """The findings of a run. Print it for a summary; `components` has the detail.

    The findings are held in memory. `tensor`, `series` and `subsequences()` read the store when asked.
    """

    def __init__(self, source: Source, computed: int = 0) -> None:
        self._source = source
        self._computed = int(computed)
        self._findings = read_findings(source)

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
        fit = self._source.fit
        return dict(zip(fit.ranks.tolist(), fit.relative_error.tolist(), strict=True))

    @property
    def computed(self) -> int:
        """The slices that this call made. The others were already in the store."""
        return self._computed

    @property
    def excluded(self) -> dict[str, str]:
        """Each sensor that was left out, and why."""
        return dict(self._source.labels.excluded)

    @property
    def settings(self) -> dict[str, Any]:
        """The settings behind the slices and the fit, with the window in samples."""
        return copy.deepcopy(self._source.settings)

    @property
    def components(self) -> tuple[Component, ...]:
        """The patterns found, by falling weight. Component 1 is `components[0]`."""
        return tuple(finding.component for finding in self._findings)

    @cached_property
    def headline(self) -> str:
        """The main finding in plain words."""
        return sentences.run_headline(self._source, self._findings)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """How well the model fits."""
        return diagnostics.diagnostics(self._source)

    @cached_property
    def warnings(self) -> tuple[Caution, ...]:
        """Reasons to doubt the findings, each with what to try. A healthy fit has none."""
        return diagnostics.cautions(self._source, self.components, self.diagnostics)

    def summary(self) -> str:
        """The findings as one screen of plain text."""
        return summary.text(self)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: plain lists, dictionaries, text and finite numbers."""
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
            "components": _plain(self.components),
            "diagnostics": _plain(self.diagnostics),
            "warnings": _plain(self.warnings),
            "settings": _plain(self.settings),
        }

    @property
    def events(self) -> pd.DataFrame:
        """A row for each event of each component, strongest first."""
        from mint_dask.result import tables

        return tables.stretches(self._source, self.components, "events")

    @property
    def intervals(self) -> pd.DataFrame:
        """A row for each of the paper's top intervals of each component."""
        from mint_dask.result import tables

        return tables.stretches(self._source, self.components, "intervals")

    @property
    def sensors(self) -> pd.DataFrame:
        """A row for each component and sensor: its loading, whether it is a member, and its metadata."""
        from mint_dask.result import tables

        return tables.sensors(self._source, self.components)

    def subsequences(self, of: Literal["events", "intervals"] = "events") -> pd.DataFrame:
        """The top sensors' raw samples during each event or interval, beside their typical values."""
        from mint_dask.result import tables

        return tables.subsequences(self._source, self.components, of)

    @property
    def factors(self) -> xr.Dataset:
        """The weights, the three factor matrices and the errors, labelled."""
        from mint_dask.result import arrays

        return arrays.factors(self._source)

    @property
    def tensor(self) -> xr.DataArray:
        """The (sensor, time_a, time_b) slices, read lazily. They are not yet divided by `factors.norm`."""
        from mint_dask.result import arrays

        return arrays.low_rank(self._source)

    @property
    def series(self) -> xr.DataArray:
        """The (sensor, time) input, read lazily. It includes the sensors that were left out."""
        from mint_dask.result import arrays

        return arrays.series(self._source)

    def to_cp_tensor(self) -> CPTensor:
        """The fit for TensorLy. It approximates `tensor / factors.norm`."""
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
        return summary.html(self)


def source_of(result: Result) -> Source:
    """Return what a result read from its store. The layers above use this, and it is not for users."""
    return result._source


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return finite(value) if isinstance(value, float) else value
