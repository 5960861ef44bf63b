"""What a finding's members have in common, going by the sensors' metadata."""

import re
from typing import NamedTuple

import numpy as np

from mint_dask.result.records import SharedMetadata

# Sensors on one mast or one grid line share a coordinate, but that is no category.
_COORDINATE = re.compile(
    r"[xyz]|(.*[ _.])?(lat(itude)?|lo?ng?|longitude|easting|northing)([ _.(\[].*)?", re.IGNORECASE
)

_SIGNIFICANCE = 0.01
_MOST_VALUES = 3
_COVERAGE = 2 / 3


class Category(NamedTuple):
    """A metadata column as (N,) positions in `values`, with −1 where a sensor has none."""

    column: str
    values: list[str]
    codes: np.ndarray


def categories(metadata: dict[str, np.ndarray]) -> list[Category]:
    """The columns that sort sensors into classes: text or whole numbers, with values that repeat."""
    found = []
    for column, values in metadata.items():
        if values.dtype.kind not in "OUTbiuf" or _COORDINATE.fullmatch(column.strip()):
            continue
        present = np.isfinite(values) if values.dtype.kind == "f" else values.astype(object) != ""
        distinct, inverse = np.unique(values[present], return_inverse=True)
        if values.dtype.kind == "f" and (distinct % 1).any():
            continue
        if 1 <= len(distinct) <= present.sum() / 2:
            codes = np.full(len(values), -1)
            codes[present] = inverse
            spelled = [f"{value:.0f}" if values.dtype.kind == "f" else str(value) for value in distinct]
            found.append(Category(column, spelled, codes))
    return found


def in_common(columns: list[Category], members: np.ndarray) -> tuple[SharedMetadata, ...]:
    """The shared values that chance does not explain, with the column that best singles out the members first."""
    tests = sum(len(category.values) for category in columns)
    shared = []
    for column, values, codes in columns:
        if found := enrichment(codes, members, tests):
            chosen, held, marked, p_value = found
            named = tuple(values[code] for code in chosen)
            shared.append(SharedMetadata(column, named, held, marked, p_value))
    shared.sort(
        key=lambda t: (-t.member_count / (len(members) + t.sensor_count - t.member_count), len(t.values))
    )
    return tuple(shared)


def hypergeometric_tail(hits: int, drawn: int, marked: int, total: int) -> float:
    """P(X ≥ hits), where X counts the marked among `drawn` of `total` items taken without replacement.

    SciPy has this too, but importing scipy.stats would take longer than the rest of `show`.
    """

    log_factorial = np.append(0, np.log(np.arange(1, total + 1)).cumsum())

    def log_choose(n: int, k: np.ndarray | int) -> np.ndarray:
        return log_factorial[n] - log_factorial[k] - log_factorial[n - k]

    x = np.arange(max(hits, drawn + marked - total), min(drawn, marked) + 1)
    logs = log_choose(marked, x) + log_choose(total - marked, drawn - x) - log_choose(total, drawn)
    return min(1.0, float(np.exp(logs).sum()))


def enrichment(codes: np.ndarray, rows: np.ndarray, tests: int) -> tuple[list[int], int, int, float] | None:
    """The few categories that hold most of the sensors in `rows`, each more of them than chance would give.

    `codes` is (N,): each sensor's category from 0, or −1 for none. Each category gets Fisher's one-sided exact
    test, with a Bonferroni correction for `tests` of them. With them come how many of the `rows` and of
    all sensors they hold, and the largest corrected p-value.
    """
    overall = np.bincount(codes + 1)[1:]
    inside = np.bincount(codes[rows] + 1, minlength=len(overall) + 1)[1:]
    chosen, worst = [], 0.0
    for category in np.argsort(-inside, kind="stable")[:_MOST_VALUES]:
        hits, marked = int(inside[category]), int(overall[category])
        p_value = tests * hypergeometric_tail(hits, len(rows), marked, len(codes))
        if p_value < _SIGNIFICANCE and hits >= len(rows) / 10:
            chosen.append(int(category))
            worst = max(worst, p_value)
    held, marked = int(inside[chosen].sum()), int(overall[chosen].sum())
    # Among thousands of sensors a slight lean is significant too, but it describes nobody.
    rest = (marked - held) / max(len(codes) - len(rows), 1)
    if not chosen or held < _COVERAGE * len(rows) or held / len(rows) - rest < 0.25:
        return None
    return chosen, held, marked, worst
