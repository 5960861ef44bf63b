"""Find which sensors share a pattern, and when.

The names in `__all__` are the public interface. The submodules are not, and may change in any release.
"""

import importlib
import inspect
from typing import Any

__version__ = "0.3.0"

# A name is loaded on first use, so that `--help` and starting workers pay for none of the numerical libraries.
# Type checkers read the same names from __init__.pyi.
_HOMES = {
    "api": ("load", "project", "run"),
    "api.updating": ("label", "update"),
    "errors": ("InputError", "MintError", "RunError"),
    "mplot.compute": ("mplot",),
    "pipeline.lazy": ("decompose", "low_rank", "mplots"),
    "rpca.solve": ("robust_pca",),
    "report.finding_plots": ("plot_anomaly", "plot_group", "plot_sensor"),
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

__all__ = sorted(name for names in _HOMES.values() for name in names)

# Python binds a subpackage to its parent when it is first imported, and there `mplot` would hide the function of
# that name. So the package, which is empty, is imported here once and unbound.
importlib.import_module(f"{__name__}.mplot")
del globals()["mplot"]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def __getattr__(name: str) -> Any:
    home = next((module for module, names in _HOMES.items() if name in names), None)
    if home is None:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    found = getattr(importlib.import_module(f"{__name__}.{home}"), name)
    if inspect.isfunction(found) and name not in ("export", "write_report"):
        from mint_dask.wording import naming_keywords

        # Python callers come in here. The command line calls the functions in their homes, and keeps its flags.
        found = naming_keywords()(found)
        found.__module__ = __name__  # where pickle has to look for it
    return globals().setdefault(name, found)
