"""Write generated traffic in LargeST's layout, or score a run on it against what was planted.

python workflows/make_traffic.py --sensors 400 traffic
python workflows/make_traffic.py --score traffic.zarr traffic
"""

import argparse
import json
import sys
from pathlib import Path

import mint_dask
from mint_dask import feedback, wording
from mint_dask.datasets.recovery import recovery
from mint_dask.datasets.traffic import DATA_FILE, METADATA_FILE, TRUTH_FILE, write_traffic
from mint_dask.errors import InputError


def write(folder: Path, sensors: int, days: int, seed: int) -> int:
    with feedback.progress("Writing days", days) as advance:
        write_traffic(folder, sensors, days, seed, advance)
    size = wording.size((folder / DATA_FILE).stat().st_size)
    print(f"Wrote {folder / DATA_FILE} ({size}), with {METADATA_FILE} and {TRUTH_FILE} beside it.")
    return 0


def score(folder: Path, store: str) -> int:
    if not (folder / TRUTH_FILE).is_file():
        raise InputError(
            f"There is no {folder / TRUTH_FILE}. Name the folder that the traffic was written to."
        )
    found = recovery(mint_dask.load(store), json.loads((folder / TRUTH_FILE).read_text(encoding="utf-8")))
    print(found)
    return 0 if found.complete else 1


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, metavar="OUT_DIR", help="where the three files go")
    parser.add_argument(
        "--sensors", type=int, default=8_600, help="default 8600, which takes 7.2 GB for a year"
    )
    parser.add_argument("--days", type=int, default=365, help="default 365")
    parser.add_argument("--seed", type=int, default=0, help="default 0")
    parser.add_argument(
        "--score", metavar="STORE", help="score this run instead; exits with 1 if it missed anything"
    )
    args = parser.parse_args()
    try:
        return (
            score(args.folder, args.score)
            if args.score
            else write(args.folder, args.sensors, args.days, args.seed)
        )
    except (InputError, OSError) as error:
        print(feedback.printable(str(error)), file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
