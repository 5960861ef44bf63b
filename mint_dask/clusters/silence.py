"""How long each worker has given no sign of life."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

_LONGEST_STEP_SECONDS = 15.0
_USUAL_GAP_SECONDS = 1.0
_COMPUTING_SECONDS = 0.3  # more processor time than threads use by waiting for the GIL


@dataclass
class _Heard:
    heartbeat: float
    seconds: float = 0.0
    cpu_seconds: float | None = None


class Silence:
    """Counts on our own clock, and only while we watch.

    So clocks that disagree do not matter, and a machine that slept does not wake to find every worker silent.
    """

    def __init__(self) -> None:
        self._heard: dict[str, _Heard] = {}
        self._looked = time.monotonic()

    def hear(self, heartbeats: Mapping[str, float], cpu_seconds: Callable[[str], float | None]) -> None:
        """Note the time of each worker's last heartbeat. A quiet worker that uses the processor is alive too."""
        now = time.monotonic()
        step, self._looked = min(now - self._looked, _LONGEST_STEP_SECONDS), now
        before, self._heard = self._heard, {}
        for worker, heartbeat in heartbeats.items():
            heard = before.get(worker)
            if heard is None or heard.heartbeat != heartbeat:
                heard = _Heard(heartbeat)
            else:
                heard.seconds += step
                if heard.seconds > _USUAL_GAP_SECONDS and (used := cpu_seconds(worker)) is not None:
                    if heard.cpu_seconds is None:
                        heard.cpu_seconds = used
                    elif used >= heard.cpu_seconds + _COMPUTING_SECONDS:
                        heard = _Heard(heartbeat, 0.0, used)
            self._heard[worker] = heard

    def seconds(self, worker: str) -> float:
        """How long `worker` has been silent. This is zero for one that just spoke, or that is unknown."""
        return self._heard[worker].seconds if worker in self._heard else 0.0

    def forget(self, worker: str) -> None:
        """Count from zero again."""
        self._heard.pop(worker, None)
