"""The paper's criteria P1 to P4, as functions of what each component picked."""

from collections import Counter
from collections.abc import Sequence

Span = tuple[int, int]  # first and last sample, inclusive

COMPLETELY_RANDOM, MOSTLY_RANDOM, MOSTLY_NORMAL = (
    "completely_random",
    "mostly_random",
    "mostly_normal",
)
CRITERIA = {
    "P1": "a component finds the planted windows",
    "P2": "each component picks one kind of sensor",
    "P3": "pure noise enters one component at most",
    "P4": "most components follow the real data",
}


def touches(interval: Span, windows: Sequence[Span]) -> bool:
    """Whether the interval shares a sample with any of the windows."""
    return any(interval[0] <= last and first <= interval[1] for first, last in windows)


def majority(transformations: Sequence[str]) -> str | None:
    """The transformation of more than half of a component's top sensors, if there is one."""
    name, count = Counter(transformations).most_common(1)[0]
    return name if 2 * count > len(transformations) else None


def significant_majority(rank: int) -> int:
    """floor(0.7·R), in integers: in floats, 0.7 × 90 falls short of 63."""
    return 7 * rank // 10


def judge(
    transformations: Sequence[Sequence[str]], intervals: Sequence[Sequence[Span]], windows: Sequence[Span]
) -> dict[str, bool]:
    """P1 to P4, from each component's top sensors' transformations, its top intervals and the planted windows."""
    majorities = [majority(picked) for picked in transformations]
    return {
        "P1": any(all(touches(interval, windows) for interval in picked) for picked in intervals),
        "P2": None not in majorities,
        "P3": sum(COMPLETELY_RANDOM in picked for picked in transformations) <= 1,
        "P4": majorities.count(MOSTLY_NORMAL) >= significant_majority(len(majorities)),
    }
