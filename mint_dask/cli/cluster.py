"""`mint-dask cluster`: commands for batch profiles."""

from pathlib import Path

import click

from mint_dask import feedback


@click.group()
def cluster() -> None:
    """Work with batch profiles."""


@cluster.command()
@click.argument("profile", type=click.Path(path_type=Path))
@click.option("--dry-run", is_flag=True, help="Show the job scripts, and submit nothing.")
def check(profile: Path, dry_run: bool) -> None:
    """Show a profile's job scripts, and try one job of each pool.

    The jobs are cancelled as soon as their workers have answered.
    """
    from mint_dask.clusters import profile_check
    from mint_dask.settings.batch_profile import read_profile

    described = read_profile(profile)
    for name, script in profile_check.job_scripts(described).items():
        click.echo(f"# ---- The script of a {name.upper()} job ----\n{feedback.printable(script)}")
    if dry_run:
        return
    for line in profile_check.try_out(described):
        click.echo(feedback.printable(line))
    click.echo("The profile works.")
