cdef struct Kernel:
    Py_ssize_t cells
    double step
    double bandwidth
    bint mirrored
    double cut  # The sample has no stars below this speed. Zero means that there is no cut.


cdef class Sum:
    cdef Kernel kernel
    cdef double scale  # Every weight is multiplied by this, which is one over the total weight.

    cdef void add_to(self, double *density) noexcept nogil
