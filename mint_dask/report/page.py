"""`write_report`: the findings as one HTML file that needs no script and no network."""

import base64
import hashlib
import itertools
import os
import re
from pathlib import Path

import jinja2
from markupsafe import Markup

from mint_dask import __version__
from mint_dask.feedback import printable
from mint_dask.report import content, output, views
from mint_dask.result import Findings, Result, findings_of
from mint_dask.store.location import Location

_SIGNATURE = b'<meta name="generator" content="mint-dask '
_DATE = re.compile(r"\b(\d{1,2} [A-Z][a-z]{2} \d{4}|sample \d{1,12})\b")
# Overrides would reverse the rest of a sentence, and lone surrogates cannot be encoded.
_UNSAFE = re.compile("[\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def write_report(
    result: views.ResultOrStore, path: "str | os.PathLike[str]", *, overwrite: bool = False
) -> Path:
    """Write the findings as one self-contained HTML file.

    Parameters
    ----------
    result : Result or path
        A finished run, or the path or URL of its store.
    path : path
        The local file to write.
    overwrite : bool, default False
        Whether to replace any file at `path`. By default, only an earlier report is replaced.

    Returns
    -------
    pathlib.Path
        The absolute path of the report.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mint_dask.write_report(result, f"{folder}/findings.html").name
    'findings.html'
    """
    return write(views.result_of(result), path, overwrite)


def write(
    result: Result, target: "str | os.PathLike[str]", overwrite: bool = False, credit: str = ""
) -> Path:
    """The commands' way in, which can add a line of credit for the data."""
    findings = findings_of(result)
    path = output.local(target, findings.source.store)
    with output.writing(path):
        output.check(path, _is_report(path), overwrite)
    page = render(findings, credit).encode()
    with output.writing(path):
        output.replace(path, page)
    return path


def default_path(store: Location) -> Path:
    """NAME.html beside NAME.zarr, or in the current folder for a URL. It steps aside for a user's own file."""
    folder, stem = store.path.parent if store.path else Path.cwd(), content.name_of(store) or "report"
    paths = (folder / f"{stem}{f'-{n}' if n > 1 else ''}.html" for n in itertools.count(1))
    with output.writing(folder):
        return next(path for path in paths if not path.exists() or _is_report(path))


def _is_report(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _SIGNATURE in file.read(512)


def _as_text(value: object) -> object:
    if not isinstance(value, str) or hasattr(value, "__html__"):
        return value
    return _UNSAFE.sub(lambda match: ascii(match.group())[1:-1], printable(value))


def _dated(sentence: str) -> Markup:
    """The sentence as HTML, with each date marked so that it stands out and stays on one line."""
    pieces = _DATE.split(str(_as_text(sentence)))
    marked = Markup('<span class="date">{}</span>')
    return Markup().join(marked.format(piece) if i % 2 else piece for i, piece in enumerate(pieces))


def render(findings: Findings, credit: str = "") -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("mint_dask.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_as_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals.update(content.CONSTANTS)
    templates.filters.update(content.FILTERS, dated=_dated)
    style = templates.get_template("page.css").render()
    digest = base64.b64encode(hashlib.sha256(style.encode()).digest()).decode()
    return templates.get_template("page.html").render(
        content.of(findings), style=style, style_digest=digest, version=__version__, credit=credit
    )
