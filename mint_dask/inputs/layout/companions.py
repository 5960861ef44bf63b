"""Columns that say something about the readings beside them: their unit, or that they are bad."""

from mint_dask.inputs.cells import spellings, vocabulary
from mint_dask.inputs.cells.arrow import as_text, matches
from mint_dask.inputs.cells.kinds import EMPTY, TEXT
from mint_dask.inputs.layout.profile import Profile

# A status of `fault` or `error` may be the machine's, whose true readings then matter most.
_BAD_READING = r"(?i)^(bad|invalid|not[ _]?valid|missing|rejected|schlecht|ungültig)"
_BAD_QUALITY = rf"{_BAD_READING}|^(err|fail|fault|no[ _]?data|comm?s?[ _]?(fail|loss|lost))"
_FALSE = r"(?i)^(false|no|n|0)$"
_OPC_GOOD = (192, 219)
_OPC_BAD = r"^([1-5]?\d|6[0-3])$"


# A column of marks, the pattern of those that mean a bad reading, and the columns that it is about.
Quality = tuple[Profile, str, set[Profile]]


def qualities(others: list[Profile], values: list[Profile]) -> list[Quality]:
    """The columns of marks among the `others`. Numbers count only where their meaning is plain."""
    header, found = [column.header for column in (*others, *values)], []
    for column in others:
        if not vocabulary.is_bookkeeping(column.name, header) or not (subjects := _subjects(column, values)):
            continue
        bad = _BAD_READING if "status" in column.name.lower() else _BAD_QUALITY
        if vocabulary.is_validity(column.name):
            bad += f"|{_FALSE}"
        elif ((column.numbers >= _OPC_GOOD[0]) & (column.numbers <= _OPC_GOOD[1])).mean() > 0.5:
            bad = _OPC_BAD
        found.append((column, bad, set(subjects)))
    return found


def unit_columns(others: list[Profile], values: list[Profile]) -> dict[Profile, Profile]:
    """For columns of readings, the one among the `others` that states their unit. A `unit` may also be a machine."""
    found = {}
    for column in others:
        if not vocabulary.is_unit(column.name) or column.kind not in (TEXT, EMPTY):
            continue
        stated = as_text(column.cells.unique()[:50])
        subjects = _subjects(column, values)
        if subjects and spellings.are_units(stated.filter(matches(stated, "."))):
            before = [one for one in subjects if one.position < column.position]
            found[before[-1] if before else subjects[0]] = column
    return found


def _subjects(column: Profile, values: list[Profile]) -> list[Profile]:
    """The readings that a column is named after, as `flow_qc` is, or all of them if it names none."""
    subject = vocabulary.subject_of(column.name)
    return [one for one in values if vocabulary.is_named(one.name, subject)] if subject else values
