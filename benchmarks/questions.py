"""Time each question on a finished store, such as that of 8,600 generated detectors.

Each figure includes opening the store and printing, and leaves out importing the libraries.
"""

import contextlib
import io
import time
from functools import partial

import mint_dask
from benchmarks import common
from mint_dask.cli import commands


def measure(store: str) -> None:
    first = mint_dask.load(store).to_dict()["anomalies"][0]
    day, name = str(first["start"])[:10], first["sensors"][0]["sensor"]
    asked = [
        [],
        ["--at", day],
        ["--at", ".."],
        ["--sensor", name],
        ["--sensor", f"{name[:2]}*"],
        ["--like", day],
    ]
    calls = {
        " ".join(["show", *words, *form]): partial(
            commands.main, ["show", store, *words, *form], standalone_mode=False
        )
        for words in asked
        for form in ([], ["--json"])
    }
    calls["similar"] = lambda: mint_dask.load(store).similar(name)
    for title, call in calls.items():
        with contextlib.redirect_stdout(io.StringIO()):
            call()  # so that the libraries are loaded
            wall, cpu = time.perf_counter(), time.process_time()
            call()
        print(f"{title:48} {time.perf_counter() - wall:5.2f} s, {time.process_time() - cpu:5.2f} s of CPU")


if __name__ == "__main__":
    parser = common.parser(__doc__)
    parser.add_argument("store")
    common.describe_machine()
    measure(parser.parse_args().store)
