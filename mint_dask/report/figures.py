"""The figures of an export, put together from the public plots."""

import io
import textwrap
from collections.abc import Iterator

from matplotlib.figure import Figure

from mint_dask.report import finding_plots, plots, tucker_views, views
from mint_dask.report.fonts import literal
from mint_dask.result import Result, findings_of, source_of
from mint_dask.result.records import Component

MOST_FINDINGS = 10  # of each kind


def figures(result: Result) -> Iterator[tuple[str, Figure]]:
    findings, source = findings_of(result), source_of(result)
    for finding in (*findings.anomalies[:MOST_FINDINGS], *findings.groups[:MOST_FINDINGS]):
        figure = Figure((11, 3.5), layout="constrained")
        plot = finding_plots.plot_anomaly if finding.noun == "anomaly" else finding_plots.plot_group
        plot(result, finding.number, ax=figure.add_subplot())
        yield f"{finding.noun}_{finding.number}", figure

    for component in findings.components:
        yield f"component_{component.component}", _component(result, component)

    figure = Figure((11, 7 + 0.25 * source.fit.rank), layout="constrained")
    for ax, factor in zip(figure.subplots(3), ("sensor", "time_a", "time_b"), strict=True):
        plots.plot_factor(result, factor, ax=ax)  # type: ignore[arg-type]
    yield "factors", figure

    figure, parts = Figure((15, 4.4), layout="constrained"), views.example(findings)
    for ax, part in zip(figure.subplots(1, 3), plots.PARTS, strict=True):
        plots.draw_part(ax, source, parts, part)
    yield "mplot", figure

    figure = Figure((5, 3.5), layout="constrained")
    plots.plot_errors(result, ax=figure.add_subplot())
    yield "errors", figure

    if source.tucker:
        yield "tucker", tucker_views.figure(source, source.tucker)


def _component(result: Result, component: Component) -> Figure:
    number, events = component.component, min(len(component.events), plots.MOST_EVENTS)
    rows = 2 + (events + 1) // 2
    figure = Figure((11, 1.2 + 2.3 * rows), layout="constrained")
    text, style = literal(component.headline, 300)
    figure.suptitle(textwrap.fill(text, 100), x=0.01, ha="left", **style)
    # Subfigures keep long sensor names from narrowing the other rows.
    heights = [1, 1.2, rows - 2][:rows]
    grid = figure.add_gridspec(len(heights), height_ratios=heights)
    above, middle, *below = (figure.add_subfigure(grid[row]) for row in range(len(heights)))
    plots.plot_profile(result, number, ax=above.add_subplot())
    placed = views.places(source_of(result)) is not None
    plots.plot_sensors(result, number, ax=middle.add_subplot(1, 2 if placed else 1, 1))
    if placed:
        plots.plot_map(result, number, ax=middle.add_subplot(1, 2, 2))
    for event in range(1, events + 1):
        plots.plot_event(result, number, event, ax=below[0].add_subplot(rows - 2, min(events, 2), event))
    return figure


def as_png(figure: Figure) -> bytes:
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=130)
    return buffer.getvalue()
