"""The last pass: the usual without all that was found, which is stored, and each member's readings against it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mint_dask.detect import relations, robust, steps
from mint_dask.detect.fleet import Block
from mint_dask.detect.found import Evidence
from mint_dask.detect.residuals import Residuals, Spell, Traits
from mint_dask.detect.stretches import Family, has_shapes, step_families
from mint_dask.detect.timeline import LASTING_CYCLES, Timeline
from mint_dask.detect.views import Views

_SAME_SHAPE = 0.9  # the correlation with the usual that a shifted clock has to restore
_PRECISION = 256  # the stored usual and residuals are exact to one part in this of the noise


@dataclass(frozen=True, eq=False)
class Claim:
    """An anomaly's spells, all with the same series. If it is `implied` at a family, others give its usual."""

    spells: list[Spell]
    implied: Family | None
    picked: slice

    def within(self, block: range) -> "Claim":
        return replace(self, spells=[spell.within(block) for spell in self.spells])


@dataclass(frozen=True, eq=False)
class Measured:
    """For each claim, how many sensors had readings, and its members' (3, members) means: the reading and the usual
    over its spells, and the residual over the stretch that was picked, or over all of a regime.

    `lags` has the positions by which each suspect's routine runs late, or 0 if no shift explains it.
    """

    means: list[np.ndarray]
    present: np.ndarray
    lags: list[int]


def measure_block(
    block: Block,
    traits: Sequence[Traits],
    claims: Sequence[Claim],
    faults: Sequence[Spell],
    suspects: Sequence[Spell],
) -> Measured:
    timeline = block.timeline
    spells = [*(spell for claim in claims for spell in claim.spells), *faults]
    residuals = Residuals.of(block.readings, timeline, spells, traits)
    views = Views(residuals)
    readings, usual, scaled = _by_sample(residuals, _shown_usual(views, claims), block.readings)
    block.keep({"usual": usual, "residual": scaled, **vars(_evidence(views, readings, usual, scaled))})
    means, present = [], np.zeros(len(claims), int)
    for number, claim in enumerate(claims):
        ends = [timeline.samples(spell.first, spell.stop) for spell in claim.spells]
        during = np.concatenate([np.arange(first, last + 1) for first, last in ends])
        known = ~np.isnan(readings[:, during])
        present[number] = known.any(axis=1).reshape(-1, block.channels).any(axis=1).sum()
        members = np.ix_(claim.spells[0].series, during)
        levels = robust.mean(np.stack([readings[members], usual[members] + 0 * readings[members]]))
        spell = claim.spells[0]
        left = scaled[members] if spell.kind == "regime" else residuals.scanned[spell.series, claim.picked]
        means.append(np.vstack([levels, robust.mean(left)]))
    lags = [_lag(residuals, spell, timeline) for spell in suspects]
    return Measured(means, present, lags)


def _by_sample(
    residuals: Residuals, shown: np.ndarray, raw: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(series, n) the readings that count, the usual in their unit, and the residuals. Rounding lets those compress."""
    readings, usual, scaled = np.empty(raw.shape), np.empty(raw.shape), np.empty(raw.shape, np.float32)
    position = residuals.timeline.position
    for row, gauge in enumerate(residuals.gauges):
        noise = residuals.noise[row].take(position).astype(float) * gauge.unit
        grain = 2 ** np.floor(np.log2(noise.min() / _PRECISION))
        expected = shown[row].take(position).astype(float) * gauge.unit + gauge.centre
        missing = np.isnan(residuals.values[row]).take(position)
        usual[row] = np.nan if missing.all() else np.rint(expected / grain) * grain
        readings[row] = np.where(missing, np.nan, raw[row])
        steps = np.rint((readings[row] - usual[row]) / noise * _PRECISION)
        scaled[row] = (steps / _PRECISION).clip(-1e6, 1e6)
    return readings, usual, scaled


def _shown_usual(views: Views, claims: Sequence[Claim]) -> np.ndarray:
    """The usual, but during a brief anomaly what its members were judged against."""
    residuals = views.residuals
    usual = residuals.usual.copy()
    for claim in sorted(claims, key=lambda claim: claim.implied.length if claim.implied else 0):
        for spell in claim.spells:
            rows, during = spell.series, slice(spell.first, spell.stop)
            if spell.kind != "brief" or not len(rows):
                continue
            usual[rows, during] = residuals.local[rows, during]
            if claim.implied:
                spread = views.level(claim.implied).plain_spread
                scanned = residuals.scanned[:, during] / spread
                implied = scanned[rows] - relations.unexplained(scanned, views.precision(claim.implied), rows)
                usual[rows, during] += robust.filled(implied) * spread[rows] * residuals.noise[rows, during]
    for row, series in enumerate(residuals.gauges):
        if series.zero is not None:
            np.maximum(usual[row], series.zero, out=usual[row])
    return usual


def _evidence(views: Views, readings: np.ndarray, usual: np.ndarray, scaled: np.ndarray) -> Evidence:
    residuals, timeline = views.residuals, views.timeline
    known, starts = ~np.isnan(readings), timeline.edges[:-1].clip(max=readings.shape[1] - 1)
    counts = np.where(np.diff(timeline.edges) > 0, np.add.reduceat(known, starts, axis=1, dtype=float), 0)

    def by_cycle(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(np.where(known, values, 0), starts, axis=1) / np.where(
            counts > 0, counts, np.nan
        )

    moves = by_cycle(scaled) * np.sqrt(counts / timeline.cycle)
    spreads = robust.spread(moves, 0, residuals.quanta / 2 / timeline.cycle**0.5)[:, None]
    shapes = Family("shape", timeline.cycle, timeline.cycle, 0, timeline.count)
    stuck = np.zeros(counts.shape, bool)
    for row, series in enumerate(residuals.gauges):
        for flaw in (flaw for flaw in series.flaws if flaw.kind in ("stuck", "zero")):
            first, stop = timeline.positions(flaw.first, flaw.last)
            stuck[row, first // timeline.cycle : -(-stop // timeline.cycle)] = True
    return Evidence(
        level=by_cycle(readings),
        usual_level=by_cycle(usual),
        level_score=(moves / spreads).astype(np.float32),
        shape_score=views.shape_scores(shapes)
        if has_shapes(timeline)
        else np.full(counts.shape, np.nan, np.float32),
        step_score=_cycle_steps(residuals, timeline),
        stuck=stuck,
        amount=np.array([series.zero is not None for series in residuals.gauges]),
    )


def _cycle_steps(residuals: Residuals, timeline: Timeline) -> np.ndarray:
    """(series, cycles) the score of a step at the start of each cycle."""
    scores = np.full((len(residuals.gauges), timeline.count), np.nan, np.float32)
    if families := step_families(timeline)[:2]:
        length, cycle = families[1].length, timeline.cycle
        families[1] = Family("step", length, cycle, length, (timeline.size - 2 * length) // cycle + 1)
        course = {families[1].view: residuals.course}
        scores[:, families[1].starts // cycle] = steps.step_scores(course, residuals, families)[1]
    return scores


def _lag(residuals: Residuals, spell: Spell, timeline: Timeline) -> int:
    """The shift of the mean cycle before the spell that gives the mean one in it, by up to half a cycle."""
    first, stop = spell.first // timeline.cycle, spell.stop // timeline.cycle
    cycles = timeline.by_cycle(residuals.values[spell.series[0]])
    profiles = cycles[first:stop], cycles[max(first - LASTING_CYCLES, 0) : first]
    own, usual = (robust.filled(robust.mean(one.T) - robust.mean(one.ravel())) for one in profiles)
    products = np.fft.irfft(np.fft.rfft(own) * np.fft.rfft(usual).conj(), timeline.cycle)
    correlations = products / max(float(np.linalg.norm(own) * np.linalg.norm(usual)), 1e-12)
    lag = int(correlations.argmax())
    if correlations[lag] < _SAME_SHAPE or 1 - correlations[lag] > (1 - correlations[0]) / 4:
        return 0
    return lag if 2 * lag <= timeline.cycle else lag - timeline.cycle
