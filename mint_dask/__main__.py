"""The entry point, kept bare so that Ctrl-C is handled even while the command line is being imported."""

import sys


def main() -> None:
    try:
        from mint_dask import cli
    except KeyboardInterrupt:
        sys.exit(130)
    cli.main()


if __name__ == "__main__":
    main()
