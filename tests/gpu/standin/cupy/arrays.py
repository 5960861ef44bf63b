"""An array that, like CuPy's, cannot be mixed with the host's, and takes up the card's memory."""

import operator
import weakref
from types import SimpleNamespace

import numpy as np

from .state import card


def host(value):
    """What lies behind an operand or an index."""
    if isinstance(value, np.ndarray | list):
        raise TypeError(f"Unsupported type {type(value)}")
    if isinstance(value, tuple):
        return tuple(map(host, value))
    return value.values if isinstance(value, ndarray) else value


def allocated(values):
    """A new array on the card. CuPy gives no scalars, only arrays of no dimensions."""
    array = ndarray(np.asarray(values))
    card.allocate(array.nbytes)
    weakref.finalize(array, card.free, array.nbytes)
    return array


class ndarray:
    __array_ufunc__ = None

    def __init__(self, values, base=None):
        self.values, self.base = values, base
        self.shape, self.size, self.dtype, self.nbytes = (
            values.shape,
            values.size,
            values.dtype,
            values.nbytes,
        )
        self.flags = values.flags

    def _derived(self, values):
        shared = isinstance(values, np.ndarray) and np.may_share_memory(values, self.values)
        return ndarray(values, self) if shared else allocated(values)

    @property
    def data(self):
        assert self.values.flags.c_contiguous
        return SimpleNamespace(ptr=self.values.ctypes.data)

    @property
    def T(self):
        return self._derived(self.values.T)

    def __array__(self, *args, **kwargs):
        raise TypeError("Implicit conversion to a NumPy array is not allowed.")

    def __bool__(self):
        raise TypeError("This would wait for the card.")

    def __len__(self):
        return len(self.values)

    def __getitem__(self, index):
        return self._derived(self.values[host(index)])

    def __setitem__(self, index, value):
        self.values[host(index)] = host(value)

    def __matmul__(self, other):
        # CuPy first makes contiguous copies of a stack.
        a, b = (x._derived(np.ascontiguousarray(x.values)) for x in (self, other))
        return allocated(a.values @ b.values)

    def __rtruediv__(self, other):
        return allocated(host(other) / self.values)

    def reshape(self, *shape):
        return self._derived(self.values.reshape(*shape))

    def transpose(self, *axes):
        return self._derived(self.values.transpose(*axes))

    def copy(self):
        return allocated(self.values.copy())

    def take(self, indices, axis=None):
        return allocated(self.values.take(host(indices), axis))

    def sum(self, axis=None, dtype=None):
        return allocated(self.values.sum(axis, dtype))


def _in_place(name):
    def method(self, other):
        getattr(operator, f"i{name}")(self.values, host(other))
        return self

    return method


def _binary(name):
    return lambda self, other: allocated(getattr(operator, name)(self.values, host(other)))


for _name in ("add", "sub", "mul"):
    setattr(ndarray, f"__{_name}__", _binary(_name))
    setattr(ndarray, f"__i{_name}__", _in_place(_name))
