"""Find which sensors share a pattern, and when.

The names in `__all__` are the public interface. The submodules are not, and may change in any release.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mint_dask.api import load, project, run
    from mint_dask.errors import InputError, MintError, RunError
    from mint_dask.mplot.compute import mplot
    from mint_dask.report.folder import export
    from mint_dask.report.page import write_report
    from mint_dask.report.plots import (
        plot_errors,
        plot_event,
        plot_factor,
        plot_map,
        plot_mplot,
        plot_profile,
        plot_sensors,
    )
    from mint_dask.result import Result
    from mint_dask.rpca.solve import robust_pca
    from mint_dask.validation import validate
    from mint_dask.validation.outcome import Validation

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "MintError",
    "Result",
    "RunError",
    "Validation",
    "export",
    "load",
    "mplot",
    "plot_errors",
    "plot_event",
    "plot_factor",
    "plot_map",
    "plot_mplot",
    "plot_profile",
    "plot_sensors",
    "project",
    "robust_pca",
    "run",
    "validate",
    "write_report",
]

# Loaded on first use, so that `--help` and starting workers pay for none of the numerical libraries.
_HOMES = {
    "api": ("load", "project", "run"),
    "errors": ("InputError", "MintError", "RunError"),
    "mplot.compute": ("mplot",),
    "rpca.solve": ("robust_pca",),
    "report.folder": ("export",),
    "report.page": ("write_report",),
    "report.plots": (
        "plot_errors",
        "plot_event",
        "plot_factor",
        "plot_map",
        "plot_mplot",
        "plot_profile",
        "plot_sensors",
    ),
    "result": ("Result",),
    "validation": ("validate",),
    "validation.outcome": ("Validation",),
}

# Python binds a subpackage to its parent when it is first imported, and there `mplot` would hide the function of
# that name. So the package, which is empty, is imported here once and unbound.
importlib.import_module(f"{__name__}.mplot")
del globals()["mplot"]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
