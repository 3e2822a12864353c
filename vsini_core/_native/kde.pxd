cdef struct Kernel:
    Py_ssize_t cells
    double step
    double bandwidth
    bint mirrored
    double cut  # The sample has no stars below this; zero for no cut.


cdef class Sum:
    cdef Kernel kernel
    cdef double scale  # Of every mass.

    cdef void add_to(self, double *density) noexcept nogil
