import pytest

from tests.report import made_up


@pytest.fixture(scope="session")
def mixed(tmp_path_factory):
    """Events, a cycle and a drift."""
    return made_up.made_up(tmp_path_factory.mktemp("mixed") / "mixed.zarr")


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    return made_up.awkward(tmp_path_factory.mktemp("awkward") / "awkward.zarr")
