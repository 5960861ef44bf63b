"""What the page says, and the data that its script draws. Both are cut to a size that suits any number of sensors."""

import base64
import re
from collections.abc import Iterator
from typing import Any

from mint_dask.report import entries, model, overview, packing, readings, views
from mint_dask.result import Findings, Source, diagnostics, summary
from mint_dask.store.location import Location
from mint_dask.wording import few, flag

MOST_BYTES = 10_000_000  # of packed data. The chart library and the text add about two million
_MOST_VALUES = 20
# These concern only the paper's decomposition, so they stay off the first screen.
_ON_THE_FIT = {*diagnostics.ON_COMPONENTS, "weak_fit", "slices_not_converged"}
_URL = re.compile(r"\b[a-z][a-z0-9+]*://(?:[^\s'\"]*/)?([^\s'\"/?#@]*)(?:[?#@][^\s'\"]*)?", re.IGNORECASE)
_FOLDERS = re.compile(
    r"(?<![^\s'\"(=])(?:~|\.\.|[A-Za-z]:|\\)?[/\\]+(?:[^\s/\\'\"](?:(?![:.,;] )[^/\\'\"])*[/\\]+)+"
)


def name_of(store: Location) -> str:
    return store.address.rpartition("/")[2].rpartition("\\")[2].removesuffix(".zarr")


def of(findings: Findings) -> dict[str, Any]:
    """The template's variables."""
    source, listed, lead = findings.source, entries.read(findings), findings.lead
    name, example, most = name_of(source.store), views.example(findings), entries.most_members(listed)
    titled = ((f"{sensor}:{channel}" if channel else sensor, why) for sensor, why, channel in source.left_out)
    excluded = [(title, without_places(why)) for title, why in titled]
    data = {
        "dated": source.clock.dated,
        "cycle": "day" if source.by_day else "cycle",
        "period": source.axis[[0, -1]].tolist(),
        "step": source.step,
        "cycleLength": source.step * source.days.length,
        "entries": [entries.trimmed(entry, most) for entry in listed],
        "lead": lead and (lead.noun, lead.number),
        "families": {family: one["name"] for family, one in findings.families.items()},
        "overall": overview.overall(source, findings.anomalies),
        "sensors": model.sensors(source),
        "excluded": excluded,
        "factors": model.factors(findings),
        "mplot": model.mplot(source, example),
        "scales": {"diverging": views.DIVERGING, "sequential": views.SEQUENTIAL},
    }
    # The readings take the room that is left. Their codes stand apart, so that the first screen need not wait for all.
    blocks, residuals = {"data": packing.packed_json(data)}, overview.residuals(source)
    room = MOST_BYTES - len(blocks["data"]) - len(residuals["codes"])
    wanted = entries.by_importance(listed, len(source.names))
    tables, left_out = readings.read(source, wanted, findings.anomalies[: entries.MOST_LISTED], room)
    shades = min(table["shades"] for table in tables.values())
    tables["residuals"] = residuals
    blocks |= {kind: table.pop("codes") for kind, table in tables.items()}
    return {
        "findings": findings,
        "source": source,
        "name": "" if name.startswith("mint-dask-store-") else name,
        "scope": summary.scope(source),
        "fit_sentence": summary.fit_sentence(findings),
        "entries": listed,
        "cautions": [warning for warning in findings.warnings if warning.code not in _ON_THE_FIT],
        "fit_cautions": [warning for warning in findings.warnings if warning.code in _ON_THE_FIT],
        "example": example.sensor,
        "tucker": _tucker_image(source),
        "settings": _settings(source),
        "notes": [without_places(note) for note in source.notes],
        "excluded": excluded,
        "left_out": [*left_out, *_left_out(findings, most)],
        "shades": shades,
        "blocks": blocks | {"tables": packing.packed_json(tables)},
    }


def _tucker_image(source: Source) -> str | None:
    if source.tucker is None:
        return None
    from mint_dask.report import figures, tucker_views

    return base64.b64encode(figures.as_png(tucker_views.figure(source, source.tucker))).decode()


def _left_out(findings: Findings, most: int | None) -> Iterator[str]:
    source = findings.source
    for plural, found in (("anomalies", findings.anomalies), ("faults", findings.faults)):
        if len(found) > entries.MOST_LISTED:
            yield f"It shows the first {entries.MOST_LISTED:,} of the {len(found):,} {plural}."
    if most:
        yield f"It lists every member of a finding, but gives figures only for the strongest {most:,}."
    if (count := len(model.metadata_columns(source))) > model.MOST_COLUMNS:
        yield f"It holds the first {model.MOST_COLUMNS} of the {count:,} columns of metadata."


def _settings(source: Source) -> list[tuple[str, str]]:
    """The method's settings, and those ways of reading the input that were given, as flags."""
    rows = []
    for name, value in source.settings.items():
        if value is None or name in ("block", "sliced"):
            continue
        if name == "rank" and isinstance(value, list):
            value = ":".join(dict.fromkeys(map(str, value)))
        elif isinstance(value, list):
            value = few([*map(str, value)], _MOST_VALUES)
        elif isinstance(value, bool):
            value = "yes" if value else "no"
        rows.append((flag(name), str(value)))
    return rows


def without_places(text: str) -> str:
    """A page gets handed on, so a path or a URL keeps only its file's name."""
    return _FOLDERS.sub(
        "", _URL.sub(lambda url: "" if "@" in url[0][url.end(1) - url.start() :] else url[1], text)
    )
