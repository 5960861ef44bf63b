"""The package as a whole: its imports, its public names and their examples."""

import ast
import doctest
import graphlib

import grimp
import pytest

import mint_dask
from tests.support import ROOT


def test_no_module_imports_itself_by_any_route():
    """Imports inside functions and under TYPE_CHECKING count too."""
    graph = grimp.build_graph("mint_dask", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(graphlib.TopologicalSorter(imports).static_order())  # a CycleError names the circle
    assert order.index("mint_dask.errors") < order.index("mint_dask.api")


def test_type_checkers_see_the_names_that_are_loaded():
    stub = ast.parse((ROOT / "mint_dask/__init__.pyi").read_text(encoding="utf-8"))
    seen = {
        (node.module, name.asname)
        for node in stub.body
        if isinstance(node, ast.ImportFrom)
        for name in node.names
    }
    assert seen == {(f"mint_dask.{home}", name) for home, names in mint_dask._HOMES.items() for name in names}


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [name for name in mint_dask.__all__ if ">>>" in getattr(mint_dask, name).__doc__]
)
def test_the_example_runs(name, client, small, tmp_path, monkeypatch):
    """An example may take `mint_dask` and a `result` as given."""
    monkeypatch.chdir(tmp_path)
    text = getattr(mint_dask, name).__doc__
    example = doctest.DocTestParser().get_doctest(
        text, {"mint_dask": mint_dask, "result": small}, name, None, 0
    )
    with client.as_current():  # so that no example starts workers of its own
        outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS, verbose=False).run(example)
    assert outcome.attempted and not outcome.failed
