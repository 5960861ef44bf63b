"""How far to trust a fit, and what to try where it is in doubt."""

from collections.abc import Iterator, Sequence

import numpy as np

from mint_dask.decomposition.distinctiveness import largest
from mint_dask.patterns import degeneracy
from mint_dask.result.phrases import dates, shortened
from mint_dask.result.records import Caution, Component, Diagnostics, SensorError, finite
from mint_dask.result.source import Source
from mint_dask.wording import counted, few, listed

UNSTABLE = 0.5
WEAK = 0.15
ON_COMPONENTS = ("no_knee", "degenerate", "unstable", "not_converged")


def diagnostics(source: Source) -> Diagnostics:
    fit = source.fit
    error = float(fit.relative_error[list(fit.ranks).index(fit.rank)])
    worst = largest(fit.sensor_error, source.settings["top"])
    return Diagnostics(
        explained=max(0.0, 1 - error**2),
        core_consistency=finite(fit.core_consistency),
        converged=bool(fit.converged),
        rounds=int(fit.rounds),
        unconverged_sensors=tuple(
            source.fitted_names[i] for i in np.flatnonzero(~source.figures["converged"])
        ),
        worst_sensors=tuple(SensorError(source.fitted_names[i], float(fit.sensor_error[i])) for i in worst),
    )


def _named(numbers: Sequence[int]) -> str:
    return f"Component{'s' if len(numbers) > 1 else ''} {listed(numbers)}"


def warnings(source: Source, components: Sequence[Component], figures: Diagnostics) -> Iterator[Caution]:
    lower_rank = f"--rank {source.fit.rank - 1}" if source.fit.rank > 1 else "another --window"
    yield from _on_outages(source)
    yield from _on_components(source, components, lower_rank)
    yield from _on_fit(source, figures, lower_rank)


def _on_outages(source: Source) -> Iterator[Caution]:
    spans = [
        (fault.first, fault.last)
        for fault in source.searched.faults
        if fault.kind in ("stuck", "zero")
        and len(set(fault.members.tolist())) > max(len(source.names) / 2, 1)
    ]
    if spans:
        when = [dates(source, *span) for span in spans[:2]]
        when += [f"{counted(len(spans) - 2, 'other time')}"] if len(spans) > 2 else []
        yield Caution(
            "shared_outage",
            f"Most sensors held one value, such as 0, during {listed(when)}. That is listed as a fault and "
            "not as an anomaly. If the readings are true, as in a closure, look at those dates too.",
        )


def _on_components(source: Source, components: Sequence[Component], lower_rank: str) -> Iterator[Caution]:
    fit = source.fit
    rows = degeneracy.cancelling(fit.weight, fit.sensor_loading, fit.time_a_loading, fit.time_b_loading)
    cancelling = tuple(r + 1 for r in rows)
    if len({components[r].pattern for r in rows}) > 1:  # those of one pattern are only described together
        yield Caution(
            "degenerate",
            f"{_named(cancelling)} largely cancel each other (a degenerate fit), so their shares are inflated "
            f"and one alone may mislead. Check their dates in the raw data, or try {lower_rank}.",
            cancelling,
        )
    # The terms of one pattern can be mixed in any proportion. Restarts mix them differently and tell the same story.
    patterns = [c.pattern for c in components]
    alone = (c for c in components if c.kind != "periodic" and patterns.count(c.pattern) == 1)
    if unstable := tuple(c.component for c in alone if c.stability is not None and c.stability < UNSTABLE):
        it = "it" if len(unstable) == 1 else "them"
        yield Caution(
            "unstable",
            f"{_named(unstable)} came out differently from other starting points, so the data does not "
            f"determine {it} well. Treat {it} as a hint, or try {lower_rank}.",
            unstable,
        )


def _on_fit(source: Source, figures: Diagnostics, lower_rank: str) -> Iterator[Caution]:
    fit, highest = source.fit, int(source.fit.ranks.max())
    if not fit.knee_found and highest > fit.rank:
        yield Caution(
            "no_knee",
            f"The error curve has no knee, so the lowest rank, {fit.rank}, was used and may leave components out. "
            f"Run again with --rank {highest} to see more, which reuses the stored slices.",
        )
    if not figures.converged:
        yield Caution(
            "not_converged",
            f"The fit was still changing when it stopped after {figures.rounds} rounds, so weights and loadings "
            f"are approximate. See whether the findings hold with {lower_rank}.",
        )
    if figures.explained < WEAK:
        yield Caution(
            "weak_fit",
            f"The components explain only {figures.explained:.0%} of the variation, so they say little. "
            "Anomalies and groups do not rest on them. For a better fit, try another --window or a higher --rank.",
        )
    if stuck := figures.unconverged_sensors:
        names = few(shortened(stuck), 2)
        yield Caution(
            "slices_not_converged",
            f"Robust PCA did not converge for {counted(len(stuck), 'sensor')} ({names}), so noise may remain "
            "there. Look for stuck or noise-free readings, or leave such sensors out.",
        )
