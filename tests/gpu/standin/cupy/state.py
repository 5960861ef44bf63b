"""The stand-in card: its memory, what was asked of it, and the faults that a test gives it."""

import threading
from collections import Counter

import numpy as np
import scipy.linalg


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    pass


class Card:
    def __init__(self):
        self.used, self._lock = 0, threading.RLock()
        self.reset()

    def reset(self):
        self.memory = 2**31
        self.capability = (9, 0)
        self.hidden = 0  # bytes that another program takes after the free memory was read
        self.limit = 0  # on CuPy's pool
        self.peak = self.used
        self.calls = Counter()
        self.absent = ""  # the error of a machine with no driver or no card
        self.launches_left = None  # until the card fails
        self.spoiled = ""  # the kernel whose output is 5% too large
        self.unconverged = []
        self.cusolver_status = 0
        self.backwards = False

    def allocate(self, size):
        with self._lock:
            if self.used + size > self.memory - self.hidden:
                self.calls["out of memory"] += 1
                raise OutOfMemoryError(f"Out of memory allocating {size:,} bytes.")
            self.used += size
            self.peak = max(self.peak, self.used)

    def free(self, size):
        with self._lock:
            self.used -= size

    def launch(self, name):
        self.calls[name] += 1
        if self.launches_left is not None:
            self.launches_left -= 1
            if self.launches_left < 0:
                raise CUDARuntimeError("cudaErrorECCUncorrectable: uncorrectable ECC error\nencountered")

    @staticmethod
    def eigh(matrices):
        """In the matrices' own precision, as on a card. NumPy's would work in float64."""
        values, vectors = zip(*(scipy.linalg.eigh(m, driver="evd") for m in matrices), strict=True)
        return np.array(values), np.array(vectors)


card = Card()
