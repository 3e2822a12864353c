"""Draws of the cell masses from a mixture of Laplace approximations.

A draw is a Gaussian change d in each cell's log mass. Where stars are few the true posterior is
skewed: the mass can fall to nothing, but cannot rise far. exp(d) would draw spikes there, so the
PDF takes (1 + d / 4)^4, a power transform like that of Wilson & Hilferty (1931). The CDF and the
mean take 1 + d, which alone keeps sums of masses unbiased where single cells are uncertain.
"""

from libc.stdint cimport uint64_t

from vsini_core._native.shapes cimport require
from vsini_core._native.simd cimport aligned_floats, loops
from vsini_core._native.streams cimport DRAWS_PER_WORD, TABLE_BITS, draw_from_table, stream_of
from vsini_core._native.tails cimport Tails


def feed(
    Tails tails,  # INOUT
    uint64_t key,
    int first,
    int end,
    *,
    const double[:, ::1] modes,  # IN (fits, cells), the masses
    const float[:, :, ::1] factors,  # IN (fits, cells, size), of the covariance of log mass
    const Py_ssize_t[::1] starts,  # IN (fits + 1,)
    const float[::1] normal_table,  # IN (2^TABLE_BITS,)
    const double[::1] middles,  # IN (cells,)
):
    """Give `tails` the panels from `first` to `end`. Fit m makes the draws from starts[m] on."""
    cdef Py_ssize_t cells = modes.shape[1], size = factors.shape[2], fit, left, right, j
    cdef int panel, width = tails.widest
    require(factors.shape[0] == modes.shape[0] == starts.shape[0] - 1, "one set of fits")
    require(factors.shape[1] == middles.shape[0] == cells, "one set of cells")
    require(normal_table.shape[0] == 1 << TABLE_BITS, "a whole table")
    tails.expect(2 * cells + 1)
    cdef float[::1] scratch = aligned_floats((2 * cells + 1 + size) * width + DRAWS_PER_WORD)
    cdef float *masses = &scratch[0]
    cdef float *linear = masses + cells * width
    cdef float *totals = linear + cells * width
    cdef float *normal = totals + width
    cdef uint64_t state
    with nogil:
        for panel in range(first, end):
            width, state = tails.width(panel), stream_of(key, panel)
            draw_from_table(&state, &normal_table[0], normal, size * width)
            for j in range(width):
                totals[j] = 1e-30
            for fit in range(modes.shape[0]):
                left = max(starts[fit] - panel * tails.widest, 0)
                right = min(starts[fit + 1] - panel * tails.widest, width)
                if left >= right:
                    continue
                loops().multiply_float(
                    cells, right - left, size, &factors[fit, 0, 0], size, normal + left, width,
                    masses + left, width,
                )
                for j in range(cells):
                    loops().shift_mass(
                        modes[fit, j] if modes[fit, j] > 1e-20 else 0,  # Subnormals are slow.
                        masses + j * width + left,
                        linear + j * width + left,
                        totals + left,
                        right - left,
                    )
            for j in range(width):
                totals[j] = 1 / totals[j]
            for j in range(cells):
                loops().scale_each(masses + j * width, totals, width)
            tails.offer_masses(masses, linear, &middles[0], width)
