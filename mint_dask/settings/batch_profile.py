"""A batch profile: which jobs to submit, and how their workers reach the driver."""

import difflib
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from mint_dask.errors import InputError
from mint_dask.settings.directives import unmanageable
from mint_dask.settings.method import parse_duration
from mint_dask.wording import option

_CLOCK = re.compile(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)")
_SIZE = re.compile(r"(\d+(?:\.\d+)?) ?([MGT])(i?)B", re.IGNORECASE)


def _seconds(text: Any) -> int:
    # "10:00" is ten minutes to Slurm and ten hours to LSF, so it is refused.
    if isinstance(text, str) and (clock := _CLOCK.fullmatch(text)):
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    if isinstance(text, str):
        with suppress(ValueError):  # no job lasts for months, so here a bare "m" means minutes
            return round(parse_duration(re.sub(r"(?<=[\d ])m$", "min", text)).total_seconds())
    raise ValueError('give a quoted time such as "01:30:00", "90m" or "2h"')


def _bytes(text: Any) -> int:
    if isinstance(text, str) and (size := _SIZE.fullmatch(text)):
        return round(float(size[1]) * (1024 if size[3] else 1000) ** ("MGT".index(size[2].upper()) + 2))
    raise ValueError('give a quoted size such as "500MB", "16GB" or "16GiB"')


def _word(text: str) -> str:
    if not re.fullmatch(r"\w[\w.,:@/=+-]*", text):
        raise ValueError("give one word of letters, digits and . , : @ / = + - _")
    return text


def _line(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise ValueError("give one line of text")
    return text


Seconds = Annotated[int, BeforeValidator(_seconds), Field(gt=0)]
Bytes = Annotated[int, BeforeValidator(_bytes), Field(gt=0)]
Count = Annotated[int, Field(ge=1)]
Word = Annotated[str, AfterValidator(_word)]
Line = Annotated[str, AfterValidator(_line)]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, defer_build=True)


class Jobs(_Table):
    """A pool of identical jobs, each on one node. A CPU job runs one worker for each core."""

    jobs: Count = 1
    cores: Count
    memory: Bytes
    walltime: Seconds | None = None
    retire_before: Seconds | None = None
    queue: Word | None = None
    resources: Word | None = None
    directives: list[Line] = []
    omit: list[Line] = []
    setup: list[str] = []

    @property
    def workers(self) -> int:
        """Worker processes in one job."""
        return self.cores

    @property
    def margin(self) -> float:
        """Seconds before the walltime at which workers stop taking tasks."""
        return self.retire_before or min(300, (self.walltime or 0) / 4)

    @model_validator(mode="after")
    def _time_to_work(self) -> Self:
        if self.retire_before and self.retire_before >= (self.walltime or 0):
            raise ValueError("retire_before must be shorter than walltime")
        if self.workers > self.cores:
            raise ValueError("give at least one core for each GPU")
        return self


class GpuJobs(Jobs):
    """A GPU job runs one worker for each GPU."""

    gpus: Count = 1

    @property
    def workers(self) -> int:
        return self.gpus


class Profile(_Table):
    """The contents of a profile's TOML file."""

    system: Literal["slurm", "pbs", "lsf", "sge", "allocation"]
    account: Word | None = None
    python: Line | None = None
    setup: list[str] = []
    folder: Line = "."
    host: Word | None = None
    interface: Word | None = None
    port: Annotated[int, Field(ge=0, le=65535)] = 0
    tls: bool = True
    dashboard: bool = False
    max_wait: Seconds | None = None
    cpu: Jobs | None = None
    gpu: GpuJobs | None = None

    def pools(self, gpu: bool) -> dict[str, Jobs]:
        """The pools that a run with or without --gpu submits."""
        if gpu and self.gpu is None:
            raise InputError(
                f"{option('gpu', True)} needs a [gpu] pool, and the profile has none. Add one, or leave out "
                f"{option('gpu', True)}."
            )
        if not gpu and self.cpu is None:
            raise InputError(
                f"The profile has only a [gpu] pool. Add {option('gpu', True)}, or give it a [cpu] pool."
            )
        pools = {"cpu": self.cpu, "gpu": self.gpu if gpu else None}
        return {name: pool for name, pool in pools.items() if pool}

    @model_validator(mode="after")
    def _fits_the_system(self) -> Self:
        if self.cpu is None and self.gpu is None:
            raise ValueError("add a [cpu] table with cores, memory and walltime")
        if self.host and self.interface:
            raise ValueError("give host or interface, not both")
        for name, pool in {"cpu": self.cpu, "gpu": self.gpu}.items():
            if pool and (complaint := self._complaint(pool)):
                raise ValueError(f"[{name}] {complaint}")
        return self

    def _complaint(self, pool: Jobs) -> str | None:
        if self.system == "allocation":
            unused = sorted(pool.model_fields_set - {"jobs", "cores", "memory", "setup"})
            if self.gpu:
                return 'cannot run: system "allocation" takes only a [cpu] pool'
            return f"{unused[0]} has no use inside an allocation: remove it" if unused else None
        if pool.walltime is None:
            return 'needs a walltime, such as "01:00:00"'
        if pool.resources and self.system not in ("pbs", "sge"):
            return "resources is only for PBS and SGE: use directives"
        if line := unmanageable(self.system, pool.directives):
            return f"cannot have the directive {line!r}, because its jobs could not be followed: remove it"
        if self.system == "sge" and pool.cores > 1 and not any("-pe " in line for line in pool.directives):
            return f'needs your site\'s parallel environment, such as directives = ["-pe smp {pool.cores}"]'
        return None


def read_profile(path: Path | str) -> Profile:
    """Read and validate a profile."""
    try:
        values = tomllib.loads(Path(path).expanduser().read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(
            f"Cannot read the profile {path}: {error.strerror}. The source's cluster/ folder has examples."
        ) from None
    except ValueError as error:
        raise InputError(f"The profile {path} is not valid TOML: {error}.") from None
    try:
        return Profile.model_validate(values)
    except ValidationError as error:
        # A misspelt key also makes the right one missing, and the misspelling is the better clue.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        raise InputError(f"In the profile {path}, {_explain(first).rstrip('.')}.") from None


def _explain(error: Any) -> str:
    place = [part for part in error["loc"] if isinstance(part, str)]
    key = ".".join(place)
    reason = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if error["type"] == "extra_forbidden":
        known = (Profile if len(place) == 1 else GpuJobs if place[0] == "gpu" else Jobs).model_fields
        if len(place) == 1 and key in GpuJobs.model_fields:
            return f"{key} belongs under [cpu] or [gpu]"
        if len(place) > 1 and place[-1] in Profile.model_fields:
            return f"{place[-1]} belongs above the first table"
        close = difflib.get_close_matches(place[-1], known, n=1)
        return f"there is no key {key!r}: " + (
            f"use {close[0]!r}" if close else f"the known keys are {', '.join(known)}"
        )
    if error["type"] == "missing":
        return f"{key} is missing"
    if error["type"] == "model_type":
        return f"{key} must be a table, written [{key}]"
    if isinstance(error["input"], dict) and error["type"] == "value_error":
        return f"[{key}]: {reason}" if key else reason
    return f"{key} cannot be {error['input']!r}: {reason}"
