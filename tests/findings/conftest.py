import pytest

from mint_dask.findings import groups


@pytest.fixture
def no_groups(monkeypatch):
    monkeypatch.setattr(groups, "find_groups", lambda *_: [])
