"""Adding sensors and adding a day to a store, each against a fresh run on the same data."""

import json
import shutil
import tempfile
from pathlib import Path

from benchmarks import common
from mint_dask.datasets.traffic import traffic
from mint_dask.wording import counted


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--sensors", type=int, default=2000)
    parser.add_argument("--added", type=int, default=20)
    args, flags = parser.parse_known_args()  # the other flags go to the runs
    common.describe_machine()
    data = traffic(args.sensors + args.added).data
    last_day = data.index >= data.index[-1].normalize()
    old, new = data.columns[: args.sensors], data.columns[args.sensors :]
    pieces = {
        "first": data.loc[~last_day, old],
        "day": data.loc[last_day, old],
        "with day": data[old],
        "sensors": data.loc[~last_day, new],
        "with sensors": data[~last_day],
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for label, piece in pieces.items():
            piece.to_parquet(folder / f"{label}.parquet")
        del data, pieces

        def command(*words):
            done = common.watch("-m", "mint_dask", *words, "--json", every=2)
            return done.seconds, json.loads(done.output)

        command("run", folder / "first.parquet", "-o", folder / "first", *flags)
        for kind, label in (("sensors", counted(args.added, "sensor")), ("day", "a day")):
            shutil.copytree(folder / "first", folder / "updated")
            seconds, updated = command("update", folder / "updated", folder / f"{kind}.parquet")
            shutil.rmtree(folder / "updated")
            whole, fresh = command("run", folder / f"with {kind}.parquet", "-o", folder / "fresh", *flags)
            shutil.rmtree(folder / "fresh")
            for anomaly in updated["anomalies"] + fresh["anomalies"]:
                anomaly |= {"new": None, "id": None}
            same = [key for key in ("anomalies", "groups", "components") if updated[key] == fresh[key]]
            print(
                f"Adding {label} to {args.sensors:,}: {seconds:.1f} s and {updated['sensors']['computed']:,} slices, "
                f"{seconds / whole:.0%} of a fresh run's {whole:.1f} s. The same in both: {', '.join(same)}",
                flush=True,
            )


if __name__ == "__main__":
    main()
