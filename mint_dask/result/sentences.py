"""Users' names and metadata as sentences hold them."""

from mint_dask.result.records import SharedMetadata
from mint_dask.wording import listed

_NAME_LENGTH = 48
_LABEL_LENGTH = 100


def short(name: str) -> str:
    """A user's name, cut in the middle if it is long: names that share a stem differ at the end."""
    half = _NAME_LENGTH // 2
    return name if len(name) <= _NAME_LENGTH else f"{name[: half - 3]}...{name[-half:]}"


def short_label(label: str) -> str:
    """Of several long names, only the first."""
    first, *rest = label.split("; ")
    if rest and len(label) > _NAME_LENGTH:
        return f"{first[:_LABEL_LENGTH]} and others"
    return label[:_LABEL_LENGTH]


def shared_metadata(found: SharedMetadata) -> str:
    """`District 4 or 7`."""
    return f"{short(found.column)} {listed([short(value) for value in found.values], 'or')}"
