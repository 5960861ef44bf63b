"""The head process of a cluster that we start, which holds Dask's scheduler.

It is a program of its own, so the user's script is never imported again and needs no `__main__` guard. Events go to
the driver as JSON lines on standard output, and the end of standard input means stop.
"""

import asyncio
import json
import os
import signal
import sys
import threading
import traceback
from contextlib import suppress
from typing import Any

from mint_dask.clusters import processes


def main(scratch: str, profile: dict[str, Any] | None, **needs: Any) -> None:
    """Serve on this machine, or with the jobs of a `profile`, until the driver says stop or dies."""
    events, orders, stopped = os.dup(1), os.dup(0), threading.Event()
    os.dup2(2, 1)  # whatever else is printed goes to the log
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def send(**event: Any) -> None:
        with suppress(OSError), open(events, "w", closefd=False) as driver:
            print(json.dumps(event), file=driver)

    def stop(*_: Any) -> None:
        stopped.set()
        if profile is None:  # there are no jobs to cancel
            processes.leave(scratch)

    threading.Thread(target=lambda: stop(os.read(orders, 1)), daemon=True).start()
    signal.signal(signal.SIGTERM, stop)
    try:
        processes.prepare(scratch, None if profile else needs["preload"])
        if profile is None:
            from mint_dask.clusters import local

            serving = local.serve(send, scratch, **needs)
        else:
            from mint_dask.clusters import batch

            serving = batch.serve(send, stopped, scratch, profile, **needs)
        asyncio.new_event_loop().run_until_complete(serving)  # `run` would wait for Dask's tasks to end
    except Exception as error:
        traceback.print_exception(error.__cause__ or error)
    finally:
        processes.leave(scratch)


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
