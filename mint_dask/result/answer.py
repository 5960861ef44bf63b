"""The object that `Result.at` and `Result.sensor` return."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from mint_dask.errors import InputError
from mint_dask.plan.when import span_of
from mint_dask.result import notebook, replies, sensor_choice
from mint_dask.result.question import Question
from mint_dask.result.records import plain

if TYPE_CHECKING:
    import pandas as pd


class Answer:
    """The findings that touch a time, some sensors or both, and how the readings compared with the usual.

    Print it for a summary. Findings keep their numbers and all their members, so they match the result's.
    """

    def __init__(self, question: Question) -> None:
        self._question = question

    def at(self, when: Any) -> Answer:
        """Narrow the answer to a time or a range, as in `Result.at`."""
        first, last = span_of(self._question.source.clock, when)
        first, last = max(first, self._question.samples[0]), min(last, self._question.samples[1])
        if first > last:
            raise InputError(f"{when!r} lies outside the time that was asked about. Ask the result instead.")
        return Answer(replace(self._question, span=(first, last)))

    def sensor(self, name: str | Sequence[str]) -> Answer:
        """Narrow the answer to some sensors, as in `Result.sensor`."""
        allowed = set(self._question.rows.tolist())
        rows = tuple(row for row in sensor_choice.rows_of(self._question.source, name) if row in allowed)
        if not rows:
            raise InputError(
                f"{name!r} is none of the sensors that were asked about. Ask the result instead."
            )
        return Answer(replace(self._question, chosen=rows))

    @property
    def headline(self) -> str:
        """What was asked, and how many findings touch it."""
        return replies.headline(self._question)

    @property
    def anomalies(self) -> pd.DataFrame:
        """The rows of `Result.anomalies` that touch the question."""
        from mint_dask.result import data_frames

        return data_frames.anomalies(self._question.source, self._question.anomalies)

    @property
    def anomaly_sensors(self) -> pd.DataFrame:
        """The rows of `Result.anomaly_sensors` for those anomalies."""
        from mint_dask.result import data_frames

        return data_frames.anomaly_sensors(self._question.source, self._question.anomalies)

    @property
    def groups(self) -> pd.DataFrame:
        """The rows of `Result.groups` that touch the question."""
        from mint_dask.result import data_frames

        return data_frames.groups(self._question.source, self._question.groups)

    @property
    def faults(self) -> pd.DataFrame:
        """The rows of `Result.faults` that touch the question."""
        from mint_dask.result import data_frames

        return data_frames.faults(self._question.source, self._question.faults)

    @property
    def readings(self) -> pd.DataFrame:
        """A table of each sensor's mean reading against the usual, with the furthest from its routine first."""
        from mint_dask.result import data_frames

        return data_frames.readings(self._question.source, self._question.all_readings)

    @property
    def departures(self) -> pd.DataFrame:
        """A table of the hundred strongest occasions on which a sensor left its routine outside any anomaly."""
        from mint_dask.result import data_frames

        return data_frames.departures(self._question.source, self._question.all_departures)

    def summary(self) -> str:
        """Describe the answer as `print` shows it. Its wording may change between releases."""
        return replies.text(self._question)

    def to_dict(self) -> dict[str, Any]:
        """Convert the answer to what ``show --json`` prints for it."""
        question, source = self._question, self._question.source
        first, last = question.samples
        return {
            "headline": self.headline,
            "store": str(source.store),
            "question": {
                "start": source.clock.moment(first),
                "end": source.clock.moment(last),
                "start_index": first,
                "end_index": last,
                "sensors": None
                if question.chosen is None
                else [source.names[row] for row in question.chosen],
            },
            "anomalies": plain(question.anomalies),
            "groups": plain(question.groups),
            "faults": plain(question.faults),
            "readings": plain(question.all_readings),
            "departures": plain(question.all_departures),
        }

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return notebook.preformatted(self.summary())
