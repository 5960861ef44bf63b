"""Which anomalies were not there before."""

from collections.abc import Sequence

import numpy as np

from mint_dask.findings.anomalies import Anomaly


def new_ones(
    anomalies: Sequence[Anomaly], earlier: Sequence[Anomaly], judged_before: np.ndarray, longest_brief: int
) -> tuple[int, ...]:
    """Positions of the anomalies that no `earlier` ones account for. Both lists have the same samples and sensors.

    More data lengthens an anomaly and moves its edges, its peak and some of its members. So it is the same one as
    those that it overlaps, if they had half of its members among the (N,) sensors that were `judged_before`. They
    must also have started within `longest_brief` samples of it, or a lockdown would hide every storm within it.
    """
    new = []
    for position, anomaly in enumerate(anomalies):
        known = np.zeros(len(judged_before), bool)
        for old in earlier:
            overlaps = old.first <= anomaly.last and anomaly.first <= old.last
            if overlaps and abs(old.first - anomaly.first) <= longest_brief:
                known[old.members] = True
        if 2 * known[anomaly.members].sum() < max(judged_before[anomaly.members].sum(), 1):
            new.append(position)
    return tuple(new)
