"""The run-time choice of vector instructions."""

import os

import numpy as np

cdef extern from "vector/loops.h":
    const Loops *supported_loops(int rank)

cdef const Loops *chosen = supported_loops(0)


cdef const Loops *loops() noexcept nogil:
    return chosen


cdef float[::1] aligned_floats(Py_ssize_t count):
    """Return scratch memory that starts on a cache line, so that no vector spans two lines."""
    cdef float[::1] raw = np.empty(count + 16, dtype=np.float32)
    return raw[-<size_t>&raw[0] % 64 // sizeof(float):]


def available():
    """Name the instruction sets that this processor can run, fastest first."""
    names = []
    while supported_loops(len(names)) != NULL:
        names.append(supported_loops(len(names)).name.decode())
    return names


def active():
    return chosen.name.decode()


def activate(name):
    global chosen
    names = available()
    if name not in names:
        raise ValueError(f"VSINI_CORE_SIMD is {name!r}, but this machine has {', '.join(names)}")
    chosen = supported_loops(names.index(name))


activate(os.environ.get("VSINI_CORE_SIMD") or active())
