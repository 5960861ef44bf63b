"""The tables that a `Result` and an `Answer` both have."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mint_dask.result.all_findings import Findings
from mint_dask.result.question import Question
from mint_dask.result.records import Fields

if TYPE_CHECKING:
    import pandas as pd

    from mint_dask.result.data_frames import Frames


class FindingTables:
    def __init__(self, found: Findings | Question) -> None:
        self._found, self._source = found, found.source

    @property
    def _frames(self) -> Frames:
        from mint_dask.result.data_frames import Frames  # a summary is quicker without pandas

        return Frames(self._source)

    def _findings_as_json(self) -> Fields:
        kinds = ("anomalies", "groups", "faults")
        return {kind: [one.to_dict() for one in getattr(self._found, kind)] for kind in kinds}

    @property
    def anomalies(self) -> pd.DataFrame:
        """A table with one row for each occasion on which sensors left their routine together, strongest first."""
        return self._frames.findings("anomalies", self._found.anomalies)

    @property
    def anomaly_sensors(self) -> pd.DataFrame:
        """A table with one row for each member of each anomaly, with its change and its metadata."""
        return self._frames.members("anomaly", self._found.anomalies)

    @property
    def groups(self) -> pd.DataFrame:
        """A table with one row for each set of sensors with a recurring pattern of their own, strongest first."""
        return self._frames.findings("groups", self._found.groups)

    @property
    def faults(self) -> pd.DataFrame:
        """A table with one row for each thing that is wrong with sensors themselves, the ongoing ones first."""
        return self._frames.findings("faults", self._found.faults)
