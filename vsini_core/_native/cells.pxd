# Binary search for the cell that holds a value, given increasing edges.


cdef inline Py_ssize_t cell_of(const double[::1] edges, double value) noexcept nogil:
    """Return the cell that holds a value, or the nearest cell if the value is outside the edges."""
    cdef Py_ssize_t low = 0, size = edges.shape[0] - 1, half
    while size > 1:
        half = size // 2
        low += half * (edges[low + half] <= value)
        size -= half
    return low
