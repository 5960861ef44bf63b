"""The figures of an export, put together from the plots in `finding_drawing` and `drawing`."""

import io
import textwrap
from collections.abc import Iterator

from matplotlib.figure import Figure

from mint_dask.report import drawing, finding_drawing, tucker_views, views
from mint_dask.report.fonts import literal
from mint_dask.report.views import MOST_EVENTS
from mint_dask.result import Findings, Source
from mint_dask.result.records import Component

MOST_FINDINGS = 10  # of each kind


def figures(findings: Findings) -> Iterator[tuple[str, Figure]]:
    source = findings.source
    for anomaly in map(findings.anomaly, findings.numbers[:MOST_FINDINGS]):
        figure, rows = (
            Figure((11, 3.5), layout="constrained"),
            [source.position[m.sensor] for m in anomaly.sensors],
        )
        finding_drawing.anomaly(figure.add_subplot(), source, anomaly, rows)
        yield f"anomaly_{anomaly.anomaly}", figure

    for group in findings.groups[:MOST_FINDINGS]:
        figure = Figure((11, 3.5), layout="constrained")
        finding_drawing.group(figure.add_subplot(), source, group)
        yield f"group_{group.group}", figure

    for component in findings.components:
        yield f"component_{component.component}", _component(source, component)

    figure = Figure((11, 7 + 0.25 * source.fit.rank), layout="constrained")
    for ax, factor in zip(figure.subplots(3), drawing.FACTORS, strict=True):
        drawing.factor_matrix(ax, findings, factor)
    yield "factors", figure

    name, figure = views.leading(findings).top_sensors[0].sensor, Figure((15, 4.4), layout="constrained")
    parts = views.parts(source, source.position[name])
    for ax, part in zip(figure.subplots(1, 3), drawing.PARTS, strict=True):
        drawing.mplot_part(ax, source, name, parts, part)
    yield "mplot", figure

    figure = Figure((5, 3.5), layout="constrained")
    drawing.error_curve(figure.add_subplot(), source)
    yield "errors", figure

    if source.tucker:
        yield "tucker", tucker_views.figure(source, source.tucker)


def _component(source: Source, component: Component) -> Figure:
    events = min(len(component.events), MOST_EVENTS)
    rows = 2 + (events + 1) // 2
    figure = Figure((11, 1.2 + 2.3 * rows), layout="constrained")
    text, style = literal(component.headline, 300)
    figure.suptitle(textwrap.fill(text, 100), x=0.01, ha="left", **style)
    # Subfigures keep long sensor names from narrowing the other rows.
    heights = [1, 1.2, rows - 2][:rows]
    grid = figure.add_gridspec(len(heights), height_ratios=heights)
    above, middle, *below = (figure.add_subfigure(grid[row]) for row in range(len(heights)))
    drawing.profile(above.add_subplot(), source, component)
    places = views.places(source)
    drawing.sensors(middle.add_subplot(1, 2 if places else 1, 1), component)
    if places:
        drawing.sensor_map(middle.add_subplot(1, 2, 2), source, component, places)
    top = source.position[component.top_sensors[0].sensor]
    for event in range(1, events + 1):
        drawing.readings(below[0].add_subplot(rows - 2, min(events, 2), event), source, component, event, top)
    return figure


def as_png(figure: Figure) -> bytes:
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=130)
    return buffer.getvalue()
