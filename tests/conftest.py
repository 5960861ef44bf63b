import pytest
from hypothesis import settings

from tests.support import ROOT, need

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder beside the checkout that holds real data (`data/`) and the paper's results (`expected/`)."""
    folder = ROOT.parent / "shared"
    need((folder / "data").is_dir(), "the real data in ../shared/data is absent")
    return folder
