"""`write_report`: the findings as one HTML file that needs no network.

Users' text reaches the script only as packed JSON, and the page's security policy lets no other script run.
"""

import base64
import functools
import hashlib
import itertools
import os
from importlib import resources
from pathlib import Path

import jinja2
from markupsafe import Markup

from mint_dask import __version__
from mint_dask.report import content, output, packing, views
from mint_dask.result import Findings, Result, findings_of
from mint_dask.result.phrases import short
from mint_dask.store.location import Location
from mint_dask.wording import counted, few

_SIGNATURE = b'<meta name="generator" content="mint-dask '
# In the order in which they are joined. Each uses only those before it.
_SCRIPTS = (
    "data",
    "words",
    "elements",
    "charts",
    "map",
    "timeline",
    "readings",
    "search",
    "finding",
    "sensors",
    "lists",
    "model",
    "main",
)
_SWITCH = 'if (self.DecompressionStream && Map.groupBy) document.documentElement.className = "js";'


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
    return packing.as_text(value) if isinstance(value, str) and not hasattr(value, "__html__") else value


def _allowed(script: bytes) -> str:
    """How the page's security policy names a script that may run."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script).digest()).decode()}'"


@functools.cache
def _library() -> tuple[str, str]:
    """plotly.js, packed to a third of its size, and its name in the policy."""
    from plotly.offline import get_plotlyjs

    script = get_plotlyjs().encode()
    return packing.packed(script), _allowed(script)


def render(findings: Findings, credit: str = "") -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("mint_dask.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_as_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(counted=counted, short=short, few=few, number="{:,}".format)
    folder = resources.files("mint_dask.report") / "scripts"
    script = "\n".join((folder / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
    library, library_allowed = _library()
    return templates.get_template("page.html").render(
        content.of(findings),
        views=views,
        switch=Markup(_SWITCH),
        script=Markup(script),
        library=library,
        allowed=Markup(" ".join([_allowed(_SWITCH.encode()), _allowed(script.encode()), library_allowed])),
        version=__version__,
        credit=credit,
    )
