"""The paper's recipe, plainly: pyscamp on the CPU, the float64 SVD loop, and `parafac` on the whole tensor.

As a command it runs all of that on a wide CSV file, with the sensors spread over every core.
"""

import argparse
import json
import multiprocessing
import os
from functools import partial

import numpy as np
import pandas as pd
import pyscamp
from kneed import KneeLocator
from tensorly.decomposition import parafac
from threadpoolctl import threadpool_limits

from tests.rpca.naive_rpca import plain_robust_pca

RANKS = range(2, 9)


def mplot(series: np.ndarray, window: int, pixels: int) -> np.ndarray:
    return pyscamp.abjoin_matrix(
        series, series, window, mheight=pixels, mwidth=pixels, threshold=-1, gpus=[], threads=1
    )


def centred_slice(series: np.ndarray, window: int, pixels: int) -> np.ndarray:
    with threadpool_limits(1):
        low_rank = plain_robust_pca(mplot(series, window, pixels)).low_rank
    return low_rank - low_rank.mean()


def relative_error(tensor: np.ndarray, rank: int) -> float:
    """Of TensorLy's fit at its defaults, on a tensor of norm 1."""
    return float(np.linalg.norm(tensor - parafac(tensor, rank).to_tensor()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--window", type=int, required=True)
    parser.add_argument("--pixels", type=int, required=True)
    args = parser.parse_args()
    rows = pd.read_csv(args.file, index_col=0).to_numpy(dtype=float).T.copy()
    with multiprocessing.get_context("fork").Pool(len(os.sched_getaffinity(0))) as pool:
        tensor = np.array(pool.map(partial(centred_slice, window=args.window, pixels=args.pixels), rows, 1))
    tensor /= np.linalg.norm(tensor)
    errors = {rank: relative_error(tensor, rank) for rank in RANKS}
    knee = KneeLocator(RANKS, list(errors.values()), curve="convex", direction="decreasing").knee
    print(json.dumps({"rank": int(knee or 2), "relative_error": errors}))


if __name__ == "__main__":
    main()
