"""The iteration of Lucy (1974): f <- f A^T (g / A f), on cell masses."""

from cython cimport floating

from vsini_core._native.shapes cimport require
from vsini_core._native.simd cimport loops


cdef void apply(
    const floating[:, ::1] matrix, const floating[:, ::1] transposed, const floating *x,
    floating *out, Py_ssize_t width,
) noexcept nogil:
    """Set out = matrix @ x. The product skips the matrix's zeros when it is the left factor."""
    cdef Py_ssize_t n = matrix.shape[0]
    if floating is float:
        loops().multiply_float(n, width, n, &matrix[0, 0], n, x, width, out, width)
    elif width > 1:
        loops().multiply_double(n, width, n, &matrix[0, 0], n, x, width, out, width)
    else:
        loops().multiply_double(1, n, n, x, n, &transposed[0, 0], n, out, n)


def iterate(
    const floating[:, ::1] kernel,  # IN (cells, cells), A
    const floating[:, ::1] transposed,  # IN (cells, cells), A^T
    const floating[:, ::1] observed,  # IN (cells, width), g, of the order of one
    floating[:, ::1] estimate,  # INOUT (cells, width), f
    floating[:, :, ::1] work,  # OUT (3, cells, width)
):
    """Advance each column of `estimate` one step, and leave its earlier A f in work[0]."""
    cdef Py_ssize_t n = observed.shape[0], width = observed.shape[1], j
    require(kernel.shape[0] == kernel.shape[1] == n, "a kernel that matches the cells")
    require(transposed.shape[0] == transposed.shape[1] == n, "its transpose")
    require(estimate.shape[0] == n and estimate.shape[1] == width, "an estimate for each column")
    require(work.shape[0] == 3 and work.shape[1] == n and work.shape[2] == width, "room to work")
    cdef const floating *g = &observed[0, 0]
    cdef floating *f = &estimate[0, 0]
    cdef floating *projected = &work[0, 0, 0]
    cdef floating *ratio = &work[1, 0, 0]
    cdef floating *gain = &work[2, 0, 0]
    # Values below `least` are set to zero, since they would lead to slow subnormal numbers.
    cdef floating least = 1e-22 if floating is float else 1e-100
    cdef floating tiny = least * 1e-11, zero = 0, value
    with nogil:
        apply(kernel, transposed, f, projected, width)
        for j in range(n * width):
            ratio[j] = (g[j] if g[j] > least else zero) / (projected[j] + tiny)
        apply(transposed, kernel, ratio, gain, width)
        for j in range(n * width):
            value = f[j] * gain[j]
            f[j] = value if value > least else zero
