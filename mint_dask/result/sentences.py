"""The findings in plain words. The terminal, the notebook and the page all use these sentences."""

from collections.abc import Sequence

from mint_dask.kernels.events import Course
from mint_dask.result.records import Component
from mint_dask.result.source import Source


def listed(items: Sequence[object], word: str = "and") -> str:
    """`a`, `a and b`, `a, b and c`."""
    texts = [str(item) for item in items]
    return f" {word} ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def component_headline(source: Source, component: Component, course: Course) -> str:
    who = f"{len(component.members):,} of {len(source.names):,} sensors"
    if component.kind == "periodic":
        return f"{who} follow a cycle of {component.period}."
    if not component.events:
        return f"{who} change slowly."
    dates = listed([source.clock.spell(event.peak_index) for event in component.events[:3]])
    return f"{who} break from their usual pattern around {dates}."


def run_headline(source: Source, components: Sequence[Component]) -> str:
    return next((c for c in components if c.events), components[0]).headline
