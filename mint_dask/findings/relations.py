"""Which findings are parts of others. All positions are samples."""

import numpy as np

from mint_dask.findings.anomalies import Anomaly
from mint_dask.findings.search import DatedGroup, Found


def group_of(anomaly: Anomaly, found: Found) -> int | None:
    """The position of the group that has most of the anomaly's members, and its peak among its times."""
    for index, group in enumerate(found.groups):
        if any(first <= anomaly.peak <= last for first, last in group.times) and _mostly(anomaly, group):
            return index
    return None


def lasting_around(anomaly: Anomaly, found: Found) -> int | None:
    """The position of the lasting anomaly whose routine a brief one was judged against."""
    for index, other in enumerate(found.anomalies):
        inside = (anomaly.kind, other.kind) == (
            "brief",
            "lasting",
        ) and other.first <= anomaly.peak <= other.last
        if inside and _mostly(anomaly, other):
            return index
    return None


def _mostly(anomaly: Anomaly, other: Anomaly | DatedGroup) -> bool:
    same_channel = set(anomaly.channels[:1]) <= set(other.channels)
    return same_channel and bool(np.isin(anomaly.members, other.members).mean() > 1 / 2)
