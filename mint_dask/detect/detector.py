"""The detector's four passes over the sensors, and what is decided between them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mint_dask.detect import assembly, chance, joining, regimes, witnesses
from mint_dask.detect.candidates import Candidate, Pick, pick_stretches
from mint_dask.detect.faults import list_faults, lone_zeros
from mint_dask.detect.fleet import Block, Fleet
from mint_dask.detect.found import Anomaly, Detected
from mint_dask.detect.measuring import Claim, Measured, measure_block
from mint_dask.detect.regimes import LoneChange
from mint_dask.detect.residuals import Spell
from mint_dask.detect.sample_scores import sample_scores
from mint_dask.detect.scan import Examined, Learnt, Pooled, examine_block, scan_block
from mint_dask.detect.stretches import brief_families, step_families
from mint_dask.detect.survey import Survey, survey_block
from mint_dask.detect.tallies import Tally
from mint_dask.detect.verdicts import anomalies_of


@np.errstate(all="ignore")
def detect(
    fleet: Fleet, false_alarms: float, known: Sequence[Anomaly] | None = None
) -> tuple[Detected, np.ndarray]:
    """The findings, and each sample's score. Anomalies that are `known` stand in for a search."""
    timeline, channels = fleet.timeline, fleet.channels
    survey, own_changes = _survey(fleet)
    weights = witnesses.weights(survey.sketches, survey.totals, channels)
    steps = [
        Tally.of(witnesses.strongest_channel(scores, channels), weights, True) for scores in survey.steps
    ]
    shared = regimes.shared_changes(survey, steps, weights, channels, timeline, false_alarms)
    lone = regimes.unshared(own_changes, shared)
    spells = [spell for one in shared for spell in one.spells] + [
        change.spell for change in lone if change.is_fault(timeline)
    ]

    for series, flaw in lone_zeros(survey, timeline):
        spells.append(Spell("fault", *timeline.positions(flaw.first, flaw.last), np.array([series])))

    families = brief_families(timeline)
    tallies, learnt = _scan(fleet, survey, spells, weights)
    lasting = [(one.pick, one.first, one.stop, one.series) for one in shared]
    lasting += [(one.pick, one.first, one.stop, one.spell.series) for one in lone]
    scores = sample_scores(families, tallies, survey, lasting, np.repeat(weights, channels), timeline)
    every = [*families, *step_families(timeline)], [*tallies, *steps]
    if known is None and (survey.related or chance.coincide(*every, weights.sum(), timeline, false_alarms)):
        chances = chance.chances(families, tallies, weights.sum(), timeline, false_alarms)
        picks = pick_stretches(families, tallies, chances, timeline)
        odd_cycles = chances[[family.length for family in families].index(timeline.cycle)] < 1
        candidates = shared + _examine(fleet, learnt, spells, picks, odd_cycles, shared, weights)
    else:
        candidates, lone = [], own_changes

    claims = [Claim(one.spells, one.implied_at, one.pick.reach) for one in candidates]
    claims += [_claim_of(one, fleet) for one in known or ()]
    measured = _measure(fleet, survey, claims, lone)
    figures = list(zip(candidates, measured.means, measured.present.tolist(), strict=False))
    anomalies = tuple(known or anomalies_of(figures, survey.amount, weights, channels, timeline))
    changes = [change for change in lone if change.is_fault(timeline)] + _clocks(lone, measured.lags)
    return Detected(anomalies, list_faults(survey, changes, anomalies, channels, timeline)), scores


def _survey(fleet: Fleet) -> tuple[Survey, list[LoneChange]]:
    arrived = sorted(
        fleet.map("Learning the usual", learn_block, lambda _: ()), key=lambda pair: pair[0].start
    )
    changes = [
        replace(change, series=series.start + change.series) for series, (_, own) in arrived for change in own
    ]
    return Survey.joined([part for _, (part, _) in arrived]), changes


def learn_block(block: Block) -> tuple[Survey, list[LoneChange]]:
    survey = survey_block(block)
    return survey, regimes.lone_changes(survey, block.timeline)


def _within(spells: Sequence[Spell], series: range) -> list[Spell]:
    """Regimes keep their positions. A fault has one series, and there may be thousands, so only its block gets it."""
    return [
        spell.within(series) for spell in spells if spell.kind != "fault" or int(spell.series[0]) in series
    ]


def _scan(
    fleet: Fleet, survey: Survey, spells: Sequence[Spell], weights: np.ndarray
) -> tuple[list[Tally], dict[range, Learnt]]:
    """The tallies of all blocks together, and what each block has learnt."""

    def arguments(series: range) -> tuple[object, ...]:
        own = weights[series.start // fleet.channels : series.stop // fleet.channels]
        return survey.traits[series.start : series.stop], _within(spells, series), own, not survey.related

    total: list[Tally] = []
    learnt = {}
    for series, (tallies, own) in fleet.map("Scanning for anomalies", scan_block, arguments):
        learnt[series] = own
        total = [a + b for a, b in zip(total, tallies, strict=True)] if total else tallies
    return total, learnt


def _examine(
    fleet: Fleet,
    learnt: Mapping[range, Learnt],
    spells: Sequence[Spell],
    picks: Sequence[Pick],
    odd_cycles: np.ndarray,
    shared: Sequence[Candidate],
    weights: np.ndarray,
) -> list[Candidate]:
    """The brief anomalies. The `shared` changes, whose spells come first, get their ends to the sample."""
    if not picks and not shared:
        return []

    def arguments(series: range) -> tuple[object, ...]:
        return learnt[series], _within(spells, series), picks, fleet.sensors

    whole = Examined(np.empty((len(picks), 4, fleet.sensors * fleet.channels), np.float32), {}, {}, {})
    for series, part in fleet.map("Dating the anomalies", examine_block, arguments):
        whole.scores[:, :, series] = part.scores
        _add(whole.pooled, part.pooled)
        _add(whole.regimes, part.regimes)
        _add(whole.depths, part.depths)
    for number, regime in enumerate(shared):
        assembly.sharpen(regime, whole.regimes[number], fleet.timeline)
    brief = joining.joined(
        assembly.assemble(picks, whole, weights, fleet.channels, fleet.timeline), odd_cycles, fleet.timeline
    )
    for one in brief:
        one.departures = whole.scores[picks.index(one.pick), 3, one.series]
    pairs = [(regime, whole.depths[number].course) for number, regime in enumerate(shared)]
    return [one for one in brief if not any(assembly.eases(one, *pair, fleet.timeline) for pair in pairs)]


def _add(total: dict[int, Pooled], part: dict[int, Pooled]) -> None:
    for number, pooled in part.items():
        total[number] = total[number] + pooled if number in total else pooled


def _claim_of(anomaly: Anomaly, fleet: Fleet) -> Claim:
    series = (anomaly.members[:, None] * fleet.channels + np.array(anomaly.channels or [0])).ravel()
    first, stop = fleet.timeline.positions(anomaly.first, anomaly.last)
    return Claim(
        [Spell("regime" if anomaly.kind == "lasting" else "brief", first, stop, np.sort(series))],
        None,
        slice(first, stop),
    )


def _measure(fleet: Fleet, survey: Survey, claims: Sequence[Claim], lone: Sequence[LoneChange]) -> Measured:
    faults = [change.spell for change in lone if change.is_fault(fleet.timeline)]
    suspects = [change.spell for change in lone if change.kind == "clock"]

    def arguments(series: range) -> tuple[object, ...]:
        own = [claim.within(series) for claim in claims]
        return (
            survey.traits[series.start : series.stop],
            own,
            _within(faults, series),
            _within(suspects, series),
        )

    arrived = sorted(fleet.map("Storing the usual", measure_block, arguments), key=lambda pair: pair[0].start)
    parts: list[Measured] = [part for _, part in arrived]
    means = [np.concatenate(same, axis=1) for same in zip(*(part.means for part in parts), strict=True)]
    lags = [lag for part in parts for lag in part.lags]  # the suspects come in the order of their series
    return Measured(means, np.sum([part.present for part in parts], axis=0), lags)


def _clocks(lone: Sequence[LoneChange], lags: Sequence[int]) -> list[LoneChange]:
    """A lone change of shape is a fault only if it is a shifted clock."""
    suspects = [change for change in lone if change.kind == "clock"]
    return [replace(change, factor=lag) for change, lag in zip(suspects, lags, strict=True) if lag]
