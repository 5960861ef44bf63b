"""The answer to a question, as a terminal or a notebook shows it."""

from itertools import compress, islice

import numpy as np

from mint_dask.result import phrases, similarity
from mint_dask.result.anomaly import Anomaly
from mint_dask.result.phrases import NAMED, dates, labelled, short, shortened
from mint_dask.result.question import Question
from mint_dask.result.records import Fields
from mint_dask.result.screen import INDENT, Section, fitted, indented, listing, wrapped
from mint_dask.result.summary import details, entry, group_entry
from mint_dask.wording import counted, listed

_FINDINGS, _DEPARTURES = 20, 8
_MEMBERS = 40  # that are named in all, shared out among the findings
_FEW = 5  # series that each get a sentence


def headline(question: Question) -> str:
    """`DEU on 14 May 2015 (Ascension Day): 1 anomaly and 2 groups.`"""
    source, names = question.source, question.source.names_of(question.chosen or ())
    subject = [listed(shortened(names)) if len(names) <= NAMED else counted(len(names), "sensor")]
    if question.span:
        label = source.labeller.covering(*question.span, share=0)
        subject.append(labelled(dates(source, *question.span), label))
    counts = {"anomaly": len(question.anomalies), "group": len(question.groups)}
    found = [counted(count, kind) if count else f"no {kind}" for kind, count in counts.items()]
    found += [counted(len(question.faults), "fault")] if question.faults else []
    left_out = f" That leaves out {question.explained:,} with a label." if question.explained else ""
    return f"{', '.join(filter(None, subject))}: {listed(found)}.{left_out}"


def sections(question: Question) -> list[Section]:
    most = _MEMBERS // max(len(question.anomalies), 1)
    faults = sorted(question.faults, key=lambda fault: not fault.new)
    departures = [indented(_departure(question, one)) for one in question.departures[:_DEPARTURES]]
    return [
        Section("", [wrapped(headline(question))]),
        listing("Anomalies", question.anomalies, _FINDINGS, lambda one: _anomaly(question, one, most)),
        listing("Groups", question.groups, _FINDINGS, lambda one: group_entry(question, one)),
        listing("Faults", faults, _FINDINGS, entry),
        Section("Readings", [indented(said) for said in _readings(question)]),
        Section("Strongest departures of single sensors (not tested against chance)", departures),
    ]


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def _sized(one: Fields) -> str:
    """`DEU -24%`, or with the difference in the readings' unit where there is no ratio."""
    if one["usual"] is None:
        return _name(one)
    size = f"{one['level'] - one['usual']:+.3g}" if one["change"] is None else f"{one['change']:+,.0%}"
    return f"{_name(one)} {size}"


def _name(one: Fields) -> str:
    """The sensor, with the channel that the figures are of."""
    channel = one.get("channel") or next(iter(one.get("channels", ())), None)
    return f"{short(one['sensor'])}:{short(channel)}" if channel else short(one["sensor"])


def _anomaly(question: Question, anomaly: Anomaly, most: int) -> list[str]:
    """Its sentence, and the members that were asked about with their own changes."""
    asked = np.isin(anomaly.rows, question.rows)
    items, count = list(map(_sized, islice(compress(anomaly.members(), asked), _MEMBERS))), int(asked.sum())
    if question.chosen and len(question.chosen) == 1:
        return indented(f"{anomaly.marked} {items[0]}", anomaly.number)
    if most < _MEMBERS // 3:
        return [*entry(anomaly), fitted(INDENT, items, others=count - len(items))]
    *named, last = items[:most]
    more = f" and {count - most:,} more" if count > most else ""
    return [*entry(anomaly), *details(anomaly), *indented([*(f"{item}," for item in named), last + more])]


def _against_usual(one: Fields) -> str:
    level, usual = one["level"], one["usual"]
    if usual is None:
        return f"averaged {_figure(level)}"
    how = _change(one["change"], level - usual)
    return f"averaged {_figure(level)} against a usual {_figure(usual)}, {how}"


def _change(change: float | None, difference: float) -> str:
    same = difference == 0 or (change is not None and abs(change) < 0.0005)
    return "the same" if same else phrases.change_words(change, difference)


def _departure(question: Question, one: Fields) -> str:
    days = phrases.rounded_dates(question.source, one["start_index"], one["end_index"])
    when = labelled(days, one["label"])
    how = "left its routine" if one["level"] is None else _against_usual(one)
    if one["kind"] == "step":
        when, how = f"From {when}", f"stepped to another level, and {how}"
    elif one["direction"] == "shape":
        how = f"left its usual pattern, and {how}"
    return f"{when}: {_name(one)} {how}."


def _readings(question: Question) -> list[str]:
    source, cycles, readings = question.source, question.cycles, question.readings
    unit = "day" if source.by_day else "cycle"
    edges, said = source.cycles.edges, []
    whole = (int(edges[cycles.start]), int(edges[cycles.stop]) - 1)
    if whole != question.samples:
        said.append(f"Whole {unit}s are compared: {dates(source, *whole)}.")
    count = int(np.count_nonzero(np.diff(edges)[cycles]))
    if len(readings) <= _FEW or len(question.rows) == 1:
        said += [_one_sensor(one, count, unit) for one in readings]
    else:
        for channel in range(source.width):
            words = _many_sensors(question, channel, count, unit)
            said.append(f"{short(source.channels[channel])}: {words}" if source.channels else words)
    if len(question.rows) == 1 and len(source.names) > 1 and question.span is None:
        rows, values = similarity.ranked(source, question.rows[0])
        alike = [f"{short(source.names[rows[i]])} ({value:.2f})" for i, value in enumerate(values[:NAMED])]
        said.append(f"The most similar, on a scale up to 1, {'are' if alike[1:] else 'is'} {listed(alike)}.")
    return said


def _one_sensor(one: Fields, count: int, unit: str) -> str:
    name, judged, stuck = _name(one), one["cycles"], one["stuck_cycles"]
    if one["level"] is None:
        return f"{name} {'was stuck at one value' if stuck else 'had too few readings to judge'}."
    if count == 1:
        routine = "left its routine" if one["odd_cycles"] else "was within its normal variation"
        return f"{name} {_against_usual(one)}, and {routine}."
    said = f"{name} {_against_usual(one)}. It left its routine on {one['odd_cycles']:,} of {counted(judged, unit)}."
    said += f" It had too few readings on {count - judged:,} more." if judged < count else ""
    said += f" It was stuck at one value on {counted(stuck, unit)}." if stuck else ""
    return said


def _many_sensors(question: Question, channel: int, count: int, unit: str) -> str:
    source = question.source
    readings = [one for one in question.readings if one["channel"] == source.owner(channel)["channel"]]
    seen = [one for one in readings if one["level"] is not None]
    if not seen:
        return f"None of the {len(readings):,} sensors had enough readings to judge."
    said, sized = [], [one for one in seen if one["usual"] is not None]
    if sized:
        differences = [one["level"] - one["usual"] for one in sized]
        changes = np.array([one["change"] for one in sized], dtype=float)
        how = _change(phrases.median_change(changes), float(np.median(differences)))
        said.append(f"Compared with its usual level, the median sensor was {how}.")
    evidence = question.evidence.at(np.s_[channel :: source.width])
    odd = evidence.odd.sum(axis=0)
    typical = np.median(odd[np.isfinite(evidence.level).any(axis=0)])
    now, mean = odd[question.cycles].sum() / count, f" on the average {unit}" * (count > 1)
    said.append(
        f"{round(now, 1):,g} of {len(seen):,} sensors left their routine{mean}, "
        f"against {typical:,.0f} on a typical {unit} of the data."
    )
    if len(seen) < len(readings):
        said.append(f"{len(readings) - len(seen):,} more had too few readings to judge.")
    return " ".join(said)
