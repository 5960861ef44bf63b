"""The decomposition over ranks 2 to 8 against `parafac` on the whole tensor, on the same cores.

Ours is a whole `run` on a store that has only its slices: it reads the input, checks every slice, compresses,
fits and stores the findings. The baseline starts with the tensor in memory.
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

import mint_dask
from benchmarks import baseline, common
from benchmarks.common import PIXELS, WINDOW, timed


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--sensors", type=int, default=100)
    parser.add_argument(
        "--real", action="store_true", help="use the Münster counters, of which there are few"
    )
    args = parser.parse_args()
    common.describe_machine()
    data = common.muenster_2020(args.data) if args.real else common.generated_traffic(args.sensors)
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "run.zarr")

        def run() -> mint_dask.Result:
            return mint_dask.run(data, window=WINDOW, pixels=PIXELS, store=store, quiet=True)

        run()
        for group in ("compressed", "factors"):
            shutil.rmtree(store / group)
        ours, result = timed(run)
        tensor = xr.open_zarr(store, group="tensor", consolidated=False, chunks=None).low_rank.values.astype(
            float
        )
    print(f"{tensor.shape}: ours {ours:.1f} s, with {result.computed} slices made", flush=True)
    tensor /= np.linalg.norm(tensor)
    theirs = 0.0
    for rank, error in result.relative_error.items():
        seconds, whole = timed(baseline.relative_error, tensor, rank)
        theirs += seconds
        print(
            f"rank {rank}: error {error:.5f} against {whole:.5f} ({error - whole:+.1e}), {seconds:.0f} s",
            flush=True,
        )
    print(f"Baseline {theirs:.0f} s, {theirs / ours:.0f}x")


if __name__ == "__main__":
    main()
