"""`update`."""

from typing import Any

import click

from mint_dask.cli import options
from mint_dask.settings import Labelling, Method, Placement, Reading, Search

NEWS = 3


@click.command()
@click.argument("store")
@click.argument("inputs", metavar="INPUT...", nargs=-1)
@click.option("--replace", is_flag=True, help="Let a new reading replace a stored one that differs.")
@click.option("--refit", is_flag=True, help="Bring the tensor and its fit up to date as well.")
@click.option("--exit-code", is_flag=True, help=f"Exit with {NEWS} if an anomaly or a fault is new.")
@options.options_of(Method, Search, Labelling, Placement, Reading, defaults=False)
@options.json_option
@options.quiet_option
def update(
    store: str,
    inputs: tuple[str, ...],
    replace: bool,
    refit: bool,
    exit_code: bool,
    as_json: bool,
    quiet: bool | None,
    **given: Any,
) -> None:
    """Add later or earlier readings, or new sensors, to a store.

    The news is printed first. The tensor and its fit are made again when the data has grown by a tenth, or with
    --refit. Every option defaults to the store's own. Repeat the command to resume. Without INPUT, it finishes an
    interrupted update, or else refits.
    """
    from mint_dask.api import updating

    with updating.updated(store, list(inputs) or None, replace, refit, bool(quiet), given) as result:
        has_news = result.anomalies.new.any() or result.faults.new.any()
        if not has_news and not quiet:
            click.echo("No anomaly or fault is new.", err=True)
        try:
            options.print_outcome(result, as_json)
        except BrokenPipeError:  # a reader that has seen enough must not swallow the alarm
            options.discard_output()
    if exit_code and has_news:
        raise click.exceptions.Exit(NEWS)
