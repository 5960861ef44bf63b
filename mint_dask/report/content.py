"""What the page says, and the data that its script draws. Both are cut to a size that suits any number of sensors."""

import base64
import re
from collections.abc import Iterator, Sequence
from typing import Any

from mint_dask import wording
from mint_dask.plan.routine import DAY
from mint_dask.report import entries, model, overview, packing, readings, views
from mint_dask.result import Findings, Source, sentences, summary
from mint_dask.store.location import Location
from mint_dask.wording import flag

_MOST_VALUES = 20
_MOST_NAMES = 300
_DISTINCT = 70  # the core consistency from which components count as acting independently
# These concern only the paper's decomposition, so they stay off the first screen.
_ON_THE_FIT = {"no_knee", "degenerate", "unstable", "not_converged", "weak_fit", "slices_not_converged"}
_URL = re.compile(r"\b[a-z][a-z0-9+]*://(?:[^\s'\"]*/)?([^\s'\"/?#@]*)(?:[?#@][^\s'\"]*)?", re.IGNORECASE)
_FOLDERS = re.compile(
    r"(?<![^\s'\"(=])(?:~|\.\.|[A-Za-z]:|\\)?[/\\]+(?:[^\s/\\'\"](?:(?![:.,;] )[^/\\'\"])*[/\\]+)+"
)

CONSTANTS = {"views": views, "most_names": _MOST_NAMES, "distinct": _DISTINCT}
FILTERS = {
    "counted": wording.counted,
    "short": sentences.short,
    "number": lambda value, form=",": format(value, form).replace("-", "−"),
}


def name_of(store: Location) -> str:
    return store.address.rpartition("/")[2].rpartition("\\")[2].removesuffix(".zarr")


def of(findings: Findings) -> dict[str, Any]:
    """The template's variables."""
    source, listed = findings.source, entries.read(findings)
    name, example = name_of(source.store), views.leading(findings).top_sensors[0].sensor
    total, lead = len(source.names), findings.lead
    held = readings.read(source, entries.by_importance(listed, total), entries.short_anomalies(listed, total))
    reasons = source.labels.excluded | {":".join(pair): why for pair, why in source.channels_left_out.items()}
    excluded = [(sensor, without_places(reason)) for sensor, reason in reasons.items()]
    opening, kind = lead.headline if lead else findings.headline, type(lead).__name__.lower()
    data = {
        "dated": source.clock.dated,
        "cycle": "day" if source.searched.routine.cycle == DAY else "cycle",
        "period": readings.positions(source)[[0, -1]].tolist(),
        "step": readings.step(source),
        "cycleLength": readings.step(source) * source.days.length,
        "entries": entries.as_data(source, listed),
        "lead": lead and [kind, getattr(lead, kind)],
        "families": {one.family: packing.as_text(one.name or "") for one in findings.families},
        "overall": overview.overall(source, findings.anomalies),
        "residuals": overview.residuals(source),
        "sensors": model.sensors(source),
        "excluded": [list(map(packing.as_text, pair)) for pair in excluded],
        "factors": model.factors(findings),
        "mplot": model.mplot(source, source.position[example]),
        "scales": {"diverging": views.DIVERGING, "sequential": views.SEQUENTIAL},
    }
    return {
        "findings": findings,
        "fit": source.fit,
        "names": source.names,
        "name": "" if name.startswith("mint-dask-store-") else name,
        "lead": data["lead"],
        "headline": opening,
        "subhead": findings.headline.removeprefix(opening).strip(),
        "period": views.between(source, 0, source.samples - 1),
        "zone": source.clock.timezone,
        "span": source.clock.span(source.window + 1),
        "scope": summary.scope(source),
        "fit_sentence": summary.fit_sentence(findings),
        "entries": listed,
        "cautions": [warning for warning in findings.warnings if warning.code not in _ON_THE_FIT],
        "fit_cautions": [warning for warning in findings.warnings if warning.code in _ON_THE_FIT],
        "example": example,
        "tucker": _tucker_image(source),
        "settings": _settings(source),
        "notes": [without_places(note) for note in source.notes],
        "excluded": excluded,
        "left_out": [*held.left_out, *_left_out(findings, listed)],
        "versions": source.versions,
        **_blocks(data | held.data),
    }


def _tucker_image(source: Source) -> str | None:
    if source.tucker is None:
        return None
    from mint_dask.report import figures, tucker_views

    return base64.b64encode(figures.as_png(tucker_views.figure(source, source.tucker))).decode()


def _blocks(data: dict[str, Any]) -> dict[str, Any]:
    """The long arrays of readings go beside the rest, so that the first screen need not wait for them."""
    blocks = {
        name: data[name].pop("codes")
        for name in ("levels", "samples", "closeUps", "residuals")
        if name in data
    }
    return {"blocks": {"data": packing.packed_json(data)} | blocks}


def _left_out(findings: Findings, listed: Sequence[entries.Entry]) -> Iterator[str]:
    source = findings.source
    for plural, found in (("anomalies", findings.anomalies), ("faults", findings.faults)):
        if len(found) > entries.MOST_LISTED:
            yield f"It shows the first {entries.MOST_LISTED:,} of the {len(found):,} {plural}."
    if most := entries.most_members(listed):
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
            more = f" and {len(value) - _MOST_VALUES:,} more" if len(value) > _MOST_VALUES else ""
            value = ", ".join(map(str, value[:_MOST_VALUES])) + more
        elif isinstance(value, bool):
            value = "yes" if value else "no"
        rows.append((flag(name), str(value)))
    return rows


def without_places(text: str) -> str:
    """A page gets handed on, so a path or a URL keeps only its file's name."""
    return _FOLDERS.sub(
        "", _URL.sub(lambda url: "" if "@" in url[0][url.end(1) - url.start() :] else url[1], text)
    )
