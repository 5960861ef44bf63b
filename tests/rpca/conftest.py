import pytest

from mint_dask.rpca import lapack


@pytest.fixture(params=["direct", "wrappers"])
def either_lapack(request, monkeypatch):
    """Run a test with SciPy's C functions, and again with the fallback to its Python wrappers."""
    if request.param == "direct":
        monkeypatch.setattr(lapack, "wrappers", None)
    else:
        monkeypatch.setattr(lapack, "_exported", lambda name: None)
