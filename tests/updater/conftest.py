from functools import partial

import pytest

import mint_dask


@pytest.fixture(scope="module")
def run(client):
    return partial(mint_dask.run, rank=2, client=client, quiet=True)


@pytest.fixture(scope="module")
def update(client):
    return partial(mint_dask.update, client=client, quiet=True)
