"""The entry point, kept bare so that Ctrl-C is handled even while the command line is being imported."""

import gc
import sys
from typing import NoReturn

_OUT_OF_MEMORY = ("can't start new thread", "failed to map segment", "Cannot allocate memory")


def main() -> None:
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    sys.modules["matplotlib.pyplot"] = None  # type: ignore[assignment]  # kneed would spend half a second on it
    try:
        from mint_dask.clusters import ulimits
        from mint_dask.errors import InputError

        ulimits.economise()
        ulimits.keep_freed_arrays()
        try:
            if sys.argv[1:] and not {"-h", "--help", "--version"} & set(sys.argv):
                ulimits.check()
        except InputError as error:
            _fail(str(error), 2)
        from mint_dask import cli
    except KeyboardInterrupt:
        sys.exit(130)
    try:
        cli.main()
    except (RuntimeError, ImportError, OSError) as error:
        if ulimits.current() and any(words in str(error) for words in _OUT_OF_MEMORY):
            _fail(f"The command ran out of memory, since {ulimits.remedy(ulimits.current()[0])}", 1)
        raise
    finally:
        gc.freeze()  # or Python would search every module for garbage on its way out


def _fail(message: str, code: int) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(code)


if __name__ == "__main__":
    main()
