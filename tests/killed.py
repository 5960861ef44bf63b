"""Run the command, and SIGKILL it when it comes to a given call: `killed.py MODULE FUNCTION NTH ARGS...`."""

import importlib
import itertools
import os
import signal
import sys

from mint_dask.cli import main

module, name, nth = importlib.import_module(sys.argv[1]), sys.argv[2], int(sys.argv[3])
*parents, name = name.split(".")
for parent in parents:
    module = getattr(module, parent)
original, calls = getattr(module, name), itertools.count(1)


def fatal(*args, **kwargs):
    if next(calls) == nth:
        os.kill(os.getpid(), signal.SIGKILL)
    return original(*args, **kwargs)


setattr(module, name, fatal)
del sys.argv[1:4]
main()
