"""Kernel calls that can wait, to be run many at a time.

Handing the GIL to a sleeping thread takes about as long as one small sample's kernels do. Threads
gain on such samples only if the GIL is released once for a whole batch of them.
"""

from cpython.mem cimport PyMem_Free, PyMem_Malloc


cdef class Job:
    cdef void run(self) noexcept nogil:
        pass

    def submit(self, list queue):
        """Join the queue, or run at once if it is None."""
        if queue is None:
            with nogil:
                self.run()
        else:
            queue.append(self)


def run(queue):
    cdef tuple held = tuple(queue)
    cdef Py_ssize_t count = len(held), i
    cdef void **jobs = <void **>PyMem_Malloc(count * sizeof(void *))
    if jobs == NULL:
        raise MemoryError
    try:
        for i in range(count):
            jobs[i] = <void *><Job?>held[i]
        with nogil:
            for i in range(count):
                (<Job>jobs[i]).run()
    finally:
        PyMem_Free(jobs)
