"""The `mint-dask` command. Commands import what they need when they run, so `--help` is quick."""

import signal
import sys
from typing import NoReturn

import click

from mint_dask import __version__, feedback
from mint_dask.cli import cluster, label, options, report, run, show, update, validate
from mint_dask.errors import InputError, MintError


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> None:
        try:
            super().invoke(ctx)
        except BrokenPipeError:  # the reader, such as head, has seen enough; Click would call that a failure
            options.discard_output()


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(__version__, prog_name="mint-dask", message="%(prog)s %(version)s")
def commands() -> None:
    """Find which sensors share a pattern, and when.

    \b
    Try it:       mint-dask demo synthetic
    On your data: mint-dask run readings.csv -o readings.zarr --window 1d
    """


for command in (
    run.run,
    update.update,
    label.label,
    run.demo,
    run.status,
    show.show,
    report.report,
    report.export,
    show.project,
    validate.validate,
    cluster.cluster,
):
    commands.add_command(command)


def main() -> NoReturn:
    """Run a command, and exit with 0 done, 2 bad input or usage, 1 a failed run, 3 news or 130 interrupted."""
    # A batch queue ends a job with SIGTERM, and that should clean up just as Ctrl-C does.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        code = commands.main(prog_name="mint-dask", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        code = error.exit_code
    except MintError as error:
        click.echo(f"Error: {feedback.printable(str(error))}", err=True)
        code = 2 if isinstance(error, InputError) else 1
    except (click.Abort, KeyboardInterrupt):
        kept = (
            " Finished work is kept: repeat the command to resume."
            if sys.argv[1:2] in (["run"], ["demo"], ["update"])
            else ""
        )
        click.echo(f"Interrupted.{kept}", err=True)
        code = 130
    except OSError as error:  # the commands explain their own files, which leaves standard output
        click.echo(
            f"Error: Writing the output failed ({error}). Check the disk or pipe that it goes to.", err=True
        )
        options.discard_output()
        code = 1
    except MemoryError:
        click.echo("Error: Out of memory. Lower --pixels or --workers, or use a larger machine.", err=True)
        code = 1
    sys.exit(code or 0)
