"""`label`."""

import click


@click.command()
@click.argument("store")
@click.argument("finding", metavar="ID")
@click.argument("text")
def label(store: str, finding: str, text: str) -> None:
    """Keep your own name for an anomaly or a fault.

    ID is the finding's id, such as 2024-02-14-a, which an update prints with its news and --json gives for all
    findings. The name survives updates, and --unexplained leaves the finding out. An empty TEXT removes it.
    """
    from mint_dask.api import updating

    updating.label(store, finding, text)
