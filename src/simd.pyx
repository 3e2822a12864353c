"""The run-time choice of vector instructions."""

import os

cdef extern from "vector/loops.h":
    const Loops *supported_loops(int rank)

cdef const Loops *chosen = supported_loops(0)


cdef const Loops *loops() noexcept nogil:
    return chosen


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
