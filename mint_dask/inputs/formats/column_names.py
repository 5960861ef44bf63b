"""Which of the rows above the data name the columns."""

import re

import numpy as np

from mint_dask.inputs.cells import vocabulary
from mint_dask.inputs.cells.kinds import EMPTY, NUMBER
from mint_dask.inputs.formats import name_parts
from mint_dask.settings import Reading

_UNIT = re.compile(
    r"[(\[].*[)\]]|-|%|°.?|deg(rees?)?[ _]?[cfktn]?|units?|[kmg]?(w|wh|v|va|var|hz|pa)"
    r"|volts?|amps?|hpa|[km]?m(/[sh])?|m[23³](/[sh])?"
    r"|[µum]g/m[3³]|pp[mb]|mph|kg|bar|rpm|avg|smp|sec|ft|nmi|kts|knots|psi|percent|(l|[km]?g|km|[km]?w)/(s|min|h|l|m[2²])",
    re.IGNORECASE,
)


def is_units(row: list[str]) -> bool:
    """Whether a row holds only units."""
    return any(row) and all(_UNIT.fullmatch(cell) and not re.search(r"^\(\d", cell) for cell in row if cell)


def find_names(
    rows: list[list[str]], kinds: np.ndarray, usual: np.ndarray, reading: Reading
) -> tuple[list[str], list[int]]:
    """The best row of names, joined with its neighbour where it alone leaves names repeated."""
    used = np.flatnonzero(usual != EMPTY)
    numeric = np.flatnonzero(usual == NUMBER) if (usual == NUMBER).any() else used

    def merit(i: int) -> tuple[float, ...]:
        names = [rows[i][j] for j in numeric]
        calendar = vocabulary.calendar_units(rows[i])  # the mm of `hh mm` is no unit
        return (
            len(set(names) - {""}) >= 0.9 * len(names),
            any(vocabulary.is_time(rows[i][j]) for j in used),
            -sum(bool(_UNIT.fullmatch(rows[i][j])) and not calendar[j] for j in numeric),
            sum(bool(rows[i][j]) for j in used),
            not (kinds[i, numeric] == NUMBER).any(),
            i,
        )

    full = [i for i, row in enumerate(rows) if sum(bool(row[j]) for j in numeric) >= 0.5 * numeric.size]
    full = [i for i in full if sum(map(bool, rows[i])) > 1 or used.size == 1 or not rows[i][0]]
    if not full:
        return [], []
    best = max(full, key=merit)
    names, taken = list(rows[best]), [best]
    # Under --channels, two levels are joined even where there is only one sensor or one channel.
    levelled = reading.joins_channels and len(full) == 2 and _are_levels(rows[full[0] :], numeric)
    for other in (best - 1, best + 1):
        repeated = len({names[j] for j in numeric}) < numeric.size
        if (repeated or (levelled and other in full)) and 0 <= other < len(rows):
            joined = _join(rows[min(best, other)], rows[max(best, other)], numeric, reading)
            if len(set(joined)) == numeric.size:
                for j, name in zip(numeric, joined, strict=True):
                    names[j] = name
                taken.append(other)
    for i in range(best + 1, len(rows)):  # pandas puts the name of the index on a row of its own
        if any(rows[i]) and not any(rows[i][j] for j in numeric) and vocabulary.is_time(rows[i][0]):
            names[0] = rows[i][0]
            taken.append(i)
    return names, taken


def _are_levels(rows: list[list[str]], columns: np.ndarray) -> bool:
    """Whether these are two rows of names as pandas writes them: above the name of the index, if it has one."""
    if len(rows) == 3:
        return bool(rows[2][0]) and not any(rows[2][j] for j in columns)
    return len(rows) == 2 and not rows[0][0] and not rows[1][0] and not is_units(rows[1])


def _join(upper: list[str], lower: list[str], columns: np.ndarray, reading: Reading) -> list[str]:
    names, group = [], ""
    places = name_parts.order(["", ""] if 0 in columns else [upper[0], lower[0]], reading)
    for j in columns:
        group = upper[j] or group  # a merged cell is written once
        names.append(name_parts.joined((group, lower[j]), places))
    return names
