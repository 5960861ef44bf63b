"""`show` and `project`: commands that read a finished store."""

from typing import Any

import click

from mint_dask import feedback
from mint_dask.cli import options
from mint_dask.settings import Labelling, Placement, Reading


@click.command()
@click.argument("store")
@click.option(
    "--at",
    metavar="WHEN",
    help="Only what touches this date or range, such as 2015-05-14, 2015-05 or 2015-05-01..2015-05-14.",
)
@click.option(
    "--sensor",
    metavar="NAME",
    multiple=True,
    help="Only what touches this sensor, or those that match a pattern such as 'A*'. Can be repeated.",
)
@click.option("--like", metavar="WHEN", help="List the other times that looked most like this date or range.")
@options.options_of(Labelling)
@options.json_option
def show(
    store: str, at: str | None, sensor: tuple[str, ...], like: str | None, as_json: bool, **labelling: Any
) -> None:
    """Print the findings of a finished run, or those that touch a time or a sensor."""
    from mint_dask import api
    from mint_dask.result import resemblance, source_of
    from mint_dask.store import updates
    from mint_dask.store.location import Location

    if like is not None and at is not None:
        raise click.UsageError("--at and --like ask different questions. Give one of them.")

    def worded(_: Location) -> Any:
        outcome: Any = api.load(store, **labelling)
        if at is not None:
            outcome = outcome.at(at)
        if like is not None:
            outcome = resemblance.Ranking(source_of(outcome), like, sensor or None)
        elif sensor:
            outcome = outcome.sensor(sensor)
        return outcome.to_dict() if as_json else outcome.summary()

    # Wording reads the store too, and an update may end meanwhile.
    (options.print_json if as_json else click.echo)(updates.read_steadily(Location.of(store), worded))


@click.command()
@click.argument("store")
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@options.options_of(Placement, Reading, without=("metadata",))
@options.json_option
@options.quiet_option
def project(store: str, inputs: tuple[str, ...], as_json: bool, quiet: bool | None, **given: Any) -> None:
    """Give new sensors' loadings on the fitted components.

    The new series must cover the same period. Nothing is refitted, and the store is not changed.
    """
    from mint_dask import api

    table = api.project(store, list(inputs), quiet=bool(quiet), **given)
    used, left_out = (
        table[table.excluded == ""].drop(columns="excluded"),
        table.excluded[table.excluded != ""],
    )
    if as_json:
        sensors = [
            {"sensor": name, "loadings": row[:-1], "relative_error": row[-1]}
            for name, row in zip(used.index, used.to_numpy().tolist(), strict=True)
        ]
        options.print_json(
            {"sensors": {"used": len(used), "excluded": left_out.to_dict()}, "projections": sensors}
        )
        return
    lines = [used.reset_index().to_string(index=False, float_format="{:.4f}".format)]
    lines += [f"Left out {name}: {reason}." for name, reason in left_out.items()]
    click.echo(feedback.printable("\n".join(lines)))
