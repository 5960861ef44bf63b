"""The object that `Result.at` and `Result.sensor` return, and what it has in common with a `Result`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from mint_dask.errors import InputError
from mint_dask.plan.when import span_of
from mint_dask.result import answer_summary, screen, sensor_choice
from mint_dask.result.question import Question
from mint_dask.result.records import Fields, plain

if TYPE_CHECKING:
    import pandas as pd

    from mint_dask.result.data_frames import Frames


class Outcome(ABC):
    """The findings that touch a question. A `Result` is the outcome of asking about all sensors at all times."""

    def __init__(self, question: Question) -> None:
        self._found, self._source = question, question.source

    @property
    def _frames(self) -> Frames:
        from mint_dask.result.data_frames import Frames  # a summary is quicker without pandas

        return Frames(self._source)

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

    def at(self, when: Any) -> Answer:
        """Ask what happened at a time, or narrow an answer to it.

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
        first, last = span_of(self._source.clock, when)
        first, last = max(first, self._found.samples[0]), min(last, self._found.samples[1])
        if first > last:
            raise InputError(f"{when!r} lies outside the time that was asked about. Ask the result instead.")
        return Answer(Question(self._source, (first, last), self._found.chosen))

    def sensor(self, name: str | Sequence[str]) -> Answer:
        """Ask what a sensor did, or narrow an answer to it.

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
        allowed = set(self._found.rows.tolist())
        rows = [row for row in sensor_choice.rows_of(self._source, name) if row in allowed]
        if not rows:
            raise InputError(
                f"{name!r} is none of the sensors that were asked about. Ask the result instead."
            )
        return Answer(Question(self._source, self._found.span, rows))

    def _findings_as_json(self) -> Fields:
        kinds = ("anomalies", "groups", "faults")
        return {kind: [one.to_dict() for one in getattr(self._found, kind)] for kind in kinds}

    @abstractmethod
    def _sections(self) -> list[screen.Section]: ...

    def summary(self) -> str:
        """Describe the findings as `print` shows them. The wording may change between releases."""
        return screen.as_text(self._sections())

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return screen.as_html(self._sections())


class Answer(Outcome):
    """The findings that touch a time, some sensors or both, and how the readings compared with the usual.

    Print it for a summary. Findings keep their numbers and all their members, so they match the result's.
    """

    @property
    def headline(self) -> str:
        """What was asked, and how many findings touch it."""
        return answer_summary.headline(self._found)

    @property
    def readings(self) -> pd.DataFrame:
        """A table of each sensor's mean reading against the usual, with the furthest from its routine first."""
        return self._frames.with_metadata(self._frames.table("readings", self._found.readings))

    @property
    def departures(self) -> pd.DataFrame:
        """A table of the hundred strongest occasions on which a sensor left its routine outside any anomaly."""
        return self._frames.table("departures", self._found.departures)

    def to_dict(self) -> dict[str, Any]:
        """Convert the answer to what ``show --json`` prints for it."""
        question, source = self._found, self._source
        names = None if question.chosen is None else source.names_of(question.chosen)
        return {
            "headline": self.headline,
            "store": str(source.store),
            "question": source.stretch(*question.samples) | {"sensors": names},
            **self._findings_as_json(),
            "readings": plain(question.readings),
            "departures": plain(question.departures),
        }

    def _sections(self) -> list[screen.Section]:
        return answer_summary.sections(self._found)

    __repr__ = Outcome.__str__
