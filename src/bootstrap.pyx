"""Resampling, expressed as changes in the weights of a few evenly spaced nodes.

A Gaussian kernel is band-limited in its centre, so the kernel of an atom (a star or a bin) is a
six-point Lagrange combination of kernels at nodes. A replicate is then one short vector.
"""

import numpy as np

from libc.math cimport fabs, floor, log2
from libc.stdint cimport uint8_t, uint32_t, uint64_t

from vsini_core._native.simd cimport MAX_DRAWN_STARS, SEED_WORDS, aligned_matrix, loops

cdef enum:
    ORDER = 6
    TABLE_BITS = 10
    DRAWS_PER_WORD = 64 // TABLE_BITS

TABLE_SIZE = 1 << TABLE_BITS
NODES_BELOW = ORDER // 2 - 1


cdef inline uint64_t scramble(uint64_t z) noexcept nogil:
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline uint64_t stream_of(uint64_t key, uint64_t panel) noexcept nogil:
    return scramble(scramble(key) + scramble(panel + 1))


cdef inline uint64_t next_word(uint64_t *state) noexcept nogil:
    """SplitMix64 (Steele, Lea & Flood 2014)."""
    state[0] += 0x9E3779B97F4A7C15ULL
    return scramble(state[0])


cdef class Resampler:
    """Draws panels of replicates. Read-only once built, so threads can share it.

    `places` are the atoms' positions in node spacings, from zero up; node m sits at
    m - NODES_BELOW. Without `tables` the atoms are stars, drawn with replacement, and `spread` is
    their weight. With them they are bins, whose weight varies with the standard deviation `spread`
    like a Poisson count of mean `counts`; row t of `tables` holds standardized Poisson quantiles
    for the mean t + 1 up to 8, then for each doubling.
    """

    cdef readonly Py_ssize_t nodes
    cdef Py_ssize_t atoms
    cdef int[::1] first_node, table_of
    cdef float[:, ::1] share
    cdef const float[:, ::1] tables
    cdef bint binned

    def __init__(
        self, const double[::1] places, const double[::1] spread,
        const double[::1] counts=None, const float[:, ::1] tables=None,
    ):
        cdef Py_ssize_t atom
        cdef int a, b
        cdef double offset, product, table
        self.atoms = places.shape[0]
        self.first_node = np.empty(self.atoms, dtype=np.intc)
        self.table_of = np.empty(self.atoms, dtype=np.intc)
        self.share = np.empty((self.atoms, ORDER), dtype=np.float32)
        self.tables = tables
        self.binned = tables is not None
        if not self.binned and self.atoms > MAX_DRAWN_STARS:
            raise ValueError("too many stars to draw one by one")
        with nogil:
            for atom in range(self.atoms):
                self.first_node[atom] = <int>max(places[atom], 0)
                self.nodes = max(self.nodes, self.first_node[atom] + ORDER)
                offset = places[atom] - self.first_node[atom] + (ORDER // 2 - 1)
                for a in range(ORDER):
                    product = spread[atom]
                    for b in range(ORDER):
                        if b != a:
                            product *= (offset - b) / (a - b)
                    self.share[atom, a] = flushed(product)
                if self.binned:
                    table = counts[atom] - 1 if counts[atom] < 8 else 4 + log2(counts[atom])
                    self.table_of[atom] = <int>min(max(floor(table + 0.5), 0), tables.shape[0] - 1)

    def draw(self, uint64_t key, uint64_t panel, int width, const float[::1] node_mass):
        """Return the change of each node's weight (rows) in each replicate (columns).

        Each column is divided by its replicate's total mass, 1 + node_mass @ change. The random
        stream depends on `key` and `panel` alone.
        """
        # The spare rows hold one atom's draws, which may run a word past the panel's width.
        work = aligned_matrix(self.nodes + 1 + DRAWS_PER_WORD, width, np.dtype(np.float32))
        work.fill(0)
        result = work[:self.nodes]
        cdef float[:, ::1] change = result
        cdef float[::1] row = work[self.nodes:].reshape(-1)
        cdef uint32_t seeds[SEED_WORDS]
        cdef uint8_t[:, ::1] drawn = np.zeros((0 if self.binned else self.atoms, width), np.uint8)
        cdef uint64_t state = stream_of(key, panel)
        cdef Py_ssize_t atom, node, j
        with nogil:
            if not self.binned:
                for j in range(SEED_WORDS):
                    seeds[j] = next_word(&state) >> 32
                loops().draw_with_replacement(seeds, self.atoms, width, &drawn[0, 0])
            for atom in range(self.atoms):
                if self.binned:
                    draw_from_table(&state, &self.tables[self.table_of[atom], 0], &row[0], width)
                else:
                    excess_counts(&drawn[atom, 0], &row[0], width)
                for j in range(ORDER):
                    node = self.first_node[atom] + j
                    loops().add_scaled(&change[node, 0], &row[0], width, self.share[atom, j])

            loops().multiply_float(
                1, width, self.nodes, &node_mass[0], self.nodes, &change[0, 0], width,
                &row[0], width,
            )
            for j in range(width):
                row[j] = 1 / max(1 + row[j], 1e-3)  # A replicate can miss the grid altogether.
            for node in range(self.nodes):
                for j in range(width):
                    change[node, j] *= row[j]
        return result


cdef inline void excess_counts(const uint8_t *drawn, float *out, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(width):
        out[j] = drawn[j] - 1


cdef inline void draw_from_table(
    uint64_t *stream, const float *table, float *out, Py_ssize_t width
) noexcept nogil:
    cdef uint64_t state = stream[0], word
    cdef Py_ssize_t j = 0, k
    while j < width:
        word = next_word(&state)
        for k in range(DRAWS_PER_WORD):
            out[j + k] = table[(word >> (k * TABLE_BITS)) & ((1 << TABLE_BITS) - 1)]
        j += DRAWS_PER_WORD
    stream[0] = state


cdef inline float flushed(double value) noexcept nogil:
    """Single precision, without values whose products would be slow subnormals."""
    return value if fabs(value) > 1e-14 else 0


def band_rows(
    const double[:, ::1] response, const double[::1] estimate, const Py_ssize_t[::1] chosen
):
    """Return how a unit of weight at each node (column) moves each quantity, and the node masses.

    `response` has the linear solution of each node's kernel as a row. The quantities are the mass
    of each `chosen` cell, the CDF at its middle, and the mean as a share of the grid's extent, all
    for the estimate scaled to unit mass. `chosen` rises and ends with the last cell.
    """
    cdef Py_ssize_t nodes = response.shape[0], cells = response.shape[1], count = chosen.shape[0]
    cdef Py_ssize_t node, j, row
    rows_array = np.empty((2 * count + 1, nodes), dtype=np.float32)
    mass_array = np.empty(nodes, dtype=np.float32)
    cdef float[:, ::1] rows = rows_array
    cdef float[::1] node_mass = mass_array
    cdef double total = 0, mass, shift, running, mean
    with nogil:
        for j in range(cells):
            total += estimate[j]
        for node in range(nodes):
            mass = running = mean = 0
            row = 0
            for j in range(cells):
                mass += response[node, j]
            mass /= total
            node_mass[node] = flushed(mass)
            for j in range(cells):
                shift = (response[node, j] - mass * estimate[j]) * (1 / total)
                if j == chosen[row]:
                    rows[row, node] = flushed(shift)
                    rows[count + row, node] = flushed(running + shift / 2)
                    row += 1
                running += shift
                mean += shift * (j + 0.5)
            rows[2 * count, node] = flushed(mean / cells)
    return rows_array, mass_array


def describe(const double[::1] estimate):
    """Return the quantities of `band_rows` for the estimate itself."""
    cdef Py_ssize_t cells = estimate.shape[0], j
    result = np.zeros(2 * cells + 1)
    cdef double[::1] quantity = result
    cdef double total = 0, running = 0
    for j in range(cells):
        total += estimate[j]
    for j in range(cells):
        quantity[j] = estimate[j] / total
        quantity[cells + j] = running + quantity[j] / 2
        running += quantity[j]
        quantity[2 * cells] += quantity[j] * (j + 0.5) / cells
    return result


def variates(uint64_t key, uint64_t panel, Py_ssize_t rows, int width, const float[::1] table):
    """Return random entries of a table of quantiles, from the stream of `key` and `panel`."""
    result = np.empty(rows * width + DRAWS_PER_WORD, dtype=np.float32)
    cdef float[::1] out = result
    cdef uint64_t state = stream_of(key, panel)
    with nogil:
        draw_from_table(&state, &table[0], &out[0], rows * width)
    return result[:rows * width].reshape(rows, width)
