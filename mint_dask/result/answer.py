"""The object that `Result.at` and `Result.sensor` return."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from mint_dask.errors import InputError
from mint_dask.plan.when import span_of
from mint_dask.result import answer_summary, screen, sensor_choice
from mint_dask.result.finding_tables import FindingTables
from mint_dask.result.question import Question
from mint_dask.result.records import plain

if TYPE_CHECKING:
    import pandas as pd


class Answer(FindingTables):
    """The findings that touch a time, some sensors or both, and how the readings compared with the usual.

    Print it for a summary. Findings keep their numbers and all their members, so they match the result's.
    """

    def __init__(self, question: Question) -> None:
        super().__init__(question)
        self._question = question

    def at(self, when: Any) -> Answer:
        """Narrow the answer to a time or a range, as in `Result.at`."""
        first, last = span_of(self._source.clock, when)
        first, last = max(first, self._question.samples[0]), min(last, self._question.samples[1])
        if first > last:
            raise InputError(f"{when!r} lies outside the time that was asked about. Ask the result instead.")
        return Answer(Question(self._question.findings, (first, last), self._question.chosen))

    def sensor(self, name: str | Sequence[str]) -> Answer:
        """Narrow the answer to some sensors, as in `Result.sensor`."""
        allowed = set(self._question.rows.tolist())
        rows = tuple(row for row in sensor_choice.rows_of(self._source, name) if row in allowed)
        if not rows:
            raise InputError(
                f"{name!r} is none of the sensors that were asked about. Ask the result instead."
            )
        return Answer(Question(self._question.findings, self._question.span, rows))

    @property
    def headline(self) -> str:
        """What was asked, and how many findings touch it."""
        return answer_summary.headline(self._question)

    @property
    def readings(self) -> pd.DataFrame:
        """A table of each sensor's mean reading against the usual, with the furthest from its routine first."""
        return self._frames.with_metadata(self._frames.table("readings", self._question.readings))

    @property
    def departures(self) -> pd.DataFrame:
        """A table of the hundred strongest occasions on which a sensor left its routine outside any anomaly."""
        return self._frames.table("departures", self._question.departures)

    def summary(self) -> str:
        """Describe the answer as `print` shows it. Its wording may change between releases."""
        return screen.as_text(answer_summary.sections(self._question))

    def to_dict(self) -> dict[str, Any]:
        """Convert the answer to what ``show --json`` prints for it."""
        question, source = self._question, self._source
        names = None if question.chosen is None else source.names_of(question.chosen)
        asked = {
            "store": str(source.store),
            "question": source.stretch(*question.samples) | {"sensors": names},
        }
        compared = {"readings": plain(question.readings), "departures": plain(question.departures)}
        return {"headline": self.headline} | asked | self._findings_as_json() | compared

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return screen.as_html(answer_summary.sections(self._question))
