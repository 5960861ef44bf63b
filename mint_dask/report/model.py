"""The numbers of the page's views of the sensors, the factors and the fit."""

from typing import Any

import numpy as np

from mint_dask.report import packing, views
from mint_dask.report.packing import rounded
from mint_dask.result import Findings, Source
from mint_dask.result.phrases import short

MOST_COLUMNS = 8  # of metadata
MOST_CELLS = 300  # along the side of an Mplot


def sensors(source: Source) -> dict[str, Any]:
    places, errors = views.places(source), np.full(len(source.names), np.nan)
    errors[source.fitted] = source.fit.sensor_error
    return {
        "names": source.names,
        "channels": source.channels,
        "units": _units(source),
        "errors": [rounded(error, 3) for error in errors.tolist()],
        "metadata": [
            _metadata(name, source.metadata[name]) for name in metadata_columns(source)[:MOST_COLUMNS]
        ],
        "places": places
        and {
            "x": [rounded(x, 8) for x in places.x.tolist()],
            "y": [rounded(y, 8) for y in places.y.tolist()],
            "aspect": places.aspect,
            "degrees": places.degrees,
        },
    }


def _units(source: Source) -> list[str]:
    """For each series, the unit that the input states, or else the metadata's."""
    column = next((own for name, own in source.metadata.items() if name.lower() in ("unit", "units")), None)
    units = []
    for place, name in enumerate(source.titles):
        described = None if column is None else column[place // source.width]
        units.append(
            source.labels.decisions.units.get(name) or (described if isinstance(described, str) else "")
        )
    return [short(unit) for unit in units]


def metadata_columns(source: Source) -> list[str]:
    """All but the coordinates, which the map shows."""
    places = views.places(source)
    return [name for name in source.metadata if not (places and name in places.columns)]


def _metadata(name: str, values: np.ndarray) -> dict[str, Any]:
    """Numbers are kept whole, as they may be identifiers."""
    if values.dtype.kind in "iuf" and not (np.abs(values) > 2**53).any():
        cells: list[Any] = [rounded(value, 16) for value in values.tolist()]
    else:
        cells = [None if value is None or value != value else short(str(value)) for value in values]
    return {"title": short(name), "form": "text", "values": cells}


def factors(findings: Findings) -> dict[str, Any]:
    """Each factor has a row for each component, divided by its largest size so that one colour scale suits all."""
    source, order = findings.source, views.sensor_order(findings)
    fit = source.fit

    def scaled(loadings: np.ndarray) -> dict[str, Any]:
        largest = np.abs(loadings).max(axis=0)
        return packing.matrix((loadings / np.where(largest > 0, largest, 1)).T, 50)

    return {
        "order": order.tolist(),
        "sensor": scaled(source.loadings[order]),
        "time_a": scaled(fit.time_a_loading),
        "time_b": scaled(fit.time_b_loading),
        "times": source.axis[source.grid.centres].tolist(),
        "ranks": fit.ranks.tolist(),
        "errors": [rounded(error) for error in fit.relative_error.tolist()],
        "rank": fit.rank,
    }


def mplot(source: Source, parts: views.Parts) -> dict[str, Any]:
    starts = np.arange(0, source.pixels, -(-source.pixels // MOST_CELLS))
    return {
        part: packing.matrix(shrunk(getattr(parts, part), starts), 50) | {"limits": parts.limits(part)}
        for part in ("mplot", "low_rank", "sparse")
    } | {"times": source.axis[source.grid.centres[starts]].tolist()}


def shrunk(cells: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Each block of a square matrix as its cell furthest from the median, so that no lone cell is lost."""
    seen = np.isfinite(cells)
    usual = np.median(cells[seen]) if seen.any() else 0.0
    for _ in range(2):
        low, high = np.fmin.reduceat(cells, starts), np.fmax.reduceat(cells, starts)
        cells = np.where(high - usual >= usual - low, high, low).T
    return cells
