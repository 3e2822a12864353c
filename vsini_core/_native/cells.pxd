# Lookup in rising edges.


cdef inline Py_ssize_t cell_of(const double[::1] edges, double value) noexcept nogil:
    """The cell that holds a value; the nearest one for a value outside."""
    cdef Py_ssize_t low = 0, size = edges.shape[0] - 1, half
    while size > 1:
        half = size // 2
        low += half * (edges[low + half] <= value)
        size -= half
    return low


cdef inline void cells_of(
    const double[::1] edges, const double *values, Py_ssize_t count, Py_ssize_t *cells
) noexcept nogil:
    """`cell_of` for each value. The searches halve in step, so that none waits for its own load."""
    cdef Py_ssize_t size = edges.shape[0] - 1, half, i
    for i in range(count):
        cells[i] = 0
    while size > 1:
        half = size // 2
        for i in range(count):
            cells[i] += half * (edges[cells[i] + half] <= values[i])
        size -= half
