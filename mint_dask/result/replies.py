"""The answer to a question, as text for a terminal."""

from collections.abc import Sequence

import numpy as np

from mint_dask.plan.routine import DAY
from mint_dask.result import similarity
from mint_dask.result.lines import INDENT, fitted, indented, listing, section, wrapped
from mint_dask.result.question import Question
from mint_dask.result.records import Anomaly, AnomalySensor, Comparison, Departure, Group
from mint_dask.result.sentences import short
from mint_dask.result.statements import change_words, dates
from mint_dask.result.summary import details, fault_lines, marked
from mint_dask.wording import counted, listed

_FINDINGS, _DEPARTURES = 20, 8
_MEMBERS = 40  # that are named in all, shared out among the findings
_FEW = 5  # sensors that each get a sentence


def headline(question: Question) -> str:
    """`DEU on 14 May 2015 (Ascension Day): 1 anomaly and 2 groups.`"""
    source, count = question.source, len(question.numbers)
    names = [short(source.names[row]) for row in question.chosen or ()]
    subject = [listed(names) if len(names) <= 3 else f"{len(names):,} sensors"]
    if question.span:
        label = source.labeller.during(*question.span)
        subject.append(dates(source, *question.span) + (f" ({label})" if label else ""))
    anomalies = {0: "no anomaly", 1: "1 anomaly"}.get(count, f"{count:,} anomalies")
    groups = counted(len(question.groups), "group") if question.groups else "no group"
    left_out = f" That leaves out {question.explained:,} with a label." if question.explained else ""
    found = [anomalies, groups, *([counted(len(question.faults), "fault")] if question.faults else [])]
    return f"{', '.join(filter(None, subject))}: {listed(found)}.{left_out}"


def text(question: Question) -> str:
    numbers, groups, departures = question.numbers, question.groups, question.all_departures
    anomalies = [question.findings.anomaly(number) for number in numbers[:_FINDINGS]]
    most = _MEMBERS // max(len(anomalies), 1)
    lines = [
        *wrapped(headline(question)),
        "",
        *section(
            "Anomalies",
            [line for anomaly in anomalies for line in _anomaly(question, anomaly, most)],
            len(numbers) - _FINDINGS,
        ),
        *section(
            "Groups",
            [line for group in groups[:_FINDINGS] for line in _group(question, group)],
            len(groups) - _FINDINGS,
        ),
        *fault_lines(question.faults, _FINDINGS),
        *section("Readings", [line for said in _readings(question) for line in indented(said)]),
        *section(
            "Strongest departures of single sensors (not tested against chance)",
            [line for one in departures[:_DEPARTURES] for line in indented(_departure(question, one))],
        ),
    ]
    return "\n".join(lines[:-1])


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def _size(one: AnomalySensor | Comparison) -> str:
    """`-24%`, or the difference in the readings' unit where there is no ratio."""
    if one.level is None or one.usual is None:
        return ""
    return f"{one.level - one.usual:+.3g}" if one.change is None else f"{one.change:+.0%}"


def _sized(one: AnomalySensor | Comparison) -> str:
    return f"{_name(one)} {_size(one)}".rstrip()


def _name(one: AnomalySensor | Comparison | Departure) -> str:
    """The sensor, with the channel that the figures are of."""
    channel = next(iter(one.channels), None) if isinstance(one, AnomalySensor) else one.channel
    return f"{short(one.sensor)}:{short(channel)}" if channel else short(one.sensor)


def _anomaly(question: Question, anomaly: Anomaly, most: int) -> list[str]:
    """Its sentence, and the members that were asked about with their own changes."""
    lines, members = list(wrapped(marked(anomaly), f"{anomaly.anomaly:>2}  ", INDENT)), anomaly.sensors
    if question.chosen is not None:
        names = {question.source.names[row] for row in question.chosen}
        members = tuple(member for member in members if member.sensor in names)
        if len(names) == 1:
            own = members[0].channels[:1]
            where = f" in {short(own[0])}" if own != anomaly.channels[:1] else ""
            said = f"{marked(anomaly)} Itself: {_size(members[0])}{where}"
            return list(wrapped(said, f"{anomaly.anomaly:>2}  ", INDENT))
    items = [_sized(member) for member in members[:_MEMBERS]]
    if most >= _MEMBERS // 3:
        lines += details(anomaly)
        return lines + listing("", items[:most], others=len(members) - len(items[:most]))
    return [*lines, fitted(INDENT, items, others=len(members) - len(items))]


def _group(question: Question, group: Group) -> list[str]:
    names = [short(member.sensor) for member in group.sensors[:_MEMBERS]]
    times = [dates(question.source, one.start_index, one.end_index) for one in question.times(group)]
    return [
        *wrapped(marked(group), f"{group.group:>2}  ", INDENT),
        fitted(INDENT + "When: ", times, others=len(group.times) - len(times)),
        fitted(INDENT + "Who:  ", names, others=len(group.sensors) - len(names)),
    ]


def _against_usual(one: Comparison | Departure) -> str:
    assert one.level is not None
    if one.usual is None:
        return f"averaged {_figure(one.level)}"
    how = _change(one.change, one.level - one.usual)
    return f"averaged {_figure(one.level)} against a usual {_figure(one.usual)}, {how}"


def _change(change: float | None, difference: float) -> str:
    same = difference == 0 or (change is not None and abs(change) < 0.0005)
    return "the same" if same else change_words(change, difference)


def _departure(question: Question, one: Departure) -> str:
    when = dates(question.source, one.start_index, one.end_index) + (f" ({one.label})" if one.label else "")
    how = "left its routine" if one.level is None else _against_usual(one)
    if one.kind == "step":
        when, how = f"From {when}", f"stepped to another level, and {how}"
    return f"{when}: {_name(one)} {how}."


def _readings(question: Question) -> list[str]:
    source, cycles, readings = question.source, question.cycles, question.readings
    unit = "day" if source.searched.routine.cycle == DAY else "cycle"
    edges, said = source.cycles.edges, []
    whole = (int(edges[cycles.start]), int(edges[cycles.stop]) - 1)
    if whole != question.samples:
        said.append(f"Whole {unit}s are compared: {dates(source, *whole)}.")
    count = int(np.count_nonzero(np.diff(edges)[cycles]))
    if len(readings) * len(question.by_channel) <= _FEW or len(readings) == 1:
        said += [_one_sensor(question, one, count, unit) for one in question.all_readings]
    else:
        for own in question.by_channel:
            first, *rest = _many_sensors(own, own.readings, count, unit)
            said += [f"{short(own.source.channel)}: {first}" if own.source.channel else first, *rest]
    if len(readings) == 1 and len(source.names) > 1 and question.span is None:
        rows, values = similarity.ranked(source.all_evidence, question.rows[0])
        alike = [
            f"{short(source.names[row])} ({value:.2f})" for row, value in zip(rows[:3], values, strict=False)
        ]
        said.append(f"The most similar, on a scale up to 1, {'are' if alike[1:] else 'is'} {listed(alike)}.")
    return said


def _one_sensor(question: Question, one: Comparison, count: int, unit: str) -> str:
    name = _name(one)
    if one.level is None:
        return f"{name} {'was stuck at one value' if one.stuck_cycles else 'had too few readings to judge'}."
    if count == 1:
        routine = "left its routine" if one.odd_cycles else "was within its normal variation"
        return f"{name} {_against_usual(one)}, and {routine}."
    said = f"{name} {_against_usual(one)}. It left its routine on {one.odd_cycles:,} of {counted(one.cycles, unit)}."
    said += f" It had too few readings on {count - one.cycles:,} more." if one.cycles < count else ""
    return said + (
        f" It was stuck at one value on {counted(one.stuck_cycles, unit)}." if one.stuck_cycles else ""
    )


def _many_sensors(question: Question, readings: Sequence[Comparison], count: int, unit: str) -> list[str]:
    seen = [one for one in readings if one.level is not None]
    if not seen:
        return [f"None of the {len(readings):,} sensors had enough readings to judge."]
    said, sized = [], [one for one in seen if one.usual is not None]
    if sized:
        changes = [one.change for one in sized if one.change is not None]
        differences = [one.level - one.usual for one in sized]  # type: ignore[operator]
        middle = float(np.median(changes)) if 2 * len(changes) > len(sized) else None
        how = _change(middle, float(np.median(differences)))
        said.append(f"Compared with its usual level, the median sensor was {how}.")
    odd = question.odd.sum(axis=0)
    typical = np.median(odd[np.isfinite(question.evidence.level).any(axis=0)])
    now, mean = odd[question.cycles].sum() / count, f" on the average {unit}" * (count > 1)
    said.append(
        f"{round(now, 1):,g} of {len(seen):,} sensors left their routine{mean}, "
        f"against {typical:,.0f} on a typical {unit} of the data."
    )
    if len(seen) < len(readings):
        said.append(f"{len(readings) - len(seen):,} more had too few readings to judge.")
    if count > 1:
        return [" ".join(said)]
    found = question.source.searched.anomalies
    members = {question.source.names[row] for n in question.numbers for row in found[n - 1].members.tolist()}
    others = ", ".join(map(_sized, [one for one in seen if one.sensor not in members][:_FEW]))
    who = "Outside the anomalies, the" if members else "The"
    return [" ".join(said), *[f"{who} furthest from their routine: {others}."] * bool(others)]
