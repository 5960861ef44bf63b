"""`report` and `export`: commands that write a finished run's findings to files."""

from typing import Any, Literal

import click

from mint_dask import feedback
from mint_dask.cli import options
from mint_dask.settings import Labelling

_overwrite_option = click.option(
    "--overwrite", is_flag=True, help="Also replace a file that is not mint-dask's own earlier output."
)


@click.command()
@click.argument("store")
@click.option(
    "-o",
    "--output",
    metavar="FILE.html",
    help="The page to write. By default, it is NAME.html beside NAME.zarr.",
)
@options.options_of(Labelling)
@_overwrite_option
@options.json_option
def report(store: str, output: str | None, overwrite: bool, as_json: bool, **labelling: Any) -> None:
    """Write the findings as one HTML page that works offline."""
    from mint_dask import api
    from mint_dask.report import page
    from mint_dask.store import updates
    from mint_dask.store.location import Location

    place = Location.of(store)
    target = page.default_path(place) if output is None else output
    # An update may end while the page is drawn.
    path = updates.read_steadily(place, lambda _: page.write(api.load(store, **labelling), target, overwrite))
    if as_json:
        options.print_json({"report": str(path)})
    else:
        click.echo(feedback.printable(str(path)))


@click.command()
@click.argument("store")
@click.option("-o", "--output", metavar="DIR", required=True, help="The folder to write into.")
@click.option(
    "--format",
    type=click.Choice(["csv", "parquet"]),
    default="csv",
    help="The format of the tables. The default is csv.",
)
@click.option("--no-figures", is_flag=True, help="Write only the tables.")
@_overwrite_option
@options.json_option
def export(
    store: str,
    output: str,
    format: Literal["csv", "parquet"],
    no_figures: bool,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Write the findings as tidy tables and figures."""
    from mint_dask.report import folder
    from mint_dask.store import updates
    from mint_dask.store.location import Location

    paths = updates.read_steadily(
        Location.of(store),
        lambda _: folder.export(store, output, format=format, figures=not no_figures, overwrite=overwrite),
    )
    if as_json:
        options.print_json({"files": [str(path) for path in paths]})
    else:
        click.echo(feedback.printable("\n".join(map(str, paths))))
