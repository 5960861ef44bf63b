"""The components in plain words. The terminal, the notebook and the page all use these sentences.

They hold users' names as they are, so whatever shows them has to escape them.
"""

from mint_dask.result.records import ClassifiedComponent, Component, Event, SharedMetadata
from mint_dask.result.source import Source
from mint_dask.wording import listed

_DATES = 3
_NAMES = 3
_NAME_LENGTH = 48
_NEARLY_ALL = 0.85
_LONG_WINDOWS = 4
_ADJECTIVES = {"1 day": "daily ", "7 days": "weekly ", "1 year": "yearly "}


def short(name: str) -> str:
    """A user's name, cut in the middle if it is long: names that share a stem differ at the end."""
    half = _NAME_LENGTH // 2
    return name if len(name) <= _NAME_LENGTH else f"{name[: half - 3]}...{name[-half:]}"


def shared_metadata(found: SharedMetadata) -> str:
    """`District 4 or 7`."""
    return f"{short(found.column)} {listed([short(value) for value in found.values], 'or')}"


def event_dates(source: Source, event: Event) -> str:
    """The date of a short event, or both ends of a long one."""
    reach = source.window + source.samples // source.pixels
    if event.end_index - event.start_index <= _LONG_WINDOWS * reach:
        return source.clock.format(event.peak_index)
    # A window stands out once about half of it lies in the event.
    start = event.start_index + reach // 2 if event.start_index else 0
    end = event.end_index - reach // 2 if event.end_index < source.samples - 1 else event.end_index
    return f"{source.clock.format(start)} to {source.clock.format(end)}"


def _when(source: Source, event: Event) -> str:
    date = event_dates(source, event)
    return f"{'from' if ' to ' in date else 'around'} {date}"


def _who(source: Source, component: Component) -> str:
    count, total = len(component.members), len(source.names)
    if count == 1:
        return f"The sensor {short(component.members[0])}"
    if count == total:
        return "Both sensors" if total == 2 else f"All {total:,} sensors"
    if count >= _NEARLY_ALL * total:
        return f"Nearly all sensors ({count:,} of {total:,})"
    if count <= _NAMES:
        return f"The sensors {listed([short(name) for name in component.members])}"
    if component.in_common:
        first = component.in_common[0]
        share = "all" if first.member_count == count else "most"
        return f"{count:,} of {total:,} sensors, {share} with {shared_metadata(first)},"
    return f"{count:,} of {total:,} sensors"


def description(source: Source, item: ClassifiedComponent) -> str:
    """Which sensors do what, without the events' dates or a full stop."""
    component, pattern = item.component, item.pattern
    s, their = ("s", "its") if len(component.members) == 1 else ("", "their")
    if pattern.shape == "events":
        usual = _ADJECTIVES.get(component.period or "", "")
        does = f"break{s} from {their} usual {usual}pattern{'' if s else ' together'}"
    elif pattern.change is not None:
        does = f"change{s} pattern for good around {source.clock.format(pattern.change)}"
    else:
        does = {
            "periodic": f"repeat{s} a routine every {(component.period or '').removeprefix('1 ')}",
            "drift": f"change{s} pattern gradually, with no date that stands out",
            "level": f"keep{s} a steady baseline, with no date that stands out",
            "irregular": f"var{'ies' if s else 'y'} irregularly, with no cycle and no date that stands out",
        }[pattern.shape]
    return f"{_who(source, component)} {does}"


def component_headline(source: Source, item: ClassifiedComponent) -> str:
    events = item.component.events[:_DATES]
    if not events:
        return f"{description(source, item)}."
    said = [_when(source, event) for event in sorted(events, key=lambda event: event.peak_index)]
    if all(words.startswith("around ") for words in said):
        said[1:] = [words.removeprefix("around ") for words in said[1:]]
    most = ", most of all" if len(item.pattern.episodes) > len(events) else ""
    return f"{description(source, item)}{most} {listed(said)}."
