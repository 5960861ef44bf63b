"""`validate`."""

from typing import Any

import click

from mint_dask.cli import options
from mint_dask.settings import Placement, Reading, workflow
from mint_dask.settings.trials import Trials


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1)
@click.option("-o", "--output", metavar="DIR", help="A folder or URL that keeps a row for each trial.")
@options.options_of(Trials, Placement, Reading, without=("metadata",))
@options.config_option
@options.overwrite_option
@options.json_option
@options.quiet_option
def validate(inputs: tuple[str, ...], config: str | None, as_json: bool, **given: Any) -> None:
    """Test whether MINT works on these sensors.

    Each trial plants noise in the data and checks the paper's four criteria on the findings. Repeat the
    command to resume, or with more --trials to extend it. The exit code is 0 whether or not it passes.
    """
    from mint_dask import validation

    as_json |= workflow.switch(workflow.merged(config, {}), "json")
    options.print_outcome(validation.validate(list(inputs) or None, config=config, **given), as_json)
