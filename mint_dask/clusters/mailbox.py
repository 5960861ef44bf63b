"""What the driver and the parent of our own workers tell each other, through files in a folder that both see.

A worker that hangs cannot speak for itself. Its parent reports how much processor time it uses, and kills it
when the driver asks. The workers of one parent share their files, which are named for the start of their names.
"""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path


def prefix(name: str) -> str:
    """A worker's name without its serial number."""
    return name.rpartition("-")[0]


def exchange(folder: str, pids: Mapping[str, int | None]) -> set[str]:
    """Report on the workers with these names and processes, and return the names that the driver has dropped."""
    import psutil

    reports: dict[str, dict[str, float]] = {}
    for name, pid in pids.items():
        report = reports.setdefault(prefix(name), {})
        with suppress(psutil.Error):
            report[name] = sum(psutil.Process(pid).cpu_times()[:2])
    dropped: set[str] = set()
    for start, report in reports.items():
        with suppress(OSError):
            Path(folder, f"{start}.cpu").write_text(json.dumps(report))
        with suppress(OSError):
            dropped.update(Path(folder, f"{start}.drop").read_text().split())
    return dropped


def cpu_seconds(folder: str, start: str) -> dict[str, float]:
    """The processor time of the workers whose names have this prefix, as last reported."""
    try:
        return dict(json.loads(Path(folder, f"{start}.cpu").read_text()))
    except (OSError, ValueError):
        return {}


def drop(folder: str, names: Sequence[str]) -> None:
    """Ask for these workers to be killed and replaced."""
    for name in names:
        with suppress(OSError), Path(folder, f"{prefix(name)}.drop").open("a") as file:
            file.write(f"{name}\n")
