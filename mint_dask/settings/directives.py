"""Read the options in a job's header lines, as the batch system would."""

import shlex
from collections.abc import Sequence

# Options after which the submit command names no job, waits for the job's end, or makes many jobs.
# Beside each option stand the beginnings of the values that do so.
_UNMANAGEABLE: dict[str, dict[str, tuple[str, ...]]] = {
    "slurm": dict.fromkeys(
        ("-Q", "--quiet", "-W", "--wait", "--test-only", "-a", "--array", "--wrap"), ("",)
    ),
    "pbs": {**dict.fromkeys(("-z", "-I", "-J", "-t"), ("",)), "-W": ("block=t",)},
    "lsf": dict.fromkeys(("-K", "-I", "-Ip", "-Is"), ("",)),
    "sge": {"-t": ("",), "-verify": ("",), "-sync": ("y",), "-w": ("v", "p")},
}


def values(system: str, lines: Sequence[str], *options: str) -> list[str]:
    """The value that comes with each use of any of `options`, in order. A switch's value means nothing."""
    found = []
    for words in map(_words, lines):
        for word, following in zip(words, [*words[1:], ""], strict=False):
            name, equals, value = word.partition("=")
            shortened = name.startswith("--") and len(name) > 4 and any(o.startswith(name) for o in options)
            if word in options or shortened:
                found.append(value if equals else following)
            elif system in ("slurm", "pbs") and word[:2] in options:  # as in -G2
                found.append(word[2:])
    return found


def unmanageable(system: str, lines: Sequence[str]) -> str | None:
    """The first line that would keep us from following and cancelling its job."""
    for line in lines:
        for option, starts in _UNMANAGEABLE.get(system, {}).items():
            if any(value.lower().startswith(starts) for value in values(system, [line], option)):
                return line
    return None


def _words(line: str) -> list[str]:
    try:
        return shlex.split(line, comments=True)
    except ValueError:  # the batch system will have its own say about an open quote
        return line.split()
